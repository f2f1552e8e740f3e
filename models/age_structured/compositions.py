"""Length and age compositions (equations 13-16 of Müller et al.)."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np

from assess import Data, DirichletMultinomial, Estimates, Findings, Multinomial, Output

from ..biology.baranov import mean_survival
from ..biology.bins import bin_of
from ..biology.curves import length_shares
from ..compositions import sample_sizes
from ..messages import rows_of
from ..sample_bins import SampleBins
from .dynamics import History, Stock
from .fishery import Fishery, row_timings
from .schedules import Schedules


class Samples:
    """One fleet's samples of one kind. Those with no timing are of the year's catch."""

    def __init__(self, name: str, column: str, table: Data, fleet: int, fishery: Fishery, schedules: Schedules) -> None:
        self.name, self.column, self.fleet, self.schedules = name, column, fleet, schedules
        self.notes: list[str] = []
        ages = schedules.ages
        if column == "age":
            table = self._within_ages(table, ages)
        timing = row_timings(table, fishery.timing[fleet])
        position = fishery.year_positions(table, at_start=timing == 0)
        _, first, sample = np.unique(
            2 * position + np.nan_to_num(timing, nan=1.5), return_index=True, return_inverse=True
        )
        self.positions, self.timing = position[first], timing[first]
        self.bins = SampleBins(
            table,
            column,
            sample,
            len(first),
            trailing_blanks=schedules.settings.trailing_blanks,
            least=ages[0] if column == "age" else 0.0,
            last_edge=ages[-1] if column == "age" else np.inf,
        )
        self.labels = {"year": table["year"][first]}
        if len(np.unique(self.positions)) < len(first):
            self.labels["time"] = self.timing
        self.labels[column] = self.bins.labels.astype(table[column].dtype)

        total = np.nansum(self.bins.counts, axis=1)
        all_zero = (total == 0) & ~np.isnan(self.bins.counts).all(axis=1)
        table.refuse(np.isin(np.arange(len(table)), first[all_zero]), "year", "this year's composition is all zero.")
        size = sample_sizes(table, sample, total)
        self.size = size if "sample_size" in table else None

    def _within_ages(self, table: Data, ages: np.ndarray) -> Data:
        lower, upper = table.edges("age")
        young = np.fmax(upper, lower + 1) <= ages[0]
        cause = f"outside the model's ages, {ages[0]}-{ages[-1]}."
        table.refuse(young & ((table["count"] > 0) | young.all()), "age", cause)
        table.refuse((lower > ages[-1]) & (lower >= ages[-1]).all(), "age", f"{cause} Raise settings.max_age.")
        beyond = (lower > ages[-1]) | np.isfinite(upper) & (upper > ages[-1])
        if (old := beyond & (table["count"] >= 0)).any():
            self.notes.append(f"Ages past max_age are pooled in the plus group, {ages[-1]}+: {rows_of(table, old)}.")
        return table.select(~young)

    def observe(
        self, p: Mapping[str, jax.Array], theta: jax.Array | None, stock: Stock, history: History, out: Output
    ) -> None:
        schedules, timed = self.schedules, ~np.isnan(self.timing)
        # A sample from after the last catch is taken before any of that year's mortality.
        mortality = history.mortality[np.minimum(self.positions, len(history.mortality) - 1)]
        alive = jnp.exp(-np.nan_to_num(self.timing)[:, None] * mortality)
        alive = alive if timed.all() else jnp.where(timed[:, None], alive, mean_survival(mortality))
        at_age = history.numbers[self.positions] * alive * stock.at_age.selectivity[self.fleet]
        if self.column == "length":
            times, time = np.unique(
                np.where(timed, self.timing, schedules.catch_times[self.fleet]), return_inverse=True
            )
            length = jnp.maximum(schedules.length(p, times), 1e-6)
            key, unit = length_shares(length, p["length_cv"] * length, self.bins.edges), schedules.settings.length_unit
            in_cells = at_age @ key[0] if len(times) == 1 else jnp.einsum("sa,sac->sc", at_age, key[time])
        else:
            in_cells, unit = at_age @ np.eye(len(self.bins.edges))[bin_of(schedules.ages, self.bins.edges)], "years"
        shares = self.bins.total(in_cells / in_cells.sum(1, keepdims=True))
        distribution = (
            Multinomial(shares, self.size) if theta is None else DirichletMultinomial(shares, theta, self.size)
        )
        out.observe(self.name, self.bins.counts, distribution, by=self.labels, unit=unit)

    def summarise(self, fit: Estimates, out: Findings) -> None:
        for note in self.notes:
            out.note(note)
        for warning in self.bins.warnings:
            out.warn(warning)
        if self.column == "length":
            self._review_time(out)
            self._warn_of_other_unit(fit, out)

    def _review_time(self, out: Findings) -> None:
        schedules = self.schedules
        if not schedules.length_moves:
            if (self.timing > 0).any():
                out.warn(
                    f"{self.name} is sampled during the year, but is fitted with the lengths of data.at_age as they "
                    "stand. Say in settings.at_age_timing when those hold: 0 for the start of the year."
                )
        elif np.isnan(self.timing).any() and schedules.settings.catch_weight_offset is None:
            out.note(
                f"{self.name} is fitted with the lengths of the start of the year. For those of mid-year, set "
                "settings.catch_weight_offset to 0.5, or give the fleet a timing."
            )

    def _warn_of_other_unit(self, fit: Estimates, out: Findings) -> None:
        if not (counts := np.nansum(self.bins.counts, axis=0)).any():
            return
        longest, bins = fit.value("length_at_age").max(), self.bins.labels
        if np.average(bins, weights=counts) > 1.5 * longest or bins[-1] < longest / 5:
            out.warn(
                f"The bins of {self.name} run from {bins[0]:g} to {bins[-1]:g}, but the oldest animals average "
                f"{longest:.4g} {self.schedules.settings.length_unit}. Are the bins and the growth curve in the "
                "same unit?"
            )


def read_samples(data: Mapping[str, Data], fishery: Fishery, schedules: Schedules) -> list[Samples]:
    samples = []
    for kind, column in (("lengths", "length"), ("ages", "age")):
        if kind in data:
            owners = fishery.fleet_of_rows(data[kind])
            for fleet in dict.fromkeys(owners):
                name = kind if len(fishery.fleets) == 1 else f"{kind}_{fleet}"
                rows = data[kind].select(owners == fleet)
                samples.append(Samples(name, column, rows, fishery.fleets.index(fleet), fishery, schedules))
    return samples
