"""Length, weight, maturity and selectivity at age, from curves or from tables."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from assess import Data, InputError, Parameter

from ..biology.curves import logistic, von_bertalanffy, weight_at_length
from ..biology.units import weight_factor
from .fishery import Fishery
from .settings import AgeStructuredSettings


class AtAge(NamedTuple):
    """Weights are in the unit of the catch."""

    length: Any
    weight: Any
    maturity: Any
    spawning: Any
    """Maturity times spawning weight."""
    selectivity: Any
    """By fleet and age."""


class Schedules:
    def __init__(self, settings: AgeStructuredSettings, data: Mapping[str, Data], fishery: Fishery) -> None:
        self.settings, self.fleets = settings, fishery.fleets
        table = data.get("at_age")
        max_age = settings.max_age or (table["age"].max() if table else None)
        if max_age is None or not settings.min_age < max_age <= 500:
            raise InputError("settings.max_age: give the age of the plus group, above min_age and at most 500.")
        self.ages = np.arange(settings.min_age, max_age + 1)
        for name, column, setting in (
            ("at_age", "weight", "weight_unit"),
            ("at_age", "spawning_weight", "weight_unit"),
            ("at_age", "length", "length_unit"),
            ("lengths", "length", "length_unit"),
        ):
            if name in data:
                data[name].require_unit(column, getattr(settings, setting), setting)
        self.given = {column: self._by_age(table, column) for column in table.frame} if table else {}
        self.given_selectivity = {
            name: self.given["selectivity"] for name in self.fleets if "selectivity" in self.given
        }
        if table := data.get("selectivity"):
            owners = fishery.fleet_of_rows(table)
            for name in dict.fromkeys(owners):
                self.given_selectivity[name] = self._by_age(table.select(owners == name), "selectivity")
        self.curved = [name for name in self.fleets if name not in self.given_selectivity]
        self.grows = "length" not in self.given and ("weight" not in self.given or "lengths" in data)
        for setting, applies in (
            ("catch_weight_offset", self.grows),
            ("spawning_weight_offset", self.grows and not {"weight", "spawning_weight"} & set(self.given)),
        ):
            if getattr(settings, setting) and not applies:
                raise InputError(
                    f"settings.{setting}: it moves along the growth curve, which data.at_age replaces. "
                    "Leave it out, and give the table's values for that time of year."
                )

    def _by_age(self, table: Data, column: str) -> np.ndarray:
        span = f"the model's ages, {self.ages[0]}-{self.ages[-1]}"
        table.refuse(~np.isin(table["age"], self.ages), "age", f"outside {span}; see settings.min_age and max_age.")
        if (absent := np.setdiff1d(self.ages, table["age"])).size:
            raise InputError(f"{table.source}: there is no row for age {absent[0]}, one of {span}.")
        return table[column].astype(float)

    def parameters(self, sampled: set[str]) -> dict[str, Parameter]:
        """Biology has no defaults, since a forgotten value would pass unseen. `sampled` fleets have compositions."""

        def known(description: str, unit: str = "", scale: Any = "log") -> Parameter:
            return Parameter(None, scale=scale, fixed=True, unit=unit, description=description)

        length, parameters = self.settings.length_unit, {}
        if self.grows:
            parameters["linf"] = known("asymptotic length", length)
            parameters["kappa"] = known("von Bertalanffy growth rate", "per year")
            parameters["length_at_zero"] = known("length at age 0", length, "linear")
        if "weight" not in self.given:
            parameters["weight_a"] = known(f"weight in {self.settings.weight_unit} is weight_a × length^weight_b")
            parameters["weight_b"] = known("the power of length in weight")
        if "maturity" not in self.given:
            parameters["maturity_age"] = known("age at maturity", "years", "linear")
            if self.settings.maturity == "logistic":
                parameters["maturity_width"] = known("width of the maturity curve", "years")
        if self.curved:
            several = len(self.fleets) > 1
            unseen = [name not in sampled for name in self.curved]
            shared: dict[str, Any] = {
                "by": {"fleet": self.curved} if several else None,
                "fixed": True if all(unseen) else unseen if several else False,
                "phase": 2,
                "unit": "years",
            }
            parameters["selectivity_age"] = Parameter(None, description="age at half selection", **shared)
            parameters["selectivity_width"] = Parameter(
                None, scale="log", description="width of the selectivity curve", **shared
            )
        return parameters

    def at_age(self, p: Mapping[str, Any]) -> AtAge:
        settings, given, ages = self.settings, self.given, self.ages

        def length(offset: float) -> Any:
            if not self.grows:
                return given.get("length")
            return von_bertalanffy(ages + offset, p["linf"], p["kappa"], p["length_at_zero"])

        def weight(offset: float) -> Any:
            if "weight" in given:
                return given["weight"]
            return weight_at_length(length(offset), p["weight_a"], p["weight_b"])

        if "maturity" in given:
            maturity: Any = given["maturity"]
        elif settings.maturity == "logistic":
            maturity = logistic(ages, p["maturity_age"], p["maturity_width"])
        else:
            maturity = jnp.where(ages >= p["maturity_age"], 1.0, 0.0)
        selectivity: dict[str, Any] = dict(self.given_selectivity)
        if self.curved:
            curves = logistic(ages, p["selectivity_age"].reshape(-1, 1), p["selectivity_width"].reshape(-1, 1))
            selectivity |= {name: curves[row] for row, name in enumerate(self.curved)}
        unit = weight_factor(settings.weight_unit, settings.catch_unit)
        spawning = given["spawning_weight"] if "spawning_weight" in given else weight(settings.spawning_weight_offset)
        return AtAge(
            length(settings.catch_weight_offset),
            unit * jnp.asarray(weight(settings.catch_weight_offset)),
            maturity,
            unit * jnp.asarray(maturity * spawning),
            jnp.stack([selectivity[name] for name in self.fleets]),
        )
