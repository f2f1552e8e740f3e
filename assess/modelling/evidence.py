"""What a harvest rule is given."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from assess.common.errors import InputError, suggestion


@dataclass(slots=True, kw_only=True)
class Evidence:
    """The data and estimates available to a harvest control rule when it sets the TAC or F for `year`."""

    year: int
    last: float
    """The TAC or F currently in force."""
    years: np.ndarray
    """The years for which data are available, given the data lag."""
    catch: np.ndarray
    """The reported catch [year]."""
    series: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Each index or other observed series [year], with NaN where there is no value."""
    estimates: Mapping[str, float] = field(default_factory=dict)
    memory: dict[str, object] = field(default_factory=dict)
    """For the rule's own use. It lasts from year to year within one future."""
    index_name: str | None = None
    stock_name: str | None = None
    """The default names for `recent` and `estimate`."""

    def recent(self, count: int | None = None, name: str | None = None) -> np.ndarray:
        """Return the last `count` non-missing values of a series (by default, all those of the rule's index)."""
        if (name := name or self.index_name) is None or name not in self.series:
            wrong = "it needs an `index`" if name is None else f"there is no series '{name}'"
            raise InputError(f"{wrong}. {suggestion(name or '', self.series)}")
        values = self.series[name]
        return values[~np.isnan(values)][-count if count else 0 :]

    def estimate(self, name: str | None = None) -> float:
        """Return the latest estimate of a quantity, by default the rule's measure of stock size."""
        if (name := name or self.stock_name) is None:
            raise InputError("it needs an `estimate` of the stock, or an `assessment` with a stock measure.")
        if name not in self.estimates:
            raise InputError(f"there is no estimate of '{name}'. {suggestion(name, self.estimates)}")
        return self.estimates[name]
