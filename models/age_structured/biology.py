"""What an animal of each sex and age weighs, spawns and adds to a catch, at one set of parameters."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..common.curves.equations import logistic
from ..common.dimensions import Array, Values, Years, every_year
from ..common.time_varying import for_years
from .schedules import Schedules


class Factors(NamedTuple):
    """A factor by [year, sex, age] times a factor by [year, sex, length class]. None stands for 1."""

    age: Array | None = None
    length: Array | None = None

    def times(self, other: "Factors") -> "Factors":
        return Factors(*(b if a is None else a if b is None else a * b for a, b in zip(self, other, strict=True)))

    def of(self, years: Years) -> "Factors":
        return Factors(*(None if factor is None else years(factor) for factor in self))


class Biology:
    """Results are by [year, sex, age], for the chosen `years`. `times` holds one time of year, or one for each."""

    def __init__(self, schedules: Schedules, p: Values, years: Years = every_year, keys: dict | None = None) -> None:
        self.schedules, self.p, self.years = schedules, for_years(p, years), years
        self._keys: dict[float, jax.Array] = {} if keys is None else keys

    def of(self, years: Years) -> "Biology":
        """Some of the years, such as those of a table's rows. Age-length keys that hold in all of them are shared."""
        return Biology(self.schedules, self.p, years, self._keys)

    def age_length_key(self, times: np.ndarray) -> jax.Array:
        """[year, sex, age, length class]: the share of each age that is in each class."""
        classes = self.schedules.classes
        assert classes
        if self.schedules.growth_varies:
            return classes.key(self.p, times)
        distinct, place = np.unique(classes.stepped(times), return_inverse=True)
        for time in sorted(set(distinct) - self._keys.keys()):
            self._keys[time] = classes.key(self.p, np.array([time]))
        keys = [self._keys[time] for time in distinct]
        return keys[0] if len(keys) == 1 else jnp.concatenate(keys)[place]

    def mean(self, factors: Factors, times: np.ndarray) -> Array:
        """The mean of the factors over the lengths of each age."""
        if factors.length is None:
            return np.ones((1, 1, len(self.schedules.ages))) if factors.age is None else factors.age
        over_lengths = jnp.einsum("rsal,rsl->rsa", self.age_length_key(times), factors.length)
        return over_lengths if factors.age is None else factors.age * over_lengths

    def mean_weight(self, factors: Factors, times: np.ndarray, fleet: str = "", purpose: str = "weight") -> Array:
        """The mean of the factors times weight, in the unit of the catch."""
        schedules = self.schedules
        table = schedules.tabled.get(("catch", fleet))
        if table is None and (purpose == "weight" or purpose not in schedules.given):
            table = schedules.tabled.get(("stock", ""))
        if table is not None:
            weight = Factors(self.years(schedules.unit * table))
        elif schedules.classes:
            weight = Factors(None, schedules.unit * schedules.classes.weight(self.p))
        else:
            weight = Factors(schedules.weight(self.p, times, purpose))
        return self.mean(factors.times(weight), times)

    def maturity(self) -> Factors:
        schedules, ages = self.schedules, self.schedules.ages[None, None]

        def term(name: str) -> jax.Array:
            return schedules.dimensions.by_sex(self.p, f"maturity_{name}")

        if "maturity" in schedules.given:
            mature = Factors(schedules.given["maturity"][None, None])
        elif "maturity_length" in self.p and schedules.classes:
            mature = Factors(None, logistic(schedules.classes.middle, term("length"), term("width")))
        elif "maturity_width" in self.p:
            mature = Factors(logistic(ages, term("age"), term("width")))
        else:
            mature = Factors(jnp.where(ages >= term("age"), 1.0, 0.0))
        first = schedules.settings.first_mature_age
        return mature.times(Factors(1.0 * (ages >= first))) if first else mature

    def spawning(self, times: np.ndarray | None = None) -> Array:
        """What a spawner adds to spawning biomass. One that has a weight or a time of its own keeps it all year."""
        schedules, settings = self.schedules, self.schedules.settings
        own = settings.spawning_weight_offset or settings.spawning_time if schedules.matures else 0.0
        times = np.array([own]) if own or times is None else times
        if not schedules.matures:
            output = self.years(schedules.unit * schedules.tabled["spawning_output", ""])
        elif schedules.classes:
            eggs = Factors(None, schedules.unit * schedules.classes.fecundity(self.p))
            output = self.mean(self.maturity().times(eggs), times)
        else:
            output = self.mean_weight(self.maturity(), times, purpose="spawning_weight")
        return output[:, :1] * np.array([[1.0], [0.0]]) if settings.sexes else output
