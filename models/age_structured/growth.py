"""Growth between two reference ages, and the spread of each age over length classes."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from assess import Parameter

from ..common.bins import midpoints
from ..common.curves.equations import length_shares, von_bertalanffy
from ..common.dimensions import Array, Values
from .biology_settings import Growth
from .dimensions import Dimensions

_FECUNDITY: dict[str, Callable[[np.ndarray, Array, Array, Array], Array]] = {
    "per_weight": lambda length, weight, a, b: weight * (a + b * weight),
    "power_of_length": lambda length, weight, a, b: a * length**b,
    "power_of_weight": lambda length, weight, a, b: a * weight**b,
    "linear_in_length": lambda length, weight, a, b: jnp.maximum(a + b * length, 0.0),
    "linear_in_weight": lambda length, weight, a, b: jnp.maximum(a + b * weight, 0.0),
}


def known(description: str, unit: str = "", positive: bool = True) -> Parameter:
    """Biology has no defaults, since a forgotten value would pass unseen."""
    return Parameter(None, scale="log" if positive else "linear", fixed=True, unit=unit, description=description)


class LengthClasses:
    def __init__(self, settings: Growth, dimensions: Dimensions) -> None:
        self.settings, self.ages, self.by_sex = settings, dimensions.ages, dimensions.by_sex
        self.lower = np.array(settings.length_classes)
        self.middle = midpoints(self.lower)

    def parameters(self, unit: str) -> dict[str, Parameter]:
        spread = self.settings.spread[:2].upper()
        return {
            "length_young": known("length at young_age", unit, positive=False),
            "length_old": known("length at old_age", unit),
            "kappa": known("von Bertalanffy growth rate", "per year"),
            "spread_young": known(f"{spread} of length at young_age"),
            "spread_old": known(f"{spread} of length at old_age"),
        }

    def asymptote(self, p: Values) -> jax.Array:
        young, old, kappa = (self.by_sex(p, name) for name in ("length_young", "length_old", "kappa"))
        if self.settings.old_age is None:
            return old
        return young + (old - young) / -jnp.expm1(-kappa * (self.settings.old_age - self.settings.young_age))

    def stepped(self, times: np.ndarray) -> np.ndarray:
        steps = self.settings.steps_per_year
        return times if steps is None else np.floor(times * steps + 1e-4) / steps

    def mean(self, p: Values, times: np.ndarray) -> jax.Array:
        """The mean length, by [year or time of year, sex, age]."""
        settings, ages, time = self.settings, self.ages, self.stepped(times)[:, None, None]
        young, kappa, linf = self.by_sex(p, "length_young"), self.by_sex(p, "kappa"), self.asymptote(p)
        age = np.maximum(ages + time, settings.from_age)
        length = von_bertalanffy(age - settings.young_age, linf, kappa, young)
        if span := settings.young_age - settings.from_age:
            early = self.lower[0] + (young - self.lower[0]) * (age - settings.from_age) / span
            length = jnp.where(age < settings.young_age, early, length)
        if settings.plus_group_decay is None:
            return length
        # The share of the way to the asymptote that each older age has still to grow.
        linear = settings.plus_group_growth == "linear"
        older = np.arange((1 if linear else 2) * ages[-1] + 1)
        left = 1 - older / ages[-1] if linear else jnp.exp(-kappa * older)
        numbers = np.exp(-settings.plus_group_decay * older)
        mean_left = (left * numbers).sum(-1, keepdims=True) / numbers.sum()
        return jnp.where(ages == ages[-1], linf - (linf - length) * mean_left, length)

    def key(self, p: Values, times: np.ndarray) -> jax.Array:
        """The age-length key: by [year or time, sex, age, length class], the share of that age in that class."""
        settings, ages, mean = self.settings, self.ages, self.mean(p, times)
        young, old, first, last = (
            self.by_sex(p, name) for name in ("length_young", "length_old", "spread_young", "spread_old")
        )
        age = ages + self.stepped(times)[:, None, None]
        old_age = min(settings.old_age or np.inf, ages[-1] + settings.from_age)
        along: Array = (age - settings.young_age) / (old_age - settings.young_age)
        if settings.spread.endswith("length"):
            along = (mean - young) / (old - young)
        spread = first + (last - first) * jnp.where(age < settings.young_age, 0.0, jnp.where(age < old_age, along, 1.0))
        sd = settings.added_sd + (spread * mean if settings.spread.startswith("cv") else spread)
        return length_shares(mean, sd, self.lower)

    def weight(self, p: Values) -> jax.Array:
        """By [year, sex, length class], in weight_unit."""
        return self.by_sex(p, "weight_a") * self.middle ** self.by_sex(p, "weight_b")

    def fecundity(self, p: Values) -> Array:
        """The spawning output of a mature female, by [year, 1, length class]."""
        weight, form = self.weight(p)[:, :1], self.settings.fecundity
        if form == "weight":
            return weight
        return _FECUNDITY[form](self.middle, weight, self.by_sex(p, "fecundity_a"), self.by_sex(p, "fecundity_b"))
