"""Length and age compositions (equations 13-16 of Müller et al.)."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np

from assess import Data, Estimates, Findings, InputError, Output

from ..common.bins import shares_between, shares_in_cells
from ..common.curves.equations import length_shares
from ..common.dimensions import column, pick
from ..common.messages import rows_of
from ..common.observations.compositions import CompositionLikelihood
from ..common.observations.sample_bins import SampleBins
from ..common.time_varying import by_year
from .ageing import Ageing
from .fishery import Fishery
from .predictions import Run, by_fleet, distinct, read_rows, sex_shares
from .schedules import Schedules

_SAMPLE = ("part", "sample", "ageing", "length_from", "length_below")


class Samples:
    """One fleet's samples of one kind. The females and males of a sample are one composition."""

    def __init__(
        self, name: str, kind: str, table: Data, fleet: int, fishery: Fishery, schedules: Schedules, ageing: Ageing
    ) -> None:
        self.name, self.kind, self.fleet, self.schedules = name, kind, fleet, schedules
        self.notes: list[str] = []
        ages, options = schedules.ages, getattr(fishery.options[fleet], f"{kind}s")
        if kind == "age":
            table = self._within_ages(table, ages)
        first, sample, self.labels = distinct(table, fishery.timing[fleet], _SAMPLE)
        self.rows = read_rows(table, first, fleet, fishery)
        self.timing = self.rows.timing

        sex = column(table, "sex")
        sexes, of_sex = np.unique(sex.astype(str), return_inverse=True)
        self.sex_shares = sex_shares(table, sexes, schedules)
        unsexed = np.isin(sample, sample[sex == ""])
        table.refuse(unsexed & (sex != ""), "sex", "the same sample has rows with no sex. Part them by `sample`.")
        self.bins = SampleBins(
            table,
            kind,
            sample * len(sexes) + of_sex,
            len(first) * len(sexes),
            trailing_blanks=schedules.settings.trailing_blanks,
            least=ages[0] if kind == "age" else 0.0,
            last_edge=ages[-1] if kind == "age" else np.inf,
        )
        bins = self.bins.labels.astype(table[kind].dtype)
        self.labels[kind] = (
            np.array([f"{one or 'both'} {edge:g}" for one in sexes for edge in bins]) if len(sexes) > 1 else bins
        )
        if kind == "age":
            self.read_as = ageing.keys(table, first, self.bins.edges)
            self.of_lengths = self._of_lengths(table, first)

        by_sex = dict(zip(sexes, self.bins.counts.reshape(len(first), len(sexes), -1).swapaxes(0, 1), strict=True))
        distribution = options.distribution or schedules.settings.compositions
        self.likelihood = CompositionLikelihood(table, sample, by_sex, options, distribution, options.sexes_together)
        self.size = self.likelihood.size

    def _of_lengths(self, table: Data, first: np.ndarray) -> np.ndarray | None:
        """For ages at length: by sample, sex and length class, the share that could be in the sample."""
        lower, upper = (
            np.nan_to_num(column(table, name, np.nan), nan=end)
            for name, end in (("length_from", -np.inf), ("length_below", np.inf))
        )
        if np.isinf(lower).all() and np.isinf(upper).all():
            return None
        if not (classes := self.schedules.classes):
            raise InputError(f"{table.source}: ages at length need settings.growth.")
        shares = shares_between(lower, upper, classes.lower)
        table.refuse(shares.max(1) <= 0, "year", "length_from and length_below hold none of the length classes.")
        return shares[first, None]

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

    def observe(self, run: Run, with_theta: list[str], out: Output) -> None:
        if self.kind == "length":
            in_cells, unit = self._lengths(run), self.schedules.settings.length_unit
        else:
            in_cells, unit = jnp.einsum("rsa,rac->rsc", self.rows.by_age(run, self.of_lengths), self.read_as), "years"
        in_cells = in_cells / in_cells.sum((1, 2), keepdims=True)
        if self.sex_shares.size > 1:
            in_cells = jnp.einsum("ks,rsc->rkc", self.sex_shares, in_cells)
        shares, theta = self.bins.total(in_cells.reshape(-1, in_cells.shape[-1])).reshape(len(self.size), -1), None
        if self.likelihood.has_theta:
            theta = pick(by_year(run.biology.p, "theta"), self.rows.year, with_theta.index(self.name))
        self.likelihood.observe(self.name, shares, theta, self.labels, unit, out)

    def _lengths(self, run: Run) -> jax.Array:
        """The numbers sampled, by [sample, sex, cell of length] (equations 14 and 15)."""
        schedules, p, edges = self.schedules, self.rows.biology(run).p, self.bins.edges
        if schedules.classes:
            return self.rows.by_length(run) @ shares_in_cells(edges, schedules.classes.lower)
        times = self.rows.times(run)
        times = times[:1] if (times == times[0]).all() else times
        length = jnp.maximum(schedules.length(p, times), 1e-6)
        key = length_shares(length, schedules.dimensions.by_sex(p, "length_cv") * length, edges)
        return jnp.einsum("rsa,rsac->rsc", self.rows.by_age(run), key)

    def summarise(self, fit: Estimates, out: Findings) -> None:
        for note in self.notes:
            out.note(note)
        for warning in self.bins.warnings:
            out.warn(warning)
        if self.kind == "length":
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


def read_samples(data: Mapping[str, Data], fishery: Fishery, schedules: Schedules, ageing: Ageing) -> list[Samples]:
    return [
        Samples(name, kind, rows, fleet, fishery, schedules, ageing)
        for kind in ("length", "age")
        for name, rows, fleet in by_fleet(data, f"{kind}s", fishery)
    ]
