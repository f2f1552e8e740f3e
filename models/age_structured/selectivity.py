"""What each fleet selects, keeps and kills."""

from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from assess import Data, InputError, Parameter

from ..common.curves.equations import logistic
from ..common.curves.library import Product
from ..common.messages import listed
from .animals import Animals, Chance
from .curves import Curves
from .fishery import Fishery
from .schedules import Schedules
from .structure import Pick, Values, every_year


class Fate(NamedTuple):
    """Of an animal that meets one fleet."""

    selected: Chance
    retained: Chance | None
    """Of those selected; None if all are."""
    dying: Chance
    """Of those discarded."""

    @property
    def kept(self) -> Chance:
        return self.selected.times(self.retained) if self.retained else self.selected


class Take(NamedTuple):
    """For each unit of F, by year, fishing fleet and class: in numbers, or in weight."""

    caught: jax.Array
    kept: jax.Array
    dead: jax.Array


class Gear(NamedTuple):
    numbers: Take
    weight: Take


class Selection:
    def __init__(self, schedules: Schedules, data: Mapping[str, Data], fishery: Fishery) -> None:
        self.schedules, self.fishery, self.curves = schedules, fishery, Curves(schedules, fishery.years)
        named = {
            name for name, fleet in zip(fishery.fleets, fishery.options, strict=True) if fleet.selectivity is not None
        }
        self.given = {
            name: schedules.given["selectivity"]
            for name in fishery.fleets
            if "selectivity" in schedules.given and name not in named
        }
        if table := data.get("selectivity"):
            owners = fishery.fleet_of_rows(table)
            table.refuse(np.isin(owners, list(named)), "fleet", "settings.fleets gives it a selectivity too.")
            for name in dict.fromkeys(owners):
                self.given[name] = schedules.by_age(table.select(owners == name), "selectivity")
        self.logistic = [name for name in fishery.fleets if name not in self.given and name not in named]
        self.sectors = [fleet.sector if schedules.settings.sectors else "both" for fleet in fishery.options]
        self._check_uses()

    def _check_uses(self) -> None:
        used = set()
        for name, fleet in zip(self.fishery.fleets, self.fishery.options, strict=True):
            for key in ("selectivity", *(() if fleet.retention is None else ("retention", "discard_mortality"))):
                for factor in _factors(getattr(fleet, key)):
                    if isinstance(factor, str) and factor not in self.curves.settings:
                        raise InputError(
                            f"settings.fleets.{name}.{key}: there is no curve '{factor}' under settings.curves."
                        )
                    if not isinstance(factor, str) and key != "selectivity" and factor > 1:
                        raise InputError(f"settings.fleets.{name}.{key}: {factor:g} is not a probability.")
                    used.add(factor)
        if idle := [name for name in self.curves.settings if name not in used]:
            raise InputError(f"No fleet uses the curves {listed(idle)}. Name them where they apply, or remove them.")

    def parameters(self, sampled: set[str]) -> dict[str, Parameter]:
        """`sampled` fleets have compositions."""
        parameters, several = dict(self.curves.declared), len(self.fishery.fleets) > 1
        if self.logistic:
            unseen = [name not in sampled for name in self.logistic]
            by, fixed = (
                {"fleet": self.logistic} if several else None,
                True if all(unseen) else unseen if several else False,
            )
            parameters["selectivity_age"] = Parameter(
                None, by=by, fixed=fixed, phase=2, unit="years", description="age at half selection"
            )
            parameters["selectivity_width"] = Parameter(
                None,
                scale="log",
                by=by,
                fixed=fixed,
                phase=2,
                unit="years",
                description="width of the selectivity curve",
            )
        return parameters

    def fates(self, p: Values) -> list[Fate]:
        ages, curves = self.schedules.ages, self.curves.values(p)

        def product(use: Product | None) -> Chance:
            chances = (
                curves[f] if isinstance(f, str) else Chance(np.full((1, 1, len(ages)), f)) for f in _factors(use)
            )
            return reduce(Chance.times, chances, Chance())

        own = {name: Chance(values[None, None]) for name, values in self.given.items()}
        if self.logistic:
            rows = logistic(ages, *(p[f"selectivity_{term}"].reshape(-1, 1, 1) for term in ("age", "width")))
            own |= {name: Chance(rows[row : row + 1]) for row, name in enumerate(self.logistic)}
        fates = []
        for name, fleet in zip(self.fishery.fleets, self.fishery.options, strict=True):
            selected = own[name] if name in own else product(fleet.selectivity)
            if fleet.retention is None:
                fates.append(Fate(selected, None, Chance()))
            else:
                fates.append(Fate(selected, product(fleet.retention), product(fleet.discard_mortality)))
        return fates

    def gear(self, animals: Animals, fates: list[Fate], years: Pick = every_year, biology: Pick = every_year) -> Gear:
        """With the curves of `years`, and the weights of `biology`."""

        def take(fleet: int, weighed: bool) -> list[jax.Array | np.ndarray]:
            fate, time, name = fates[fleet], self.schedules.catch_times[[fleet]], self.fishery.fleets[fleet]

            def mean(chance: Chance) -> jax.Array | np.ndarray:
                chance = chance.of(years)
                amount = (
                    animals.weighed(chance, time, biology, name, "catch_weight")
                    if weighed
                    else animals.counted(chance, time)
                )
                return self.schedules.structure.spread(amount, self.sectors[fleet])

            caught = mean(fate.selected)
            if fate.retained is None:
                return [caught] * 3
            kept = mean(fate.kept)
            return [caught, kept, kept + mean(fate.selected.times(fate.dying)) - mean(fate.kept.times(fate.dying))]

        def of_fleets(weighed: bool) -> Take:
            takes = [take(fleet, weighed) for fleet in range(len(self.fishery.fishing))]
            parts = list(zip(*takes, strict=True)) if any(fate.retained for fate in fates) else [[t[0] for t in takes]]
            stacked = [jnp.stack(jnp.broadcast_arrays(*part), axis=1) for part in parts]
            return Take(*(stacked * 3)[:3])

        return Gear(of_fleets(weighed=False), of_fleets(weighed=True))


def _factors(use: Product | None) -> list[float | str]:
    return [] if use is None else use if isinstance(use, list) else [use]
