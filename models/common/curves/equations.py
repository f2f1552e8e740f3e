"""The equations of growth, weight, selectivity and maturity. Their arguments broadcast against each other."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc


def von_bertalanffy(age: Any, linf: Any, kappa: Any, length_at_zero: Any) -> jax.Array:
    """The length L∞ - (L∞ - L0) exp(-κ age), `age` years after an animal was L0 long (von Bertalanffy 1938)."""
    return linf - (linf - length_at_zero) * jnp.exp(-kappa * age)


def weight_at_length(length: Any, a: Any, b: Any) -> jax.Array:
    """a × length^b, or 0 where the length is not positive."""
    positive = length > 0
    return jnp.where(positive, a * jnp.where(positive, length, 1.0) ** b, 0.0)


def logistic(x: Any, midpoint: Any, width: Any) -> jax.Array:
    """1/(1 + exp(-(x - midpoint)/width)); it reaches 0.95 at 2.944 widths above the midpoint."""
    return jax.nn.sigmoid((x - midpoint) / width)


def double_normal(x: Any, peak: Any, left_sd: Any, right_sd: Any) -> jax.Array:
    """exp(-(x - peak)²/(2 sd²)), with one SD on each side of the peak."""
    return jnp.exp(-0.5 * ((x - peak) / jnp.where(x < peak, left_sd, right_sd)) ** 2)


def length_shares(mean: Any, sd: Any, lower_edges: np.ndarray) -> jax.Array:
    """The share of a normal distribution in each bin, along a new last axis. Both end bins are open."""
    z = (lower_edges[1:] - jnp.asarray(mean)[..., None]) / jnp.asarray(sd)[..., None]
    # Each edge is measured from its nearer tail, so that far bins keep their digits.
    side = jnp.where(z > 0, -1.0, 1.0)
    tail = 0.5 * side * erfc(-side * z / np.sqrt(2))
    padding = [(0, 0)] * (z.ndim - 1) + [(1, 1)]
    passed = jnp.pad((z > 0).astype(float), padding, constant_values=[(0, 0)] * (z.ndim - 1) + [(0, 1)])
    return jnp.diff(jnp.pad(tail, padding)) + jnp.diff(passed)
