"""The classes of animals, and arrays over them and over the years.

The dynamics keep one flat axis of classes: sector, then sex, then age. Biology is worked out by sex and age, and an
array that may change over the years has them on its first axis. An axis along which nothing changes has length 1.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from assess import InputError, Parameter

from ..common.messages import listed
from .settings import AgeStructuredSettings

Array = jax.Array | np.ndarray
Values = Mapping[str, jax.Array]
Pick = Callable[[Array], Array]
"""From an array over all the years to the rows that are wanted."""


def every_year(array: Array) -> Array:
    return array


def in_years(positions: np.ndarray | slice) -> Pick:
    return lambda array: array if len(array) == 1 else array[positions]


def mean_over(positions: np.ndarray) -> Pick:
    return lambda array: array if len(array) == 1 else array[positions].mean(0, keepdims=True)


class Structure:
    def __init__(self, settings: AgeStructuredSettings, ages: np.ndarray) -> None:
        self.ages, self._males = ages, settings.sexes
        self.sexes = ["female", "male"] if settings.sexes else [""]
        self.sectors = ["fished", "unfished"] if settings.sectors else [""]
        self.shape = len(self.sectors), len(self.sexes), len(ages)
        self.size = int(np.prod(self.shape))
        self._moves = bool(settings.sectors and settings.sectors.movement)

    def spread(self, array: Array, sector: str = "both") -> Array:
        """From sex and age to classes, with zeros outside `sector`."""
        lead = array.shape[:-2]
        if self.size == len(self.ages):
            return array.reshape(*lead, self.size)
        return (array[..., None, :, :] * self._reach(sector) * np.ones(self.shape)).reshape(*lead, self.size)

    def by_sex(self, numbers: Array, sector: str = "both") -> Array:
        """From classes to sex and age, summed over `sector`."""
        if len(self.sectors) == 1:
            return numbers.reshape(*numbers.shape[:-1], *self.shape[1:])
        return (numbers.reshape(*numbers.shape[:-1], *self.shape) * self._reach(sector)).sum(-3)

    def _reach(self, sector: str) -> np.ndarray:
        return np.array([float(name == "" or sector in (name, "both")) for name in self.sectors])[:, None, None]

    def parameters(self, biology: dict[str, Parameter]) -> dict[str, Parameter]:
        """Those of `biology`, with the males' beside them, and the shares of recruits."""
        declared = dict(biology)
        if males := self._males:
            allowed = [name for name in biology if not name.startswith(("maturity", "fecundity"))]
            named = [*males.own, *males.offset]
            for name in named:
                if name not in allowed or named.count(name) > 1:
                    raise InputError(
                        f"settings.sexes: '{name}' must be named once, and be one of {listed(allowed, 20)}."
                    )
                if name in males.own:
                    about = f"{biology[name].description}, of males"
                    declared[f"{name}_male"] = replace(biology[name], description=about)
                else:
                    declared[f"{name}_male_offset"] = Parameter(0.0, description=f"ln of male over female {name}")
            declared["female_share"] = Parameter(0.5, scale="logit", fixed=True, description="females among recruits")
        if len(self.sectors) > 1:
            declared["fished_share"] = Parameter(0.5, scale="logit", description="recruits to the fished sector")
        if self._moves:
            declared["mixing"] = Parameter(0.1, scale="logit", description="the share that settles afresh each year")
        return declared

    def value(self, p: Values, name: str) -> jax.Array:
        """A number; or, if the sexes differ, a column with one for each."""
        if f"{name}_male" in p:
            return jnp.stack([p[name], p[f"{name}_male"]])[:, None]
        if f"{name}_male_offset" in p:
            return p[name] * jnp.exp(p[f"{name}_male_offset"] * np.array([[0.0], [1.0]]))
        return p[name]

    def recruit_shares(self, p: Values) -> jax.Array | None:
        """By sector and sex; None if there is one of each."""
        if self.size == len(self.ages):
            return None
        sector, sex = (
            jnp.stack([p[name], 1 - p[name]]) if name in p else jnp.ones(1) for name in ("fished_share", "female_share")
        )
        return jnp.outer(sector, sex)
