"""Equilibrium yield, and its maximum."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..biology.baranov import mean_survival
from ..biology.recruitment import equilibrium_recruitment, survivorship
from .dynamics import Stock

_POINTS = 32
_LEAST_F = 1e-5
# In ln F. Differences this wide are good to about 1e-8, and compile to less than derivatives do.
_STEP = 1e-4


class Pattern(NamedTuple):
    """The fleets fishing as one, in their shares of F. Both are by age."""

    selectivity: jax.Array
    landed: jax.Array
    """Selectivity times the weight in the catch."""


class Equilibrium(NamedTuple):
    spr: Any
    exposed: jax.Array
    """Mean numbers at age during the year, per recruit. Yield per recruit is F × this @ `Pattern.landed`."""
    recruitment: Any
    """Over its unfished value; negative where the stock would die out."""


def equilibrium(stock: Stock, fishing: Any) -> Equilibrium:
    """Under fishing mortality at age, along the last axis."""
    mortality, spawning = stock.natural + fishing, stock.at_age.spawning
    alive = survivorship(mortality)
    spr = alive @ spawning * stock.unfished[0] / stock.unfished_spawning
    exposed = alive * mean_survival(mortality)
    if stock.lag == 0:
        # As in the dynamics, recruits are not among their own parents.
        own = spawning[0] * stock.unfished[0] / stock.unfished_spawning
        return Equilibrium(spr, exposed, equilibrium_recruitment((spr - own) / (1 - own), stock.steepness))
    return Equilibrium(spr, exposed, equilibrium_recruitment(spr, stock.steepness))


def f_msy(stock: Stock, pattern: Pattern, max_f: float) -> jax.Array:
    """The F of the largest equilibrium yield, up to `max_f`, differentiated by the implicit function theorem."""

    def height(log_f: jax.Array, stock: Stock, pattern: Pattern) -> jax.Array:
        f = jnp.exp(log_f)
        state = equilibrium(stock, f[:, None] * pattern.selectivity)
        return f * (state.exposed @ pattern.landed) * state.recruitment

    frozen = jax.tree.map(lambda a: a if isinstance(a, int) else jax.lax.stop_gradient(a), (stock, pattern))

    def narrow(_: Any, ends: Any) -> Any:
        grid = ends[0] + (ends[1] - ends[0]) * np.linspace(0, 1, _POINTS)
        # Spawners can underflow to nothing at the highest F.
        top = jnp.argmax(jnp.fmax(height(grid, *frozen), 0.0))
        return grid[jnp.clip(top + np.array([-1, 1]), 0, _POINTS - 1)]

    limits = np.log([_LEAST_F, max_f])
    log_f = jax.lax.fori_loop(0, 5, narrow, limits).mean()
    # One Newton step on the slope polishes the maximum and gives it its derivative.
    below, middle, above = height(log_f + _STEP * np.array([-1.0, 0.0, 1.0]), stock, pattern)
    bend = jax.lax.stop_gradient(below - 2 * middle + above)
    rising = log_f > limits[1] - _STEP
    peak = (bend < 0) & ~rising & (log_f > limits[0] + _STEP)
    shift = jnp.where(peak, _STEP / 2 * (below - above) / jnp.where(peak, bend, 1.0), 0.0)
    return jnp.where(rising, max_f, jnp.exp(log_f + shift))
