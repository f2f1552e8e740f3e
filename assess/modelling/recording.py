"""`Output`, in which a model records its likelihoods, penalties and derived quantities."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import EllipsisType
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from assess.common.arrays import Numbers
from assess.common.errors import InputError, suggestion
from assess.common.jax_internals import is_tracer
from assess.distributions import Distribution
from assess.distributions.compositions import Composition
from assess.modelling.labels import By, Labels, element_labels, element_names
from assess.modelling.parameters import Scale

D = TypeVar("D", bound=Distribution)
Index = int | slice | EllipsisType | np.ndarray | list[int] | None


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
    make: Callable[..., Distribution]
    """Builds the data set's distribution again from its `arrays`."""


@dataclass(frozen=True)
class Process:
    """Elements of a parameter that are declared to follow a distribution."""

    name: str
    elements: np.ndarray
    """Their places in the flat parameter, in the shape that the distribution describes."""
    make: Callable[..., Distribution]
    component: str
    """The component of the objective to which their density is added."""

    @property
    def is_penalty(self) -> bool:
        """Whether the model counts it among its penalties, and not in a component of its own."""
        return self.component != self.name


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
    """Collects a model's observations, processes, penalties and derived quantities."""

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
        self._parameters: Mapping[str, jax.Array] = {}
        self._processes: list[tuple[Process, Distribution]] = []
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
        if is_tracer(values):
            raise InputError(
                f"The observations '{name}' must be NumPy data: use np.log, not jnp.log. "
                "For a density of parameters, use `out.process` or `out.penalise`."
            )
        values = np.asarray(values, dtype=float)
        labels = element_labels(name, values.shape, by)
        what, composition = f"The observations '{name}'", isinstance(distribution, Composition)
        _check_kind(what, distribution)
        _check_name_is_free(name, name in self._components)
        weight = _checked_weight(name, values, distribution, weight)
        distribution._check(what, present := weight > 0)
        _check_values(name, values, labels, distribution, present)
        about = labels, type(distribution), unit, description, distribution._maker
        self._observations[name] = Observation(name, values, weight, *about)
        observed, weight = self._replacements.get(name, (values, weight))
        distribution = distribution.given(observed, weight)
        self._distributions[name] = distribution = distribution if composition else distribution._spread(values.shape)
        self._pointwise[name] = distribution._pointwise(observed, weight, present)
        self._add(name, -self._pointwise[name])
        return distribution

    def process(
        self,
        name: str,
        distribution: Distribution,
        *,
        at: Index | tuple[Index, ...] = ...,
        component: str | None = None,
    ) -> None:
        """Declare that the parameter `name`, or its elements `p[name][at]`, follow `distribution`.

        That may depend on other elements, as in `out.process("x", Normal(f(x[:-1]), sd), at=np.s_[1:])`. Like a
        prior, it is a density on the natural scale. It adds to the component `name`.

        With another `component`, the density counts as a penalty: other processes may share that component, and a
        config may also give the parameter a prior or tie its elements, in which case nothing is drawn from it.
        """
        if not isinstance(name, str):
            raise InputError('`out.process` takes the name of a parameter, not its values: `out.process("x", ...)`.')
        if name not in self._parameters:
            advice = suggestion(name, self._parameters) if self._parameters else "In `project`, use `draw(key)`."
            raise InputError(f"`out.process` takes the name of a parameter, and '{name}' is none. {advice}")
        what, parameter = f"The effects '{name}'", self._parameters[name]
        _check_kind(what, distribution)
        if distribution._not_a_process:
            raise InputError(f"{what} cannot follow {type(distribution).__name__}: {distribution._not_a_process}.")
        try:
            elements = np.asarray(np.arange(parameter.size).reshape(parameter.shape)[at])
        except (IndexError, TypeError) as error:
            raise InputError(f"{what} have shape {parameter.shape}, which `at` does not fit: {error}") from None
        earlier = [process.elements.ravel() for process, _ in self._processes if process.name == name]
        component = component or name
        holds_processes = any(process.component == component for process, _ in self._processes)
        _check_name_is_free(component, component in self._components and not holds_processes)
        if np.bincount(np.concatenate([elements.ravel(), *earlier])).max(initial=0) > 1:
            raise InputError(f"{what}: an element is given two distributions. Choose each one's elements with `at`.")
        distribution._check(what, np.ones(elements.shape, dtype=bool))
        process = Process(name, elements, distribution._maker, component)
        self._processes.append((process, distribution._spread(elements.shape)))
        self._add(component, -distribution.log_density(parameter[np.array(at) if isinstance(at, list) else at]))

    def penalise(self, name: str, value: Numbers) -> None:
        """Add the sum of `value` to the objective, in the component `name`, which may already hold penalties."""
        of_processes = [process.component for process, _ in self._processes]
        _check_name_is_free(name, name in self._observations or name in of_processes)
        self._add(name, value)

    def _add(self, name: str, value: Numbers) -> None:
        total = jnp.sum(jnp.asarray(value, dtype=float))
        self._components[name] = self._components[name] + total if name in self._components else total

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


def _check_kind(what: str, distribution: object) -> None:
    if not isinstance(distribution, Distribution):
        raise InputError(f"{what} need a distribution, such as Normal(mean, sd), not {type(distribution).__name__}.")


def _check_name_is_free(name: str, taken: bool) -> None:
    if taken:
        raise InputError(f"The model has two components called '{name}'. Only penalties may share a name.")


def _checked_weight(name: str, values: np.ndarray, distribution: Distribution, weight: ArrayLike) -> np.ndarray:
    weight = np.asarray(weight, dtype=float)
    composition = isinstance(distribution, Composition)
    weight = np.where(np.isnan(values), 0.0, weight[..., None] if composition else weight)
    if weight.shape != values.shape or not np.all(weight >= 0):
        raise InputError(f"The weights of '{name}' must be zero or more, one for each observation.")
    return weight


def _check_values(
    name: str, values: np.ndarray, labels: Labels, distribution: Distribution, present: np.ndarray
) -> None:
    checks = [(~distribution.allows(values), f"must be {distribution.requirement}")]
    if isinstance(distribution, Composition):
        empty = np.nansum(values, axis=-1, keepdims=True) == 0
        checks.append((empty, "is in a composition that is all zero (leave it blank if it is missing)"))
    for bad, cause in checks:
        if (places := np.flatnonzero(bad & present)).size:
            element = element_names(name, labels)[places[0]]
            raise InputError(f"The observation {element} ({values.flat[places[0]]:g}) {cause}.")
