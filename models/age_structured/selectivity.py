"""The selectivity, retention and discard mortality of each fleet."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from assess import Data, InputError, Parameter

from ..common.curves.equations import logistic
from ..common.curves.forms import Axis
from ..common.curves.library import CurveContext, CurveLibrary, Lookup, Use
from ..common.dimensions import Array, Values, Years, compact, every_year
from ..common.time_varying import by_year
from .biology import Biology, Factors, Schedules
from .fishery import Fishery


class FleetCurves(NamedTuple):
    """The selectivity, retention and discard mortality of one fleet. With no retention, it keeps all it catches."""

    selectivity: Factors
    retention: Factors | None = None
    discard_mortality: Factors = Factors()

    @property
    def kept(self) -> Factors:
        return self.selectivity.times(self.retention) if self.retention else self.selectivity


class PerUnitF(NamedTuple):
    """An animal's part in the catch for each unit of F, by [year, season, fishing fleet, area, sex, age]."""

    caught: jax.Array
    kept: jax.Array
    dead: jax.Array


class Gear(NamedTuple):
    numbers: PerUnitF
    weight: PerUnitF


class Selectivity:
    def __init__(self, schedules: Schedules, data: Mapping[str, Data], fishery: Fishery) -> None:
        self.schedules, self.fishery, settings = schedules, fishery, schedules.settings
        axes = {"age": Axis("age", schedules.ages, schedules.ages.astype(float))}
        if schedules.classes:
            axes["length"] = Axis("length", schedules.classes.lower, schedules.classes.middle)
        context = CurveContext(axes, fishery.years, bool(settings.sexes), settings.varying, 2, "_value")
        self.library = CurveLibrary(settings.curves, context)
        self.uses: dict[str, dict[str, list[Lookup]]] = {}
        """By fleet and setting, the factors at age and at length."""
        for name, fleet in zip(fishery.fleets, fishery.options, strict=True):
            keys = ["selectivity"] if fleet.retention is None else FleetCurves._fields
            uses = {key: use for key in keys if (use := getattr(fleet, key)) is not None}
            self.uses[name] = {key: self._use(use, name, key) for key, use in uses.items()}
        unnamed = [name for name in fishery.fleets if "selectivity" not in self.uses[name]]
        self.given = dict.fromkeys(unnamed, schedules.given["selectivity"]) if "selectivity" in schedules.given else {}
        if table := data.get("selectivity"):
            owners = fishery.fleet_of_rows(table)
            table.refuse(~np.isin(owners, unnamed), "fleet", "settings.fleets gives it a selectivity too.")
            for name in dict.fromkeys(owners):
                self.given[name] = schedules.by_age(table.select(owners == name), "selectivity")
        self.logistic = [name for name in unnamed if name not in self.given]

    def _use(self, use: Use, fleet: str, key: str) -> list[Lookup]:
        years, sexes = np.append(self.fishery.years, self.fishery.years[-1] + 1), self.schedules.dimensions.sexes
        cells = pd.MultiIndex.from_product([years, sexes], names=["year", "sex"]).to_frame(index=False)
        setting, probability = f"settings.fleets.{fleet}.{key}", key != "selectivity"
        lookups = [self.library.use(use, cells, setting, probability, over) for over in self.library.axes]
        numbers = [factor for product in lookups[0].products for factor, _ in product if not isinstance(factor, str)]
        if probability and max(numbers, default=0) > 1:
            raise InputError(f"{setting}: {max(numbers):g} is not a probability.")
        return [replace(lookup, index=compact(lookup.index.reshape(len(years), -1))) for lookup in lookups]

    def logistic_parameters(self, sampled: set[str]) -> dict[str, Parameter]:
        """Logistic selectivity (equation 4) for fleets that have no other. It is estimated if they have samples."""
        if not self.logistic:
            return {}
        by = {"fleet": self.logistic} if len(self.fishery.fleets) > 1 else None
        unseen = [name not in sampled for name in self.logistic]
        fixed = unseen if by and not all(unseen) else all(unseen)
        return {
            "selectivity_age": Parameter(
                None, by=by, fixed=fixed, phase=2, unit="years", description="age at half selection"
            ),
            "selectivity_width": Parameter(
                None, scale="log", by=by, fixed=fixed, phase=2, unit="years", description="width of selectivity"
            ),
        }

    def curves(self, p: Values) -> list[FleetCurves]:
        def factors(lookups: list[Lookup]) -> Factors:
            return Factors(*(None if one.is_one().all() else self.library.values(one, p) for one in lookups))

        own = {name: Factors(values[None, None]) for name, values in self.given.items()}
        if self.logistic:
            terms = (by_year(p, f"selectivity_{term}").reshape(-1, len(self.logistic), 1) for term in ("age", "width"))
            rows = logistic(self.schedules.ages, *terms)
            own |= {name: Factors(rows[:, row : row + 1]) for row, name in enumerate(self.logistic)}
        return [
            FleetCurves(**{"selectivity": own.get(name, Factors())} | {key: factors(use) for key, use in uses.items()})
            for name, uses in self.uses.items()
        ]

    def gear(self, biology: Biology, curves: list[FleetCurves], years: Years = every_year) -> Gear:
        """Captures, landings and deaths for each unit of F, under the curves of `years`."""
        fishery, (_, *classes) = self.fishery, self.schedules.dimensions.shape

        def mean(factors: Factors, fleet: int, weighed: bool) -> jax.Array:
            factors, name = factors.of(years), fishery.fleets[fleet]
            by_season = [
                biology.mean_weight(factors, time, name, "catch_weight") if weighed else biology.mean(factors, time)
                for time in self.schedules.catch_times[:, [fleet]]
            ]
            amount: Array = jnp.stack(by_season, axis=1)[:, :, None]
            amount = amount if fishery.reach[fleet].all() else amount * fishery.reach[fleet, :, None, None]
            return jnp.broadcast_to(amount, (*amount.shape[:2], *classes))

        def of_fleet(fleet: int, weighed: bool) -> PerUnitF:
            own = curves[fleet]
            caught = mean(own.selectivity, fleet, weighed)
            if own.retention is None:
                return PerUnitF(caught, caught, caught)
            kept = mean(own.kept, fleet, weighed)
            if_all_discarded = mean(own.selectivity.times(own.discard_mortality), fleet, weighed)
            if_kept_discarded = mean(own.kept.times(own.discard_mortality), fleet, weighed)
            return PerUnitF(caught, kept, kept + if_all_discarded - if_kept_discarded)

        def of_fleets(weighed: bool) -> PerUnitF:
            fleets = [of_fleet(fleet, weighed) for fleet in range(len(fishery.fishing))]
            return PerUnitF(*(jnp.stack(jnp.broadcast_arrays(*part), axis=2) for part in zip(*fleets, strict=True)))

        return Gear(of_fleets(weighed=False), of_fleets(weighed=True))
