"""The Baranov catch equation, its solution for F, and F as a parameter.

Arrays are by fleet and then by class of animal, such as age. F and M are totals over the time step.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field

from assess import Data, Parameter

from .dimensions import column
from .released_keys import RenamedSettings

# Past the largest F, each unit of the unknown takes this share of the stock on paper only.
_PAPER_SLOPE = 0.05
_SHORTFALL_WEIGHT = 100.0


class FleetFishing(RenamedSettings):
    f: Literal["solved", "estimated"] = Field(
        "solved", description="Its F is solved from its catch; or is the parameter free_F, and its catch has an error."
    )
    catch_cv: float | None = Field(None, gt=0, description="The CV of each fitted catch that has no cv of its own.")


def estimated_f(by: Mapping[str, np.ndarray], max_f: float, unit: str = "") -> Parameter:
    """`by` labels each catch whose F is estimated."""
    start = np.full(len(by["year"]), min(0.1, max_f / 2))
    return Parameter(start, upper=max_f, scale="log", by=by, unit=unit, description="F, as estimated")


def catch_log_sd(table: Data, rows: np.ndarray, fleet: FleetFishing) -> np.ndarray:
    """The SD of ln(catch) in these rows of one fleet."""
    cv = column(table, "cv", np.nan)[rows]
    if np.isnan(cv).any():
        cv = np.where(np.isnan(cv), fleet.catch_cv or np.nan, cv)
    bad = np.isin(np.arange(len(table)), rows[~(cv > 0)])
    table.refuse(bad, "cv", "this catch is fitted, so it needs a cv above zero, or the fleet a catch_cv.")
    return np.sqrt(np.log1p(cv**2))


def mean_survival(mortality: Any) -> jax.Array:
    """(1 - exp(-Z))/Z: the mean share alive during a time step. Catch is F × N × this."""
    return -jnp.expm1(-mortality) / mortality


class Exposure(NamedTuple):
    """The animals that the fleets meet in a time step."""

    available: Any
    """Selectivity × numbers × the catch's unit, by fleet and class."""
    dead: Any
    """The deaths for each unit of F, by fleet and class."""
    natural: Any
    """All other mortality: one number, or one for each class."""
    dead_before: Any = None
    """The deaths for each unit of F that a class has already suffered from the same F, as in earlier months."""

    def mortality(self, f: jax.Array) -> jax.Array:
        return self.natural + (f[:, None] * self.dead).sum(0)

    def left(self, f: jax.Array) -> jax.Array:
        return self.available if self.dead_before is None else self.available * jnp.exp(-f @ self.dead_before)

    def catches(self, f: jax.Array) -> jax.Array:
        """Each fleet's catch: F Σ available × (1 - exp(-Z))/Z."""
        return f * (self.left(f) * mean_survival(self.mortality(f))).sum(1)


def solve_f(catch: jax.Array, stock: Exposure, max_f: float) -> jax.Array:
    """Each fleet's F. Up to `max_f` it takes the catch exactly.

    A larger F bends smoothly towards `max_f` + 1 and takes less than was asked. The caller adds
    `shortfall_penalty`, so the objective stays finite and slopes back where a stock cannot yield its catches.
    """
    return _capped(_root(max_f, catch, jax.tree.map(jnp.asarray, stock)), max_f)[0]


def shortfall_penalty(share_taken: jax.Array, f: jax.Array, max_f: float = 4.0) -> jax.Array:
    """100 ln(taken/catch)² for each catch whose F is above `max_f`, and 0 for the others."""
    return _SHORTFALL_WEIGHT * jnp.where(f > max_f, jnp.log(share_taken) ** 2, 0.0)


def _capped(unknown: jax.Array, max_f: float) -> tuple[jax.Array, jax.Array]:
    """F, and its slope in the unknown."""
    bend = jnp.tanh(jnp.maximum(unknown - max_f, 0.0))
    return jnp.minimum(unknown, max_f) + bend, 1 - bend**2


def _excess(max_f: float, unknown: Any, catch: Any, stock: Exposure) -> jax.Array:
    f, _ = _capped(unknown, max_f)
    return stock.catches(f) + _PAPER_SLOPE * stock.available.sum(1) * (unknown - f) - catch


def _newton_step(max_f: float, unknown: Any, excess: Any, stock: Exposure) -> Any:
    f, slope = _capped(unknown, max_f)
    z, left = stock.mortality(f), stock.left(f)
    alive, on_paper = mean_survival(z), _PAPER_SLOPE * stock.available.sum(1)
    # The floor lets a fleet that can reach no animals keep F = 0 while its catch is 0.
    own = (left * alive).sum(1) * slope + on_paper * (1 - slope) + 1e-100
    crowding = (f[:, None] * left * (jnp.exp(-z) - alive) / z)[:, None] * stock.dead
    if stock.dead_before is not None:
        crowding -= (f[:, None] * left * alive)[:, None] * stock.dead_before
    if len(f) > 1:
        return -jnp.linalg.solve(jnp.diag(own) + crowding.sum(2) * slope, excess)
    # Where more F would take less, no F takes the catch, and the step goes on towards the cap.
    gain = own + crowding.sum((1, 2)) * slope
    return -excess / (gain if stock.dead_before is None else jnp.where(gain > 0, gain, on_paper))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _root(max_f: float, catch: Any, stock: Exposure) -> jax.Array:
    def improve(state: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        unknown, _, count = state
        step = _newton_step(max_f, unknown, _excess(max_f, unknown, catch, stock), stock)
        # Catch is concave in F, so steps from below never overshoot. Past the cap they can, and are shortened.
        shrink = jnp.where((unknown > max_f) & (count > 8), 0.5, 1.0)
        better = jnp.maximum(unknown + jnp.where(step < -0.5, shrink, 1.0) * step, unknown / 4)
        return better, jnp.max(jnp.abs(step) / (better + 1e-100)), count + 1

    # Pope's approximation saves a step or two each year.
    rate = jnp.minimum(catch / (stock.available.sum(1) + 1e-100) * (1 + stock.natural.mean() / 2), 1.0)
    start = jnp.minimum(rate / (1 - rate / 2), max_f), jnp.inf, 0
    return jax.lax.while_loop(lambda state: (state[1] > 1e-8) & (state[2] < 100), improve, start)[0]


@_root.defjvp
def _root_jvp(max_f: float, primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
    """The implicit function theorem. The rule calls `_root` itself, so it is exact at every order."""
    unknown = _root(max_f, *primals)
    _, change = jax.jvp(partial(_excess, max_f, unknown), primals, tangents)
    return unknown, _newton_step(max_f, unknown, change, primals[1])
