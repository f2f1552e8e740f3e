"""The Baranov catch equation, and its solution for F."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

# Past the largest F, each unit of the unknown takes this share of the stock on paper only.
_PAPER_SLOPE = 0.05
_SHORTFALL_WEIGHT = 100.0


def mean_survival(mortality: Any) -> jax.Array:
    """(1 - exp(-Z))/Z: the mean share alive during a time step. Catch is F × N × this."""
    return -jnp.expm1(-mortality) / mortality


def catches(f: jax.Array, available: jax.Array, selectivity: jax.Array, natural: Any) -> jax.Array:
    """Each fleet's catch. `available` is selectivity × numbers × the catch's unit, by fleet and age."""
    return f * (available * mean_survival(natural + (f[:, None] * selectivity).sum(0))).sum(1)


def solve_f(catch: jax.Array, available: jax.Array, selectivity: jax.Array, natural: Any, max_f: float) -> jax.Array:
    """Each fleet's F. Up to `max_f` it takes the catch exactly.

    A larger F bends smoothly towards `max_f` + 1 and takes less than was asked. The caller adds
    `shortfall_penalty`, so the objective stays finite and slopes back where a stock cannot yield its catches.
    """
    return _capped(_root(max_f, catch, available, selectivity, jnp.asarray(natural)), max_f)[0]


def shortfall_penalty(share_taken: jax.Array, f: jax.Array, max_f: float) -> jax.Array:
    """For each catch that `solve_f` could not take."""
    return _SHORTFALL_WEIGHT * jnp.where(f > max_f, jnp.log(share_taken) ** 2, 0.0)


def _capped(unknown: jax.Array, max_f: float) -> tuple[jax.Array, jax.Array]:
    """F, and its slope in the unknown."""
    bend = jnp.tanh(jnp.maximum(unknown - max_f, 0.0))
    return jnp.minimum(unknown, max_f) + bend, 1 - bend**2


def _excess(max_f: float, unknown: Any, catch: Any, available: Any, selectivity: Any, natural: Any) -> jax.Array:
    f, _ = _capped(unknown, max_f)
    return catches(f, available, selectivity, natural) + _PAPER_SLOPE * available.sum(1) * (unknown - f) - catch


def _newton_step(max_f: float, unknown: Any, excess: Any, available: Any, selectivity: Any, natural: Any) -> Any:
    f, slope = _capped(unknown, max_f)
    z = natural + (f[:, None] * selectivity).sum(0)
    alive = mean_survival(z)
    # The floor lets a fleet that can reach no animals keep F = 0 while its catch is 0.
    own = (available * alive).sum(1) * slope + _PAPER_SLOPE * available.sum(1) * (1 - slope) + 1e-100
    crowding = f[:, None] * available * (jnp.exp(-z) - alive) / z
    if len(f) == 1:
        return -excess / (own + (crowding * selectivity).sum(1) * slope)
    return -jnp.linalg.solve(jnp.diag(own) + crowding @ selectivity.T * slope, excess)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _root(max_f: float, catch: Any, *stock: Any) -> jax.Array:
    def improve(state: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        unknown, _, count = state
        step = _newton_step(max_f, unknown, _excess(max_f, unknown, catch, *stock), *stock)
        # Catch is concave in F, so steps from below never overshoot. Past the cap they can, and are shortened.
        shrink = jnp.where((unknown > max_f) & (count > 8), 0.5, 1.0)
        better = jnp.maximum(unknown + jnp.where(step < -0.5, shrink, 1.0) * step, unknown / 4)
        return better, jnp.max(jnp.abs(step) / (better + 1e-100)), count + 1

    # Pope's approximation saves a step or two each year.
    available, _, natural = stock
    rate = jnp.minimum(catch / (available.sum(1) + 1e-100) * (1 + natural.mean() / 2), 1.0)
    start = jnp.minimum(rate / (1 - rate / 2), max_f), jnp.inf, 0
    return jax.lax.while_loop(lambda state: (state[1] > 1e-8) & (state[2] < 100), improve, start)[0]


@_root.defjvp
def _root_jvp(max_f: float, primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    """The implicit function theorem. The rule calls `_root` itself, so it is exact at every order."""
    unknown = _root(max_f, *primals)
    _, change = jax.jvp(partial(_excess, max_f, unknown), primals, tangents)
    return unknown, _newton_step(max_f, unknown, change, *primals[1:])
