"""Length and age compositions (equations 13-16 of Müller et al.)."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from assess import Data, DirichletMultinomial, Estimates, Findings, Multinomial, Output

from ..biology.baranov import mean_survival
from ..biology.bins import bin_of
from ..biology.curves import length_shares
from ..compositions import sample_sizes
from .dynamics import History, Stock
from .fishery import Fishery


class Samples:
    """One fleet's samples of one kind, by year and bin. A bin with no row in some year counts as empty."""

    def __init__(self, name: str, column: str, table: Data, fleet: int, fishery: Fishery, ages: np.ndarray) -> None:
        self.name, self.column, self.fleet = name, column, fleet
        self.timing = fishery.options[fleet].timing
        self.positions, row = np.unique(fishery.year_positions(table), return_inverse=True)
        self.years = fishery.years[self.positions]
        self.bins, place = np.unique(table[column], return_inverse=True)
        self.counts = np.zeros((len(self.years), len(self.bins)))
        self.counts[row, place] = table["count"]
        total, blank = np.nansum(self.counts, axis=1), np.isnan(table["count"])
        unsampled = np.bincount(row, ~blank) == 0
        self.counts[unsampled] = np.nan
        first = np.diff(row, prepend=-1) > 0
        table.refuse(first & ((total == 0) & ~unsampled)[row], "year", "this year's composition is all zero.")
        size = sample_sizes(table, row, total)
        self.size = size if "sample_size" in table else None
        if column == "age":
            outside = (table["age"] < ages[0]) | (table["age"] > ages[-1])
            table.refuse(outside, "age", f"outside the model's ages, {ages[0]}-{ages[-1]}.")
            self.key = np.eye(len(self.bins))[bin_of(ages, self.bins)]

    def observe(self, p: Mapping[str, Any], theta: Any, unit: str, stock: Stock, history: History, out: Output) -> None:
        mortality, length = history.mortality[self.positions], stock.at_age.length
        alive = mean_survival(mortality) if self.timing is None else jnp.exp(-self.timing * mortality)
        at_age = history.numbers[self.positions] * alive * stock.at_age.selectivity[self.fleet]
        if self.column == "length":
            length = jnp.maximum(length, 1e-6)
            in_bins = at_age @ length_shares(length, p["length_cv"] * length, self.bins)
        else:
            in_bins, unit = at_age @ self.key, "years"
        shares = in_bins / in_bins.sum(1, keepdims=True)
        distribution = (
            Multinomial(shares, self.size) if theta is None else DirichletMultinomial(shares, theta, self.size)
        )
        out.observe(self.name, self.counts, distribution, by={"year": self.years, self.column: self.bins}, unit=unit)

    def warn_of_other_unit(self, fit: Estimates, unit: str, out: Findings) -> None:
        if self.column != "length" or not (counts := np.nansum(self.counts, axis=0)).any():
            return
        longest, mean = fit.value("length_at_age").max(), np.average(self.bins, weights=counts)
        if mean > 1.5 * longest or self.bins[-1] < longest / 5:
            out.warn(
                f"The bins of {self.name} run from {self.bins[0]:g} to {self.bins[-1]:g}, but the oldest animals "
                f"average {longest:.4g} {unit}. Are the bins and the growth curve in the same unit?"
            )


def read_samples(data: Mapping[str, Data], fishery: Fishery, ages: np.ndarray) -> list[Samples]:
    samples = []
    for kind, column in (("lengths", "length"), ("ages", "age")):
        if kind in data:
            owners = fishery.fleet_of_rows(data[kind])
            for fleet in dict.fromkeys(owners):
                name = kind if len(fishery.fleets) == 1 else f"{kind}_{fleet}"
                rows = data[kind].select(owners == fleet)
                samples.append(Samples(name, column, rows, fishery.fleets.index(fleet), fishery, ages))
    return samples
