"""What the tables of length and age samples have in common."""

import numpy as np

from assess import Data, Number

TRAILING_BLANKS = (
    "Whether blanks at the end of a sample make its last filled bin a plus group, or are missing. By default the "
    "first, with a warning."
)

COUNTS = {
    "count": Number("Numbers or proportions.", minimum=0, missing=True, aliases=["proportion", "frequency"]),
    "sample_size": Number(
        "By default, the sum of the counts.",
        positive=True,
        optional=True,
        aliases=["neff", "effn", "nsamp", "effective_sample_size"],
    ),
}


def sample_sizes(table: Data, sample: np.ndarray, total: np.ndarray) -> np.ndarray:
    """The size of each sample. `sample` numbers the sample of each row, and `total` is the sum of each one's counts."""
    if "sample_size" in table:
        size = np.zeros_like(total)
        size[sample] = table["sample_size"]
        table.refuse(table["sample_size"] != size[sample], "sample_size", "it differs within one sample.")
        return size
    fractional = table["count"] % 1 > 0
    advice = "so a sample_size column is needed."
    table.refuse(fractional & (total[sample] < 1.05), "count", f"these are proportions, {advice}")
    # One sample of weighted counts may add up to about 100 by chance, but not all of them.
    table.refuse(fractional & (np.abs(total[total > 0] - 100) < 1).all(), "count", f"these are percentages, {advice}")
    return total
