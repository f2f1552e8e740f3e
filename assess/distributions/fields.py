"""Gaussian Markov fields, and separable products of a distribution along each axis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np

from assess.common.arrays import Array, Numbers
from assess.common.errors import InputError
from assess.distributions.base import Distribution, is_traced
from assess.distributions.continuous import Normal
from assess.distributions.gaussian import Gaussian, Innovations, MultivariateNormal, keep, normal_terms
from assess.distributions.precision import Given, Precision, precision_of
from assess.distributions.series import AR1, Series

_GAPS = "Declare a random effect with this distribution, and observe the elements that you have."


@dataclass(frozen=True)
class MarkovField(Gaussian):
    """A Gaussian Markov random field over x [..., node]: (x - mean)/scale ~ Normal(0, Q⁻¹). Rows are independent.

    `precision` is Q [node, node]. Give a SciPy sparse matrix, a list of (coefficient, sparse matrix) terms to be
    summed, or (values, (rows, columns)). Coefficients and values may depend on parameters.
    """

    precision: Given
    mean: Numbers = 0.0
    scale: Numbers = 1.0

    _elementwise = ("mean", "scale")
    _ranges = {"scale": (0, np.inf)}

    def __post_init__(self) -> None:
        if not isinstance(self.precision, Precision):
            object.__setattr__(self, "precision", precision_of(self.precision))

    def arrays(self) -> dict[str, Numbers]:
        return {"precision": self._matrix.values, **self._element_fields}

    @property
    def _matrix(self) -> Precision:
        assert isinstance(self.precision, Precision)
        return self.precision

    @property
    def _maker(self) -> Callable[..., "MarkovField"]:
        return partial(_field, self._matrix.size, self._matrix.places)

    @property
    def _least_shape(self) -> tuple[int, ...]:
        return (self._matrix.size,)

    @property
    def _log_sd(self) -> jax.Array:
        """Each node takes an equal share of the determinant."""
        return jnp.log(self.scale) - 0.5 * self._matrix.log_determinant() / self._matrix.size

    def _check(self, what: str, present: np.ndarray) -> None:
        super()._check(what, present)
        if present.shape[-1] != self._matrix.size:
            raise InputError(f"{what} have shape {present.shape}, but their precision has {self._matrix.size} nodes.")
        if (present.any(-1) != present.all(-1)).any():
            raise InputError(f"{what}: a MarkovField cannot be missing in part. {_GAPS}")

    def _terms(self, x: Array, present: np.ndarray) -> jax.Array:
        deviation = (x - keep(present, self.mean, 0.0, jnp)) / self.scale
        return normal_terms(deviation * self._matrix.folded().times(deviation), self._log_sd, present)

    def _whiten(self, x: Array, present: np.ndarray, xp: ModuleType) -> Innovations:
        if xp is not np:
            raise NotImplementedError("a MarkovField is whitened and sampled only in NumPy")
        return Innovations(self._matrix.whiten(np.asarray((x - self.mean) / self.scale)), 0.0, present)

    def _colour(self, z: Array, xp: ModuleType) -> Array:
        return self.mean + self.scale * self._matrix.colour(np.asarray(z))


def _field(size: int, places: np.ndarray, precision: Array, mean: Array, scale: Array) -> MarkovField:
    return MarkovField(Precision(size, places, precision), mean, scale)


@dataclass(frozen=True)
class Separable(Gaussian):
    """A normal array whose covariance is the Kronecker product of `factors`, one for each axis in order.

    For example, `Separable([AR1(rho_year), AR1(rho_age)], scale=sd)` describes deviations [year, age]. Each factor has
    mean zero, and is an AR1, RandomWalk, MultivariateNormal or MarkovField, or a Normal for independence.
    """

    factors: Sequence[Distribution]
    mean: Numbers = 0.0
    scale: Numbers = 1.0

    _elementwise = ("mean", "scale")
    _ranges = {"scale": (0, np.inf)}

    def __post_init__(self) -> None:
        kinds = Series | MultivariateNormal | MarkovField | Normal
        if not isinstance(self.factors, list | tuple) or not all(isinstance(one, kinds) for one in self.factors):
            raise InputError(
                "Separable takes a list: an AR1, RandomWalk, MultivariateNormal, MarkovField or Normal for each axis."
            )

    def arrays(self) -> dict[str, Numbers]:
        own = {f"{name} {axis}": value for axis, one in enumerate(self.factors) for name, value in one.arrays().items()}
        return own | self._element_fields

    @property
    def _along_last_axis(self) -> list[Gaussian]:
        factors = [AR1(0.0, one.sd, one.mean) if isinstance(one, Normal) else one for one in self.factors]
        return [replace(one, axis=-1) if isinstance(one, Series) else one for one in factors]  # type: ignore[call-arg,misc]

    @property
    def _maker(self) -> Callable[..., "Separable"]:
        return partial(_separable, [one._maker for one in self.factors])

    @property
    def _least_shape(self) -> tuple[int, ...]:
        return tuple(int(np.prod(one._shape)) for one in self.factors)

    def _check(self, what: str, present: np.ndarray) -> None:
        super()._check(what, present)
        if len(self.factors) != present.ndim:
            raise InputError(f"{what} have {present.ndim} axes, but Separable has {len(self.factors)} factors.")
        if not present.all():
            raise InputError(f"{what}: no element of a Separable can be missing. {_GAPS}")
        for axis, one in enumerate(self._along_last_axis):
            one._check(f"{what}, along axis {axis},", np.ones(present.shape[axis], dtype=bool))
            for name in {"mean", "drift", "start"} & one.arrays().keys():
                if is_traced(value := getattr(one, name)) or np.any(value):
                    raise InputError(f"{what}: a factor's {name} must be 0. Give the mean to Separable itself.")

    def _terms(self, x: Array, present: np.ndarray) -> jax.Array:
        factors = dict(enumerate(self._along_last_axis))
        fields = {axis: one for axis, one in factors.items() if isinstance(one, MarkovField)}
        others = {axis: one for axis, one in factors.items() if axis not in fields}
        z, log_sd, scored = self._whiten_along(others, x, present, jnp)
        weighted = z
        for axis, field in fields.items():
            # Folding one factor keeps the sum only while the others are symmetric.
            matrix = field._matrix.folded() if axis == max(fields) else field._matrix
            product = matrix.times(jnp.moveaxis(weighted, axis, -1) / field.scale) / field.scale
            weighted = jnp.moveaxis(product, -1, axis)
            log_sd = log_sd + jnp.moveaxis(jnp.broadcast_to(field._log_sd, product.shape), -1, axis)
        return normal_terms(z * weighted if fields else z**2, log_sd, scored)

    def _whiten(self, x: Array, present: np.ndarray, xp: ModuleType) -> Innovations:
        return self._whiten_along(dict(enumerate(self._along_last_axis)), x, present, xp)

    def _whiten_along(self, factors: dict[int, Gaussian], x: Array, scored: np.ndarray, xp: ModuleType) -> Innovations:
        z, log_sd = (x - self.mean) / self.scale, xp.log(self.scale)
        for axis, one in factors.items():
            moved = xp.moveaxis(z, axis, -1)
            step = one._whiten(moved, np.ones(moved.shape, dtype=bool), xp)
            z, scored = xp.moveaxis(step.z, -1, axis), scored & np.moveaxis(step.scored, -1, axis)
            log_sd = log_sd + xp.moveaxis(xp.broadcast_to(step.log_sd, moved.shape), -1, axis)
        return Innovations(z, log_sd, scored)

    def _colour(self, z: Array, xp: ModuleType) -> Array:
        for axis, one in enumerate(self._along_last_axis):
            z = xp.moveaxis(one._colour(xp.moveaxis(z, axis, -1), xp), -1, axis)
        return self.mean + self.scale * z


def _separable(makers: list[Callable[..., Distribution]], mean: Array, scale: Array, **arrays: Array) -> Separable:
    factors = [
        make(**{key.split()[0]: value for key, value in arrays.items() if key.endswith(f" {axis}")})
        for axis, make in enumerate(makers)
    ]
    return Separable(factors, mean, scale)
