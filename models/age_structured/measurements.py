"""Discards, mean sizes and mean sizes at age."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np

from assess import Data, Distribution, InputError, Lognormal, Normal, Output, StudentT

from ..common.dimensions import column
from ..common.observations.index_errors import log_variances, standard_errors
from .ageing import Ageing
from .fishery import Fishery
from .predictions import Run, by_fleet, distinct, read_rows, sex_shares
from .schedules import Schedules

# It keeps a mean finite in a bin that holds no animals.
_FEW = 1e-100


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
