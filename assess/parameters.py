"""How a model declares its parameters."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

Scale = Literal["linear", "log", "logit"]


@dataclass(frozen=True)
class Parameter:
    """A scalar or labelled array to estimate. The config may override value, bounds, scale and the rest.

    Value, bounds and prior are always on the natural scale. `value`, `lower`, `upper`, `fixed` and `phase`
    may each be one value or one for each element.
    """

    value: Any
    """The start; None if the config must give one."""
    _: KW_ONLY
    lower: Any = None
    upper: Any = None
    scale: Scale = "linear"
    """The scale of estimation. 'logit' spans the bounds, which default to 0 and 1."""
    fixed: Any = False
    phase: Any = 1
    """The first phase in which it is estimated. As in ADMB, a negative phase fixes it."""
    by: Mapping[str, Any] | None = None
    """Labels, such as {"year": years}. A single starting value is repeated along each."""
    sum_to_zero: bool = False
    prior: Mapping[str, Mapping[str, Any]] | None = None
    """As in a config: {"lognormal": {"median": 0.12, "sd": 0.3}}."""
    random: bool = False
    """Integrate it out by the Laplace approximation."""
    mean: bool = False
    """It describes the mean of the data, so REML integrates it out."""
    unit: str = ""
    description: str = ""
