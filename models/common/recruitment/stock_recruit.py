"""Stock-recruit curves, and the numbers per recruit of a stock in equilibrium.

A curve gives R/R0 from the depletion d = B/B0 of the spawners. Its equilibrium gives R/R0 from the spawning potential
ratio, and is negative where the stock would die out.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from assess import Parameter

CurveName = Literal["beverton_holt", "ricker"]
FEWEST_RECRUITS = 1e-4
"""R/R0 in the initial stock, where the initial F is more than the stock can bear."""


def beverton_holt(depletion: Any, steepness: Any) -> jax.Array:
    """R/R0 = 4hd/(1 - h + (5h - 1)d), where d is B/B0 and h is the steepness (Mace and Doonan 1988)."""
    return 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)


def ricker(depletion: Any, beta: Any) -> jax.Array:
    """R/R0 = d exp(β(1 - d)), where d is B/B0 (Ricker 1954). The slope at the origin is exp(β)."""
    return jnp.exp(beta * (1 - depletion)) * depletion


class StockRecruit(NamedTuple):
    recruitment: Callable[[Any, Any], jax.Array]
    equilibrium: Callable[[Any, Any], jax.Array]
    shape_name: str
    """The name of the parameter that each of them takes as its second argument."""
    shape: Parameter


STOCK_RECRUIT = {
    "beverton_holt": StockRecruit(
        beverton_holt,
        lambda spr, h: (4 * h * spr - (1 - h)) / ((5 * h - 1) * spr),
        "steepness",
        Parameter(None, lower=0.201, upper=1.0, description="Beverton-Holt steepness"),
    ),
    "ricker": StockRecruit(
        ricker,
        lambda spr, beta: (1 + jnp.log(spr) / beta) / spr,
        "ricker_beta",
        Parameter(None, scale="log", description="ln of the Ricker curve's slope at the origin"),
    ),
}


def survivorship(mortality: jax.Array) -> jax.Array:
    """Numbers at age per recruit, from total mortality at age along the last axis. The last age is a plus group."""
    alive = jnp.exp(mortality - jnp.cumsum(mortality, axis=-1))
    return jnp.concatenate([alive[..., :-1], alive[..., -1:] / -jnp.expm1(-mortality[..., -1:])], axis=-1)


def inverse(matrix: jax.Array) -> jax.Array:
    """The inverse of I - A over the last two axes, where A carries animals through a year.

    Gauss-Jordan elimination needs no pivoting, since animals are only lost. A batch of `jnp.linalg.inv` can hang
    when two threads run it at once.
    """

    def eliminate(k: jax.Array, matrix: jax.Array) -> jax.Array:
        pivot = np.arange(matrix.shape[-1]) == k
        row = (jnp.where(pivot, 1.0, matrix[..., k, :]) / matrix[..., k, k, None])[..., None, :]
        return jnp.where(pivot[:, None], row, jnp.where(pivot, 0.0, matrix) - matrix[..., k, None] * row)

    return jax.lax.fori_loop(0, matrix.shape[-1], eliminate, matrix)
