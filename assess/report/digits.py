"""Numbers written to the digits that their uncertainty supports. Stored results keep them all."""

import math

import numpy as np
import pandas as pd

from assess.modelling.intervals import Z_95
from assess.report.display import cell

_CENTRES = ("value", "estimate", "median", "mean", "bias_corrected")
_ENDS = ("lower", "upper")
_EXACT = 1e-9
"""An SE below this share of its value is rounding error."""


def rounded_to_suit(value: float, spread: float, positive: bool = False, beside: float = 1.0) -> str:
    """To the place of the second figure of `spread`. What is known to be `positive` keeps two figures of its own.

    It has an exponent if it is very large or small, or stands `beside` an estimate that is.
    """
    if not (math.isfinite(value) and _EXACT * abs(value) < spread < math.inf):
        return cell(value)
    place = _magnitude(min(spread, value) if positive and value > 0 else spread) - 1
    rounded = round(value, -place)
    if rounded == 0:
        return f"{0:.{-place}f}" if -7 <= place < 0 else "0"
    if not (1e-7 <= abs(rounded) < 1e12 and 1e-5 <= beside < 1e9):
        return f"{rounded:.{max(math.floor(math.log10(abs(rounded))) - place, 0)}e}"
    return format(rounded, f"{',' * (abs(rounded) >= 1e4)}.{max(-place, 0)}f")


def _magnitude(number: float) -> int:
    """Once rounded to two figures, so that 0.0996 counts as 0.10."""
    return int(f"{number:.1e}".partition("e")[2])


def cells(table: pd.DataFrame) -> list[list[str]]:
    """A row's estimates are rounded by its `se`, or else by its `lower` and `upper`; a column `x` by its `x_se`."""
    names = list(table.columns)
    floats = {name for name, dtype in table.dtypes.items() if dtype.kind == "f"}
    rows = []
    for row in table.itertuples(index=False, name=None):
        pairs = list(zip(names, row, strict=True))
        suited = _suited({str(name): float(value) for name, value in pairs if name in floats and pd.notna(value)})
        rows.append([suited.get(name) or cell(value) for name, value in pairs])
    return rows


def _suited(row: dict[str, float]) -> dict[str, str]:
    texts = {}
    centres = [name for name in _CENTRES if name in row]
    lower, upper = (row.get(end, np.nan) for end in _ENDS)
    # Columns of these names that hold no estimate between them are something else, such as the edges of a bin.
    inside = [row[name] for name in centres if lower <= row[name] <= upper]
    spread = row.get("se", (upper - lower) / (2 * Z_95) if inside else np.nan)
    size = max(abs(row[centres[0]]), np.nan_to_num(spread)) if centres else 1.0
    if centres:
        texts = {name: rounded_to_suit(row[name], spread, lower >= 0, size) for name in centres}
        for end in _ENDS if inside else ():
            # The far end of a skewed interval is known less well than its centre.
            far = max(spread, abs(row[end] - inside[0]) / 4)
            texts[end] = rounded_to_suit(row[end], far, lower >= 0, size)
    for name, value in row.items():
        if name == "se" or name.endswith("_se"):
            texts[name] = rounded_to_suit(value, value, beside=size)
        elif f"{name}_se" in row:
            texts[name] = rounded_to_suit(value, row[f"{name}_se"], beside=size)
    return texts
