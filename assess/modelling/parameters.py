"""How a model declares its parameters."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from assess.modelling.labels import By

Scale = Literal["linear", "log", "logit"]


@dataclass(frozen=True)
class Parameter:
    """A scalar or labelled array to estimate. The config may override value, bounds, scale and the rest.

    Value, bounds and prior are always on the natural scale. `value`, `lower`, `upper`, `fixed` and `phase`
    may each be one value or one for each element.
    """

    value: ArrayLike | None
    """The starting value, or None if the config must give one."""
    _: KW_ONLY
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    scale: Scale = "linear"
    """The scale of estimation. 'logit' spans the bounds, which default to 0 and 1."""
    fixed: ArrayLike = False
    phase: ArrayLike = 1
    """The first phase in which it is estimated. As in ADMB, a negative phase fixes it."""
    by: By | None = None
    """Labels, such as {"year": years}. A single starting value is repeated along each."""
    sum_to_zero: bool = False
    tie: ArrayLike | None = None
    """A group for each element, or True for one group. A group shares one value; an element with None has its own."""
    prior: Mapping[str, Mapping[str, float]] | None = None
    """A prior, written as in a config: {"lognormal": {"median": 0.12, "sd": 0.3}}."""
    random: bool = False
    """Whether it is a random effect, which the Laplace approximation integrates out."""
    mean: bool = False
    """Whether it is a fixed effect of the mean of the data, which REML integrates out."""
    unit: str = ""
    description: str = ""

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of its value; or, where one value stands for all elements, that of its labels."""
        own = () if self.value is None else np.shape(self.value)
        return own or tuple(map(len, (self.by or {}).values()))
