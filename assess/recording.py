"""What a model's pure function writes to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from assess.arrays import Numbers
from assess.compositions import Composition
from assess.distributions import Distribution
from assess.errors import InputError
from assess.labels import By, Labels, element_labels, element_names
from assess.parameters import Scale

D = TypeVar("D", bound=Distribution)


@dataclass(frozen=True)
class Observation:
    """A declared data set. `values` is NaN, and `weight` 0, where an observation is missing."""

    name: str
    values: np.ndarray
    weight: np.ndarray
    labels: Labels
    family: type[Distribution]
    unit: str
    description: str


@dataclass(frozen=True)
class Quantity:
    """A declared derived quantity."""

    name: str
    shape: tuple[int, ...]
    labels: Labels
    scale: Scale
    unit: str
    description: str
    plot: bool

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))


class Output:
    """Collects a model's observations, penalties and derived quantities."""

    def __init__(
        self,
        phase: jax.Array | int = 1,
        phases: jax.Array | int = 1,
        replacements: Mapping[str, tuple[jax.Array, jax.Array]] | None = None,
    ) -> None:
        self.phase = phase
        """The current phase, from 1. It is a JAX value: choose with `jnp.where`, not `if`."""
        self.phases = phases
        self.last_phase = phase >= phases
        # Refits pass other observations and weights in here, so that they need no new compilation.
        self._replacements = replacements or {}
        self._observations: dict[str, Observation] = {}
        self._distributions: dict[str, Distribution] = {}
        self._pointwise: dict[str, jax.Array] = {}
        self._components: dict[str, jax.Array] = {}
        self._quantities: dict[str, Quantity] = {}
        self._derived: dict[str, jax.Array] = {}
        self._added_variances: dict[str, jax.Array] = {}

    def observe(
        self,
        name: str,
        values: ArrayLike,
        distribution: D,
        *,
        by: By | None = None,
        weight: ArrayLike = 1.0,
        unit: str = "",
        description: str = "",
    ) -> D:
        """Declare data and their distribution. NaN is missing.

        `weight` multiplies the log likelihood of each observation, or of each row of a composition. Returns
        the distribution with its closed-form values filled in.
        """
        if isinstance(values, jax.core.Tracer):
            raise InputError(
                f"The observations '{name}' must be NumPy data: use np.log, not jnp.log. "
                "For a density of parameters, use `out.penalise`."
            )
        values = np.asarray(values, dtype=float)
        labels = element_labels(name, values.shape, by)
        weight = _checked_weight(name, values, labels, distribution, weight)
        self._observations[name] = Observation(name, values, weight, labels, type(distribution), unit, description)
        observed, weight = self._replacements.get(name, (values, weight))
        distribution = distribution.given(observed, weight)
        if not isinstance(distribution, Composition):
            _check_shapes(name, values.shape, distribution)
            arrays = {key: jnp.broadcast_to(a, values.shape) for key, a in distribution.arrays().items()}
            distribution = replace(distribution, **arrays)
        self._distributions[name] = distribution
        self._pointwise[name] = distribution.pointwise(observed, weight)
        self.penalise(name, -self._pointwise[name])
        return distribution

    def penalise(self, name: str, value: Numbers) -> None:
        """Add the sum of `value` to the objective, as a named component."""
        if name in self._components:
            raise InputError(f"The model has two components called '{name}'.")
        self._components[name] = jnp.sum(jnp.asarray(value, dtype=float))

    def derive(
        self,
        name: str,
        value: Numbers,
        *,
        by: By | None = None,
        scale: Scale = "linear",
        unit: str = "",
        description: str = "",
        plot: bool = True,
        added_variance: Numbers | None = None,
    ) -> None:
        """Report a quantity with its standard error.

        Its interval is made on `scale`: 'log' keeps it positive and 'logit' keeps it inside (0, 1).
        `added_variance` is what it would have even if the parameters were known, as a closed-form estimate does.
        """
        if name in self._derived:
            raise InputError(f"The model derives '{name}' twice.")
        if scale not in ("linear", "log", "logit"):
            raise InputError(f"'{name}': the scale must be linear, log or logit, not '{scale}'.")
        self._derived[name] = array = jnp.asarray(value, dtype=float)
        if added_variance is not None:
            self._added_variances[name] = jnp.broadcast_to(added_variance, array.shape).ravel()
        labels = element_labels(name, array.shape, by)
        self._quantities[name] = Quantity(name, array.shape, labels, scale, unit, description, plot)


def _check_shapes(name: str, shape: tuple[int, ...], distribution: Distribution) -> None:
    for key, array in distribution.arrays().items():
        sizes = np.shape(array)
        pairs = zip(sizes[::-1], shape[::-1], strict=False)
        if len(sizes) > len(shape) or any(size not in (1, wanted) for size, wanted in pairs):
            raise InputError(f"The observations '{name}' have shape {shape}, but their {key} has {sizes}.")


def _checked_weight(
    name: str, values: np.ndarray, labels: Labels, distribution: Distribution, weight: ArrayLike
) -> np.ndarray:
    weight = np.asarray(weight, dtype=float)
    composition = isinstance(distribution, Composition)
    weight = np.where(np.isnan(values), 0.0, weight[..., None] if composition else weight)
    if weight.shape != values.shape or not np.all(weight >= 0):
        raise InputError(f"The weights of '{name}' must be zero or more, one for each observation.")
    checks = [(~distribution.allows(values), f"must be {distribution.requirement}")]
    if composition:
        empty = np.nansum(values, axis=-1, keepdims=True) == 0
        checks.append((empty, "is in a composition that is all zero (leave it blank if it is missing)"))
    for bad, cause in checks:
        if (places := np.flatnonzero(bad & (weight > 0))).size:
            element = element_names(name, labels)[places[0]]
            raise InputError(f"The observation {element} ({values.flat[places[0]]:g}) {cause}.")
    return weight
