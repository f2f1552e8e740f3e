"""Length, weight, maturity and selectivity at age, from curves or from tables."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from assess import Data, Findings, InputError, Parameter

from ..biology.curves import logistic, von_bertalanffy, weight_at_length
from ..biology.units import weight_factor
from .fishery import Fishery
from .settings import AgeStructuredSettings

Times = float | np.ndarray


class AtAge(NamedTuple):
    """At the start of the year. Weights are in the unit of the catch."""

    length: jax.Array | None
    weight: jax.Array
    maturity: jax.Array
    spawning: jax.Array
    """Maturity times spawning weight."""
    selectivity: jax.Array
    """By fleet and age."""
    catch_weight: jax.Array
    """By fleet and age, as each fleet catches them."""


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
            ("at_age", "catch_weight", "weight_unit"),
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
        self.unit = weight_factor(settings.weight_unit, settings.catch_unit)
        offset = settings.catch_weight_offset
        self.catch_times = np.array([(timing or 0.0) if offset is None else offset for timing in fishery.timing])
        self.length_moves = self.grows or ("length" in self.given and settings.at_age_timing is not None)
        self.weight_moves = settings.at_age_timing is not None if "weight" in self.given else self.length_moves
        for setting, applies in (
            ("catch_weight_offset", self.length_moves or self.weight_moves),
            ("spawning_weight_offset", self.weight_moves and "spawning_weight" not in self.given),
        ):
            if getattr(settings, setting) and not applies:
                raise InputError(
                    f"settings.{setting}: it moves along the growth curve, which data.at_age replaces. "
                    "Leave it out, or say in settings.at_age_timing when the table's length and weight hold."
                )

    def summarise(self, out: Findings) -> None:
        if self.settings.catch_weight_offset and ("catch_weight" in self.given or not self.weight_moves):
            out.warn(
                "settings.catch_weight_offset does not move the weights in the catch, which data.at_age gives. "
                "Its column catch_weight is for weights that differ from the stock's."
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

    def length(self, p: Mapping[str, jax.Array], time: Times) -> jax.Array:
        """By age, along a new last axis, at these times of year."""
        if not self.grows:
            return self._from_table("length", time)
        return von_bertalanffy(np.add.outer(time, self.ages), p["linf"], p["kappa"], p["length_at_zero"])

    def weight(self, p: Mapping[str, jax.Array], time: Times) -> jax.Array:
        if "weight" in self.given:
            return self.unit * self._from_table("weight", time)
        return self.unit * weight_at_length(self.length(p, time), p["weight_a"], p["weight_b"])

    def catch_weight(self, p: Mapping[str, jax.Array], time: Times) -> jax.Array:
        return self._own_weight("catch_weight", time) if "catch_weight" in self.given else self.weight(p, time)

    def spawning_weight(self, p: Mapping[str, jax.Array], time: Times) -> jax.Array:
        """Spawners that have a weight of their own keep it all year."""
        if "spawning_weight" in self.given:
            return self._own_weight("spawning_weight", time)
        offset = self.settings.spawning_weight_offset
        return self.weight(p, np.full(np.shape(time), offset) if offset else time)

    def _own_weight(self, column: str, time: Times) -> jax.Array:
        return jnp.broadcast_to(self.unit * self.given[column], (*np.shape(time), len(self.ages)))

    def _from_table(self, column: str, time: Times) -> jax.Array:
        """In straight lines between ages, carried on below the first. The plus group grows no more."""
        values, held = self.given[column], self.settings.at_age_timing
        shift = np.zeros(np.shape(time)) if held is None else np.subtract(time, held)
        younger = max(2 * values[0] - values[1], 0.0)
        ages = np.append(self.ages[0] - 1, self.ages)
        return jnp.asarray(np.interp(np.add.outer(shift, self.ages), ages, np.append(younger, values)))

    def at_age(self, p: Mapping[str, jax.Array]) -> AtAge:
        given, ages = self.given, self.ages
        if "maturity" in given:
            maturity = jnp.asarray(given["maturity"])
        elif self.settings.maturity == "logistic":
            maturity = logistic(ages, p["maturity_age"], p["maturity_width"])
        else:
            maturity = jnp.where(ages >= p["maturity_age"], 1.0, 0.0)
        selectivity = {name: jnp.asarray(values) for name, values in self.given_selectivity.items()}
        if self.curved:
            curves = logistic(ages, p["selectivity_age"].reshape(-1, 1), p["selectivity_width"].reshape(-1, 1))
            selectivity |= {name: curves[row] for row, name in enumerate(self.curved)}
        return AtAge(
            self.length(p, 0.0) if self.grows or "length" in given else None,
            self.weight(p, 0.0),
            maturity,
            maturity * self.spawning_weight(p, 0.0),
            jnp.stack([selectivity[name] for name in self.fleets]),
            self.catch_weight(p, self.catch_times),
        )
