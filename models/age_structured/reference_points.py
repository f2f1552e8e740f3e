"""The F of the largest equilibrium yield, and of other targets."""

from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from .dynamics import Stock, equilibrium

T = TypeVar("T")

_POINTS = 32
_LEAST_F = 1e-5
# In ln F. Differences this wide are good to about 1e-8, and compile to less than derivatives do.
_STEP = 1e-4


class Pattern(NamedTuple):
    """The fleets fishing as one, in their shares of F. Each is by class, for one unit of F."""

    dead: jax.Array
    weight: jax.Array
    """What is landed, or what else a yield counts."""
    numbers: jax.Array


def _frozen(tree: T) -> T:
    return jax.tree.map(lambda a: jax.lax.stop_gradient(a) if isinstance(a, jax.Array) else a, tree)


def f_at_targets(stock: Stock, pattern: Pattern, max_f: float, targets: dict[str, float]) -> jax.Array:
    """The F that gives each target, of spr or depletion, or else `max_f`."""
    of_spr, wanted = np.array([name == "spr" for name in targets]), np.array(list(targets.values()))

    def excess(log_f: jax.Array, stock: Stock, pattern: Pattern) -> jax.Array:
        state = equilibrium(stock, jnp.exp(log_f)[..., None] * pattern.dead)
        return state.spr * jnp.where(of_spr, 1.0, state.recruitment) - wanted

    frozen = _frozen((stock, pattern))

    def halve(_: int, ends: jax.Array) -> jax.Array:
        middle = ends.mean(0)
        return jnp.where((excess(middle, *frozen) > 0) == np.array([[True], [False]]), middle, ends)

    log_f = jax.lax.fori_loop(0, 30, halve, np.log([[_LEAST_F], [max_f]]) * np.ones(len(wanted))).mean(0)
    below, middle, above = excess(log_f + _STEP * np.array([[-1.0], [0.0], [1.0]]), stock, pattern)
    inside = below * above < 0
    slope = jax.lax.stop_gradient(jnp.where(inside, above - below, 1.0)) / (2 * _STEP)
    return jnp.exp(log_f - jnp.where(inside, middle / slope, 0.0))


def f_msy(stock: Stock, pattern: Pattern, max_f: float) -> jax.Array:
    """The F of the largest equilibrium yield, up to `max_f`, differentiated by the implicit function theorem."""

    def height(log_f: jax.Array, stock: Stock, pattern: Pattern) -> jax.Array:
        f = jnp.exp(log_f)
        state = equilibrium(stock, f[:, None] * pattern.dead)
        return f * (state.exposed @ pattern.weight) * state.recruitment

    frozen = _frozen((stock, pattern))

    def narrow(_: int, ends: jax.Array) -> jax.Array:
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
