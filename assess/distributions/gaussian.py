"""Normal distributions of whole arrays, each written as a map to independent standard normals."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from types import ModuleType
from typing import ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from assess.common.arrays import Array, Numbers
from assess.common.errors import InputError
from assess.distributions.base import Distribution, broadcasts, is_traced


class Innovations(NamedTuple):
    """Each element, given those before it."""

    z: Array
    log_sd: Numbers
    scored: np.ndarray
    """False where it is missing, or has no density, as at the start of a random walk."""


class Gaussian(Distribution):
    """`log_density` has a term for each element, and their sum is the joint density. NaN is missing.

    Methods that take `xp` run on numpy or jax.numpy. Which elements are present is never traced.
    """

    _elementwise: ClassVar[tuple[str, ...]]
    """The fields that broadcast against the values."""

    def _whiten(self, x: Array, present: np.ndarray, xp: ModuleType) -> Innovations:
        raise NotImplementedError

    def _colour(self, z: Array, xp: ModuleType) -> Array:
        """The inverse of `_whiten`, with nothing missing."""
        raise NotImplementedError

    def _terms(self, x: Array, present: np.ndarray) -> jax.Array:
        z, log_sd, scored = self._whiten(x, present, jnp)
        return normal_terms(z**2, log_sd, scored)

    def log_density(self, x: Numbers) -> jax.Array:
        present = np.ones(np.shape(x), dtype=bool) if is_traced(x) else ~np.isnan(np.asarray(x, dtype=float))
        self._check(f"The values given to {type(self).__name__}", present)
        return self._terms(keep(present, jnp.asarray(x, dtype=float), 0.0, jnp), present)

    def pointwise(self, observed: Array, weight: Array) -> jax.Array:
        return self._pointwise(observed, weight, np.asarray(weight) > 0)

    def residual(self, x: np.ndarray) -> np.ndarray:
        """Each element given those before it, so they are independent."""
        z, _, scored = self._whiten(np.nan_to_num(x), ~np.isnan(x), np)
        return np.where(scored, z, np.nan)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        shape = self._shape
        return self._sample_like(np.zeros(shape), np.ones(shape, dtype=bool), rng)

    def draw(self, key: jax.Array) -> jax.Array:
        return jnp.asarray(self._redrawn(np.zeros(self._shape), jax.random.normal(key, self._shape), jnp))

    @property
    def _element_fields(self) -> dict[str, Numbers]:
        return {name: value for name in self._elementwise if (value := getattr(self, name)) is not None}

    @property
    def _shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self._least_shape, *map(np.shape, self._element_fields.values()))

    @property
    def _least_shape(self) -> tuple[int, ...]:
        return ()

    def _check(self, what: str, present: np.ndarray) -> None:
        if not present.ndim:
            raise InputError(f"{what} are a single number, but {type(self).__name__} describes an array.")
        self._check_fields(what, present, self._element_fields)

    def _spread(self, shape: tuple[int, ...]) -> Self:
        return replace(self, **{name: jnp.broadcast_to(value, shape) for name, value in self._element_fields.items()})

    def _pointwise(self, observed: Array, weight: Array, declared: np.ndarray) -> jax.Array:
        # Refits hide only later years, on which the earlier terms do not depend.
        return self._terms(keep(declared, observed, 0.0, jnp), declared) * weight

    def _sample_like(self, x: np.ndarray, present: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(self._redrawn(np.where(present, x, 0.0), rng.normal(size=x.shape), np))

    def _redrawn(self, x: Array, z: Array, xp: ModuleType) -> Array:
        """What has no density stays as it is in `x`."""
        old, _, scored = self._whiten(x, np.ones(x.shape, dtype=bool), xp)
        return self._colour(keep(scored, z, old, xp), xp)


def keep(where: np.ndarray, values: Numbers, otherwise: Numbers, xp: ModuleType) -> Array:
    """`xp.where`, with no step in the program if it would keep all."""
    return xp.broadcast_to(values, where.shape) if where.all() else xp.where(where, values, otherwise)


def normal_terms(squares: Array, log_sd: Numbers, scored: np.ndarray) -> jax.Array:
    return jnp.asarray(keep(scored, -0.5 * squares - log_sd - 0.5 * np.log(2 * np.pi), 0.0, jnp))


@dataclass(frozen=True)
class MultivariateNormal(Gaussian):
    """The multivariate normal distribution over the last axis of x [..., n]. Rows are independent.

    `covariance` is one matrix [n, n], or one for each row [..., n, n]. The covariance of x[i] and x[j] is scale[i] ×
    scale[j] × covariance[i, j], so you can give SDs as `scale` and a correlation matrix as `covariance`.
    """

    mean: Numbers
    covariance: Array
    scale: Numbers = 1.0

    _elementwise = ("mean", "scale")
    _ranges = {"scale": (0, np.inf)}

    def __post_init__(self) -> None:
        if isinstance(self.covariance, list | tuple):
            object.__setattr__(self, "covariance", (jnp if is_traced(self.covariance) else np).array(self.covariance))

    @property
    def _least_shape(self) -> tuple[int, ...]:
        return self.covariance.shape[:-1]

    def _check(self, what: str, present: np.ndarray) -> None:
        super()._check(what, present)
        check_covariance(what, "covariance", self.covariance, present.shape)

    def _whiten(self, x: Array, present: np.ndarray, xp: ModuleType) -> Innovations:
        scale = keep(present, self.scale, 1.0, xp)
        deviation = (x - keep(present, self.mean, 0.0, xp)) / scale
        size, covariance = x.shape[-1], self.covariance
        rows: np.ndarray | slice = np.s_[:]
        if not present.all():
            kinds = present
            if covariance.ndim == 2:
                kinds, kind = np.unique(present.reshape(-1, size), axis=0, return_inverse=True)
                rows = kind.reshape(x.shape[:-1])
            covariance = xp.where(kinds[..., None] & kinds[..., None, :], covariance, np.eye(size))
        # Inverting first keeps the values, and so every derivative in the random effects, out of the solver.
        roots = _inverse_root(covariance, xp)
        inverse = roots[rows]
        z = deviation @ inverse.T if inverse.ndim == 2 else (inverse * deviation[..., None, :]).sum(-1)
        return Innovations(z, xp.log(scale) - xp.log(xp.diagonal(roots, 0, -2, -1))[rows], present)

    def _colour(self, z: Array, xp: ModuleType) -> Array:
        return self.mean + self.scale * xp.einsum("...ij,...j->...i", _cholesky(self.covariance, xp), z)

    def _sample_like(self, x: np.ndarray, present: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(self._colour(rng.normal(size=x.shape), np))


def check_covariance(what: str, name: str, matrix: Numbers, shape: tuple[int, ...]) -> None:
    size, sizes = shape[-1], np.shape(matrix)
    if sizes[-2:] != (size, size) or not broadcasts(sizes[:-2], shape[:-1]):
        raise InputError(f"{what} have shape {shape}, so their {name} must be {size} × {size}; it has shape {sizes}.")
    if is_traced(matrix):
        return
    matrix = np.asarray(matrix)
    if not np.isfinite(matrix).all() or np.abs(matrix - matrix.swapaxes(-1, -2)).max() > 1e-8 * np.abs(matrix).max():
        raise InputError(f"{what}: the {name} must be finite and symmetric.")
    if np.isnan(_cholesky(matrix, np)).any():
        raise InputError(f"{what}: the {name} is not positive definite.")


def _cholesky(matrix: Array, xp: ModuleType) -> Array:
    """NaN if there is none, in NumPy as in JAX."""
    if xp is not np:
        return _one_by_one(jnp.linalg.cholesky, matrix)
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return np.full(matrix.shape, np.nan)


def _inverse_root(matrix: Array, xp: ModuleType) -> Array:
    def of_one(one: jax.Array) -> jax.Array:
        return jax.lax.linalg.triangular_solve(jnp.linalg.cholesky(one), jnp.eye(len(one)), left_side=True, lower=True)

    return np.tril(np.linalg.inv(_cholesky(matrix, np))) if xp is np else _one_by_one(of_one, matrix)


def _one_by_one(function: Callable[[jax.Array], jax.Array], matrices: Array) -> jax.Array:
    """Two of jaxlib's batched LAPACK calls can wait for each other's threads for ever."""
    stack = jnp.asarray(matrices, dtype=float)
    if stack.ndim == 2:
        return function(stack)
    return jax.lax.map(function, stack.reshape(-1, *stack.shape[-2:])).reshape(stack.shape)
