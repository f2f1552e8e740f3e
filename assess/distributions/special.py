"""Special functions made of plain arithmetic, so that JAX differentiates them to any order."""

import math

import jax
import jax.numpy as jnp
import numpy as np

from assess.common.arrays import Array, Numbers
from assess.common.errors import InputError
from assess.common.jax_internals import is_tracer

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_DEPTH = 40.0
"""A tail's integral ends where its integrand has fallen to exp(-_DEPTH)."""
_SERIES_LIMIT = 2.0
_SERIES = np.array([(-1) ** n / math.factorial(n) for n in range(24)])


def log_gamma(x: Numbers) -> jax.Array:
    """For x > 0, to about 1e-14, by Stirling's series at x + 8: far fewer operations than JAX's own."""
    x = jnp.asarray(x, dtype=float)
    z, pair = x + 8, x * (x + 7)
    w = 1 / (z * z)
    series = 1 / 12 + w * (-1 / 360 + w * (1 / 1260 + w * (-1 / 1680 + w * (1 / 1188 - w * 691 / 360360))))
    rising = pair * (pair + 6) * (pair + 10) * (pair + 12)
    return (z - 0.5) * jnp.log(z) - z + 0.5 * np.log(2 * np.pi) + series / z - jnp.log(rising)


def gamma_cdf(x: Numbers, shape: Numbers, scale: Numbers = 1.0, *, upper: Array | bool = False) -> jax.Array:
    """Return P(X ≤ x) for a gamma distribution, or P(X > x) where `upper` is true. Small tails stay accurate.

    Unlike JAX's `gammainc`, it has derivatives of every order in all three arguments. `x` may be infinite or negative.
    """
    for name, value in (("shape", shape), ("scale", scale)):
        if not is_tracer(value) and np.any(np.asarray(value) <= 0):
            raise InputError(f"The {name} of `gamma_cdf` must be above zero, not {np.nanmin(value):g}.")
    x = jnp.asarray(x, dtype=float)
    outside = (x <= 0) | (x == np.inf)
    shape, z = jnp.broadcast_arrays(jnp.where(shape > 0, shape, np.nan), jnp.where(outside, 1.0, x) / scale)
    small = z < _SERIES_LIMIT
    large_z = jnp.where(small, _SERIES_LIMIT, z)
    # Below a small shape the lower tail decays too slowly for one rule, and is not small.
    above = (large_z > shape) | (shape < 4)
    series = _lower_tail_by_series(shape, jnp.where(small, z, 1.0))
    tail = jnp.where(small, series, _tail_by_quadrature(shape, large_z, above))
    return jnp.where(outside, (x > 0) != upper, jnp.where((above & ~small) == upper, tail, 1 - tail))


def _lower_tail_by_series(shape: jax.Array, z: jax.Array) -> jax.Array:
    """z^shape/Γ(shape) × Σ (-z)^n/(n! (shape + n))."""
    n = np.arange(_SERIES.size)
    terms = _SERIES * jnp.exp(n * jnp.log(z)[..., None]) / (shape[..., None] + n)
    return jnp.exp(shape * jnp.log(z) - log_gamma(shape)) * terms.sum(-1)


def _tail_by_quadrature(shape: jax.Array, z: jax.Array, above: jax.Array) -> jax.Array:
    """With t = z exp(±s), a tail is z^shape exp(-z)/Γ(shape) × ∫ exp(-fall(s)) ds, smooth enough for Gauss-Legendre."""
    end = _end_of_integral(*jax.lax.stop_gradient((shape, z)), above)
    s = jnp.where(above, end, -end)[..., None] * (_NODES + 1) / 2
    front = shape * jnp.log(z) - z - log_gamma(shape)
    return end / 2 * (jnp.exp(front[..., None] + shape[..., None] * s - z[..., None] * jnp.expm1(s)) * _WEIGHTS).sum(-1)


def _end_of_integral(shape: jax.Array, z: jax.Array, above: jax.Array) -> jax.Array:
    """A little past the root of fall(s) = _DEPTH, from the root of its quadratic approximation."""
    slope = jnp.where(above, z - shape, shape - z)
    root = jnp.sqrt(slope**2 + 2 * _DEPTH * z)
    guess = jnp.where(slope > 0, 2 * _DEPTH / (root + slope), (root - slope) / z)
    rightwards = jnp.log1p((_DEPTH + shape * jnp.log1p((_DEPTH + shape * guess) / z)) / z)
    leftwards = guess - (shape * guess + z * jnp.expm1(-guess) - _DEPTH) / (shape - z * jnp.exp(-guess))
    return jnp.where(above, rightwards, leftwards)
