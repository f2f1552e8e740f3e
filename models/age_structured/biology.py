"""What an animal of each sex and age weighs, spawns and adds to a catch, at one set of parameters."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..common.curves.equations import logistic
from .schedules import Schedules
from .structure import Array, Pick, Values, every_year


class Chance(NamedTuple):
    """A factor at age times a factor at length, each by year and sex. None stands for 1."""

    age: Array | None = None
    length: Array | None = None

    def times(self, other: "Chance") -> "Chance":
        return Chance(*(b if a is None else a if b is None else a * b for a, b in zip(self, other, strict=True)))

    def of(self, years: Pick) -> "Chance":
        return Chance(*(None if factor is None else years(factor) for factor in self))


class Animals:
    """Results are by year or row, sex and age. `times` holds one time of year, or one for each row."""

    def __init__(self, schedules: Schedules, p: Values) -> None:
        self.schedules, self.p = schedules, p
        self._keys: dict[float, jax.Array] = {}

    def key(self, times: np.ndarray) -> jax.Array:
        """By row, sex, age and length class."""
        classes = self.schedules.classes
        assert classes
        distinct, place = np.unique(classes.stepped(times), return_inverse=True)
        for time in set(distinct) - self._keys.keys():
            self._keys[time] = classes.key(self.p, np.array([time]))
        keys = [self._keys[time] for time in distinct]
        return keys[0] if len(keys) == 1 else jnp.concatenate(keys)[place]

    def counted(self, chance: Chance, times: np.ndarray) -> Array:
        """The mean of `chance` over the lengths of each age."""
        if chance.length is None:
            return np.ones((1, 1, len(self.schedules.ages))) if chance.age is None else chance.age
        over_lengths = jnp.einsum("rsal,rsl->rsa", self.key(times), chance.length)
        return over_lengths if chance.age is None else chance.age * over_lengths

    def weighed(
        self, chance: Chance, times: np.ndarray, years: Pick = every_year, fleet: str = "", purpose: str = "weight"
    ) -> Array:
        """The same, times weight."""
        schedules = self.schedules
        table = schedules.tabled.get(("catch", fleet))
        if table is None and (purpose == "weight" or purpose not in schedules.given):
            table = schedules.tabled.get(("stock", ""))
        if table is None and schedules.classes:
            return self.counted(
                chance.times(Chance(None, schedules.unit * schedules.classes.weight(self.p)[None])), times
            )
        weight = schedules.weight(self.p, times, purpose) if table is None else years(schedules.unit * table)
        return self.counted(chance.times(Chance(weight)), times)

    def mature(self) -> Chance:
        schedules, p, ages = self.schedules, self.p, self.schedules.ages[None, None]
        if "maturity" in schedules.given:
            chance = Chance(schedules.given["maturity"][None, None])
        elif "maturity_length" in p and schedules.classes:
            chance = Chance(
                None, logistic(schedules.classes.middle[None, None], p["maturity_length"], p["maturity_width"])
            )
        elif "maturity_width" in p:
            chance = Chance(logistic(ages, p["maturity_age"], p["maturity_width"]))
        else:
            chance = Chance(jnp.where(ages >= p["maturity_age"], 1.0, 0.0))
        first = schedules.settings.first_mature_age
        return chance.times(Chance(1.0 * (ages >= first))) if first else chance

    def spawning(self, times: np.ndarray | None = None, years: Pick = every_year) -> Array:
        """Spawners that have a weight or a time of their own keep it all year."""
        schedules, settings = self.schedules, self.schedules.settings
        output: Array
        if not schedules.matures:
            output = years(schedules.unit * schedules.tabled["spawning_output", ""])
        else:
            own = settings.spawning_weight_offset or settings.spawning_time
            times = np.array([own]) if own or times is None else times
            if schedules.classes:
                eggs = Chance(None, schedules.unit * schedules.classes.fecundity(self.p)[None, None])
                output = self.counted(self.mature().times(eggs), times)
            else:
                output = self.weighed(self.mature(), times, years, purpose="spawning_weight")
        return output[:, :1] * np.array([[1.0], [0.0]]) if settings.sexes else output
