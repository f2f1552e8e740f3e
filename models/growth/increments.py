"""The probability that a moult increment falls between given cuts, with two derivatives in every argument."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc, gammaln

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_DEPTH = 40.0
"""The integral ends where its integrand has fallen to exp(-_DEPTH)."""


def gamma_tail(shape: Any, x: Any) -> tuple[jax.Array, jax.Array]:
    """(upper, tail): the mass of the standard gamma above x where `upper`, and otherwise below it.

    `gammainc` has no second derivative in its shape. With t = x exp(±s), a tail is
    x^shape exp(-x)/Γ(shape) × ∫ exp(-fall(s)) ds over s > 0, which is smooth enough for Gauss-Legendre.
    """
    # Below a small shape the lower tail decays too slowly in s for one rule.
    upper = (x > shape) | (shape < 4)
    side = jnp.where(upper, 1.0, -1.0)
    end = _end_of_integral(*jax.lax.stop_gradient((shape, x)), upper)
    s = (side * end)[..., None] * (_NODES + 1) / 2
    front = shape * jnp.log(x) - x - gammaln(shape)
    return upper, end / 2 * (jnp.exp(front[..., None] + shape[..., None] * s - x[..., None] * jnp.expm1(s)) @ _WEIGHTS)


def _end_of_integral(shape: Any, x: Any, upper: Any) -> jax.Array:
    """A little past the root of fall(s) = _DEPTH, from the root of its quadratic approximation."""
    slope = jnp.where(upper, x - shape, shape - x)
    root = jnp.sqrt(slope**2 + 2 * _DEPTH * x)
    guess = jnp.where(slope > 0, 2 * _DEPTH / (root + slope), (root - slope) / x)
    above = jnp.log1p((_DEPTH + shape * jnp.log1p((_DEPTH + shape * guess) / x)) / x)
    below = guess - (shape * guess + x * jnp.expm1(-guess) - _DEPTH) / (shape - x * jnp.exp(-guess))
    return jnp.where(upper, above, below)


def increment_shares(distribution: str, mean: Any, sd: Any, cuts: np.ndarray) -> jax.Array:
    """The mass below the first cut, between each pair, and above the last, along the last axis.

    `cuts` are positive and rise along their last axis; an infinite one has all the mass below it.
    """
    finite = np.isfinite(cuts)
    mean, sd, cuts = mean[..., None], sd[..., None], np.where(finite, cuts, 1.0)
    if distribution == "gamma":
        upper, tail = gamma_tail((mean / sd) ** 2, cuts * mean / sd**2)
    else:
        upper = cuts > mean
        tail = erfc(jnp.where(upper, cuts - mean, mean - cuts) / (sd * np.sqrt(2))) / 2
    # The CDF is passed + signed tail. Differenced apart, the far classes keep their digits.
    signed = jnp.where(finite, jnp.where(upper, -tail, tail), 0.0)
    passed = jnp.where(upper | ~finite, 1.0, 0.0)
    return jnp.diff(signed, prepend=0.0, append=0.0) + jnp.diff(passed, prepend=0.0, append=1.0)
