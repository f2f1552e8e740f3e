"""Samples of the catch: length and age compositions (equations 13-16 of Müller et al.), mean sizes and discards."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np

from assess import Data, Distribution, Estimates, Findings, InputError, Lognormal, Normal, Output, StudentT

from ..common.bins import bin_of, shares_between, shares_in_cells
from ..common.curves.equations import length_shares
from ..common.dimensions import column, pick
from ..common.messages import remark, rows_of
from ..common.observations.compositions import CompositionLikelihood
from ..common.observations.indices import log_variances, standard_errors
from ..common.observations.sample_bins import SampleBins
from ..common.time_varying import by_year
from .biology import Schedules
from .fishery import Fishery
from .predictions import Run, by_fleet, distinct, read_rows, sex_shares

_SAMPLE = ("part", "sample", "ageing", "length_from", "length_below")
# It keeps a mean finite in a bin that holds no animals.
_FEW = 1e-100


class Ageing:
    def __init__(self, table: Data | None, schedules: Schedules) -> None:
        self.table, self.schedules = table, schedules

    def keys(self, samples: Data, first: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """By sample, true age and bin. `first` holds a row of each sample; one key serves if all are alike."""
        table = self.table
        names = column(samples, "ageing")
        known = table["ageing"] if table and "ageing" in table else np.zeros(0)
        samples.refuse(~np.isin(names, ["", *known]), "ageing", "data.ageing_error has no such name.")
        used, place = np.unique(names[first], return_inverse=True)
        keys = np.array([self._key(name, edges) for name in used])
        return keys if len(keys) == 1 else keys[place]

    def _key(self, name: str, edges: np.ndarray) -> np.ndarray:
        table, ages = self.table, self.schedules.ages
        if table is None or ("ageing" in table and not name):
            return np.eye(len(edges))[bin_of(ages, edges)]
        rows = table.select(table["ageing"] == name) if name else table
        mean = self.schedules.by_age(rows, "mean") if "mean" in rows else ages + 0.5
        below = Normal(mean[:, None], self.schedules.by_age(rows, "sd")[:, None]).cdf(edges[1:])
        return np.diff(below, prepend=0.0, append=1.0)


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
        """For conditional ages at length, the share of each length class that is sampled, by [sample, 1, class]."""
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
        remark(out, self.notes, self.bins.warnings)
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


class Discards:
    def __init__(self, name: str, table: Data, fleet: int, fishery: Fishery) -> None:
        self.name, self.table, self.fleet, self.options = name, table, fleet, fishery.options[fleet]
        if self.options.retention is None or fleet >= len(fishery.fishing):
            raise InputError(
                f"{table.source}: '{fishery.fleets[fleet]}' needs a catch and a retention to have discards."
            )
        self.positions = fishery.year_positions(table)
        table.refuse(~fishery.catch[self.positions, :, fleet].any(1), "year", "the fleet has no catch in this year.")
        self.sd = (
            np.sqrt(log_variances(table)) if self.options.discard_errors == "lognormal" else standard_errors(table)
        )
        table.refuse(~(self.sd > 0), "value", "it needs an se, cv or se_log above zero.")

    def observe(self, run: Run, out: Output) -> None:
        measure, errors = self.options.discards_in, self.options.discard_errors
        per_f = getattr(run.gear, self.options.catch_in if measure == "fraction" else measure)
        by_year = (run.history.catch(part).sum(1) for part in (per_f.caught, per_f.kept))
        caught, kept = (amount[self.positions, self.fleet] for amount in by_year)
        mean = 1 - kept / caught if measure == "fraction" else caught - kept
        distribution: Distribution = (
            Lognormal(mean, self.sd)
            if errors == "lognormal"
            else _around(mean, self.sd, None if errors == "normal" else errors)
        )
        out.observe(self.name, self.table["value"], distribution, by={"year": self.table["year"]})


def _around(mean: jax.Array, sd: np.ndarray, df: float | None) -> Distribution:
    return Normal(mean, sd) if df is None else StudentT(mean, sd, df)


class Sizes:
    """The mean length or weight of one fleet's samples: of each whole sample, or of its ages if `ageing` is given."""

    def __init__(
        self, name: str, table: Data, fleet: int, fishery: Fishery, schedules: Schedules, ageing: Ageing | None
    ) -> None:
        if not schedules.classes:
            raise InputError(f"{table.source}: mean sizes need settings.growth.")
        table.refuse(~np.isin(table["measure"], ["length", "weight"]), "measure", "write length or weight.")
        self.name, self.table, self.classes, self.by_age = name, table, schedules.classes, ageing is not None
        keys, timing = ("part", "sample", "measure", "ageing"), fishery.timing[fleet]
        first, self.sample, _ = distinct(table, timing, keys)
        self.rows, self.weighed = read_rows(table, first, fleet, fishery), table["measure"][first] == "weight"
        _, place, labels = distinct(table, timing, (*keys, "sex", "age"))
        self.labels = {label: values[place] for label, values in labels.items()}
        self.sexes = sex_shares(table, column(table, "sex"), schedules)
        self.ages = np.ones((len(table), len(schedules.ages)))
        """By row, the share of each true age that it holds."""
        if ageing:
            table.refuse(np.isnan(table["sample_size"]) & ~np.isnan(table["mean"]), "sample_size", "a mean needs one.")
            edges, bins = np.unique(table["age"], return_inverse=True)
            read_as = ageing.keys(table, first, edges)
            self.ages = read_as[np.minimum(self.sample, len(read_as) - 1), :, bins]

    def observe(self, run: Run, out: Output) -> None:
        def total(size: jax.Array | np.ndarray | None) -> jax.Array:
            return (self.rows.by_age(run, size)[self.sample] * (self.sexes[:, :, None] * self.ages[:, None])).sum(
                (1, 2)
            )

        table, size = self.table, jnp.asarray(self.classes.middle[None, None])
        if self.weighed.any():
            size = jnp.where(self.weighed[:, None, None], self.classes.weight(self.rows.biology(run).p), size)
        number = total(None) + _FEW
        mean = total(size) / number
        if self.by_age:
            variance = jnp.maximum(total(size**2) / number - mean**2, _FEW)
            distribution: Distribution = Normal(mean, jnp.sqrt(variance / np.nan_to_num(table["sample_size"], nan=1.0)))
        else:
            distribution = _around(mean, table["cv"] * table["mean"], run.biology.schedules.settings.mean_size_df)
        out.observe(self.name, table["mean"], distribution, by=self.labels)


def read_measurements(
    data: Mapping[str, Data], fishery: Fishery, schedules: Schedules, ageing: Ageing
) -> list[Discards | Sizes]:
    return [
        *(Discards(*own, fishery) for own in by_fleet(data, "discards", fishery)),
        *(Sizes(*own, fishery, schedules, None) for own in by_fleet(data, "mean_sizes", fishery)),
        *(Sizes(*own, fishery, schedules, ageing) for own in by_fleet(data, "sizes_at_age", fishery)),
    ]
