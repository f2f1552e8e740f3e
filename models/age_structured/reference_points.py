"""Equilibrium yield, and its maximum."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..biology.baranov import mean_survival
from ..biology.recruitment import equilibrium_recruitment, survivorship
from .dynamics import Stock

_POINTS = 24


class Equilibrium(NamedTuple):
    spr: Any
    yield_per_recruit: Any
    recruitment: Any
    """Over its unfished value; negative where the stock would die out."""


def equilibrium(stock: Stock, fishing: Any) -> Equilibrium:
    """Under fishing mortality at age, along the last axis."""
    mortality, spawning = stock.natural + fishing, stock.at_age.spawning
    alive = survivorship(mortality)
    spr = alive @ spawning * stock.unfished[0] / stock.unfished_spawning
    per_recruit = (alive * fishing * mean_survival(mortality)) @ stock.at_age.weight
    if stock.lag == 0:
        # As in the dynamics, recruits are not among their own parents.
        own = spawning[0] * stock.unfished[0] / stock.unfished_spawning
        return Equilibrium(spr, per_recruit, equilibrium_recruitment((spr - own) / (1 - own), stock.steepness))
    return Equilibrium(spr, per_recruit, equilibrium_recruitment(spr, stock.steepness))


def f_msy(stock: Stock, selectivity: Any, max_f: float) -> jax.Array:
    """The F of the largest equilibrium yield, up to `max_f`, differentiated by the implicit function theorem."""

    def slope(f: Any, stock: Stock, selectivity: Any) -> tuple[Any, Any]:
        def relative_yield(f: Any) -> Any:
            state = equilibrium(stock, f[..., None] * selectivity)
            return state.yield_per_recruit * state.recruitment

        return jax.jvp(relative_yield, (f,), (jnp.ones_like(f),))

    frozen = jax.lax.stop_gradient(stock._replace(lag=None))._replace(lag=stock.lag)  # type: ignore[arg-type]

    def narrow(step: Any, ends: Any) -> Any:
        grid = jnp.exp(ends[0] + (ends[1] - ends[0]) * np.linspace(0, 1, _POINTS))
        height, rise = slope(grid, frozen, jax.lax.stop_gradient(selectivity))
        # First the highest hill; then the sign of the slope, which rounding blurs far less than the height.
        top = jnp.where(step == 0, jnp.argmax(height), jnp.sum(rise > 0))
        return jnp.log(grid[jnp.clip(top + np.array([-1, 1]), 0, _POINTS - 1)])

    f = jnp.exp(jax.lax.fori_loop(0, 9, narrow, np.log([1e-5, max_f])).mean())
    # One Newton step from the root leaves its value and gives it its derivative.
    step = 1e-5 * f
    _, rise = slope(f + step * np.array([-1.0, 0.0, 1.0]), stock, selectivity)
    curvature = jax.lax.stop_gradient((rise[2] - rise[0]) / (2 * step))
    inside = (f < max_f * (1 - 1e-6)) & (f > 1.0001e-5)
    return f - jnp.where(inside, rise[1] / jnp.where(inside, curvature, 1.0), 0.0)
