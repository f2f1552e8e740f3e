"""What every distribution offers. Members that start with an underscore are for the engine."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np

from assess.common.arrays import Array, Numbers
from assess.common.errors import InputError
from assess.common.jax_internals import is_tracer

# Stands in for a mean or probability of zero: its log and both derivatives of that are finite.
TINY = 1e-30


@dataclass(frozen=True)
class Distribution:
    """The base class of the distributions of observations and random effects.

    Subclass it as a frozen dataclass whose fields are arrays that broadcast against the observations.
    """

    requirement: ClassVar[str] = "finite"
    """What `allows` asks of an observation, for messages."""
    _stand_in: ClassVar[float] = 1.0
    """A value that is valid for every field and for the observation, to put where one is missing."""
    _ranges: ClassVar[Mapping[str, tuple[float, float]]] = {}
    """The open interval in which each of these fields must lie."""
    _not_a_process: ClassVar[str] = ""
    """Why random effects cannot follow it, if they cannot."""

    def log_density(self, x: Numbers) -> jax.Array:
        """Return the log density of each element of `x`, or of each row of a composition."""
        raise NotImplementedError

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        """Draw simulated observations, with NumPy."""
        raise NotImplementedError

    def residual(self, x: np.ndarray) -> np.ndarray:
        """Return standardised residuals, which have a mean near 0 and a variance near 1 if the model is right."""
        raise NotImplementedError

    def cdf(self, x: np.ndarray) -> np.ndarray:
        """Return P(X ≤ x) for each element."""
        raise NotImplementedError(f"{type(self).__name__} has no `cdf`")

    def draw(self, key: jax.Array) -> jax.Array:
        """Draw random values with JAX, for use in a projection."""
        raise NotImplementedError(f"{type(self).__name__} has no `draw`")

    @property
    def expected(self) -> Numbers:
        """The fitted values, which plots show beside the observations."""
        return self.mean  # type: ignore[attr-defined]

    def allows(self, x: np.ndarray) -> np.ndarray:
        """Return whether each element of `x` is a valid observation."""
        return np.isfinite(x)

    def given(self, observed: Array, weight: Array) -> Self:
        """Return a copy with any closed-form values, such as q, computed from the data. Missing data have weight 0."""
        return self

    def arrays(self) -> dict[str, Numbers]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def pointwise(self, observed: Array, weight: Array) -> jax.Array:
        """The weighted log likelihood of each observation."""
        present = weight > 0
        # Masking the result alone would let a NaN at a missing place into the gradient.
        safe = {name: jnp.where(present, value, self._stand_in) for name, value in self.arrays().items()}
        return replace(self, **safe).log_density(jnp.where(present, observed, self._stand_in)) * weight

    @property
    def _shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*map(np.shape, self.arrays().values()))

    @property
    def _maker(self) -> Callable[..., Self]:
        """Takes `arrays` as keywords. It holds none of them, so it outlives a trace."""
        return type(self)

    def _check(self, what: str, present: np.ndarray) -> None:
        """Refuse fields that do not suit values of this shape. `what` names those values."""
        self._check_fields(what, present, self.arrays())

    def _check_fields(self, what: str, present: np.ndarray, arrays: Mapping[str, Numbers]) -> None:
        for name, array in arrays.items():
            if not broadcasts(np.shape(array), present.shape):
                raise InputError(f"{what} have shape {present.shape}, but their {name} has {np.shape(array)}.")
            if name in self._ranges and not is_traced(array):
                (low, high), used = self._ranges[name], np.broadcast_to(array, present.shape)[present]
                if (bad := used[~((used > low) & (used < high))]).size:
                    span = f"between {round(low)} and {high:g}" if high < np.inf else "positive"
                    raise InputError(f"{what}: the {name} of {type(self).__name__} must be {span}, not {bad[0]:g}.")

    def _spread(self, shape: tuple[int, ...]) -> Self:
        """With a value of each field for each element."""
        return replace(self, **{name: jnp.broadcast_to(array, shape) for name, array in self.arrays().items()})

    def _if_in_range(self, value: jax.Array) -> jax.Array:
        """NaN where a field has left its range, for densities whose formula would stay finite."""
        for name, (low, high) in self._ranges.items():
            value = jnp.where((getattr(self, name) > low) & (getattr(self, name) < high), value, jnp.nan)
        return value

    def _pointwise(self, observed: Array, weight: Array, declared: np.ndarray) -> jax.Array:
        """`declared` says which were present when the model was traced; refits may give some of those no weight."""
        return self.pointwise(observed, weight)

    def _sample_like(self, x: np.ndarray, present: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A sample to stand in the place of `x` where it is present."""
        safe = {name: np.where(present, value, self._stand_in) for name, value in self.arrays().items()}
        return replace(self, **safe).sample(rng)

    def _cdf_below(self, x: np.ndarray) -> np.ndarray:
        """`cdf` without the mass at x itself."""
        return self.cdf(x)

    def _moved(self, change: np.ndarray) -> Self | None:
        """With `expected` changed by this much, to first order, and kept in range; None to treat it as normal."""
        return None


class PositiveMean(Distribution):
    mean: Numbers

    def _moved(self, change: np.ndarray) -> Self:
        return replace(self, mean=self.mean * np.exp(np.clip(change / (self.mean + TINY), -30, 30)))  # type: ignore[call-arg]


def moved_share(share: Numbers, change: np.ndarray) -> np.ndarray:
    """Moved along its logit."""
    odds = np.exp(np.clip(change / (share * (1 - share) + TINY), -30, 30))
    return share * odds / (1 - share + share * odds)


def is_traced(value: object) -> bool:
    return any(is_tracer(leaf) for leaf in jax.tree.leaves(value))


def broadcasts(sizes: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    pairs = zip(sizes[::-1], shape[::-1], strict=False)
    return len(sizes) <= len(shape) and all(size in (1, wanted) for size, wanted in pairs)


def expected_values(distribution: Distribution) -> Numbers:
    """A user's subclass may write `expected` as a method, like its other members."""
    expected = distribution.expected
    return expected() if callable(expected) else expected


def spread_field(fields: Mapping[str, object]) -> str | None:
    """Which of a distribution's fields scales its noise, if any does."""
    return next((name for name in ("sd", "scale") if name in fields), None)


def spreads(distributions: Mapping[str, Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """From the fields of each distribution to that one, for those that have it."""
    return {name: arrays[key] for name, arrays in distributions.items() if (key := spread_field(arrays))}
