"""Beverton-Holt and Ricker recruitment, and the per-recruit sums of a stock in equilibrium."""

from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike


def beverton_holt(depletion: Any, steepness: Any) -> jax.Array:
    """Recruitment over its unfished value, from spawning biomass over its unfished value."""
    return 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)


def equilibrium_recruitment(spr: Any, steepness: Any) -> jax.Array:
    """The same in equilibrium, from the spawning potential ratio. Negative where the stock would die out."""
    return (4 * steepness * spr - (1 - steepness)) / ((5 * steepness - 1) * spr)


def survivorship(mortality: jax.Array) -> jax.Array:
    """Numbers at age per recruit, from total mortality at age along the last axis. The last age is a plus group."""
    alive = jnp.exp(mortality - jnp.cumsum(mortality, axis=-1))
    return jnp.concatenate([alive[..., :-1], alive[..., -1:] / -jnp.expm1(-mortality[..., -1:])], axis=-1)


def ricker(depletion: ArrayLike, beta: ArrayLike) -> jax.Array:
    """As `beverton_holt`. The slope at the origin is exp(beta)."""
    return jnp.exp(beta * (1 - depletion)) * depletion


def equilibrium_ricker(spr: ArrayLike, beta: ArrayLike) -> jax.Array:
    return (1 + jnp.log(spr) / beta) / spr
