"""The years after the data. Each year's F depends on the stock that the last one left, so here there is a loop."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from assess import Plan

from ..biology.baranov import mean_survival
from .dynamics import History, Stock
from .growth import increments

_RECENT_YEARS = 5


def run_on(stock: Stock, past: History, recruits: Any, plan: Plan) -> History:
    """The years of the plan and one more, unfished, under the last legal size.

    Each takes the recruits of one past year, drawn at random, so that regions and seasons keep their correlation.
    """
    fishery, years = stock.fishery, len(plan.amounts) + 1
    drawn = recruits[:, jax.random.randint(plan.key, (years,), 0, recruits.shape[1])]
    recent = past.f[:, np.flatnonzero(fishery.fished.any(axis=(0, 2)))[-_RECENT_YEARS:]].sum(1)
    pattern = recent / (recent.sum(1).mean() + 1e-100)
    survivors = past.numbers[:, :, -1].reshape(*past.numbers.shape[:2], *stock.grid.shape)
    first = _aged(survivors * jnp.exp(-stock.yearly_mortality(past.fished[:, :, -1, -1])))
    f = plan.amounts if plan.kind == "F" else _take_catches(stock, first, drawn, pattern, plan.amounts)
    return stock.run(first, drawn, jnp.append(f, 0.0)[:, None] * pattern[:, None], np.full(years, past.legal[-1]))


def _aged(survivors: Any) -> Any:
    """A year older, with room for the recruits."""
    youngest = jnp.zeros_like(survivors[..., :1])
    return jnp.concatenate([youngest, survivors[..., :-2], survivors[..., -2:].sum(-1, keepdims=True)], axis=-1)


def _take_catches(stock: Stock, first: Any, recruits: Any, pattern: Any, catches: Any) -> Any:
    """The F of each year that lands its catch, or max_f where none up to that does."""
    fishery, grid, size = stock.fishery, stock.grid, stock.fishery.legal_of_year[-1]
    # These are for an F of 1, by sex, region, month and class.
    during = pattern[:, :, None] * stock.killed[:, :, :, size][:, :, grid.period]
    before = jnp.cumsum(during, axis=2) - during
    kept = stock.selectivity * grid.legal[size] * (stock.weight if fishery.projected_in == "weight" else 1.0)
    landed = jnp.einsum("xrkce,xe->xrkc", stock.above, increments(kept))
    landed = landed[:, :, grid.period] * pattern[:, :, None] * jnp.exp(-stock.natural * grid.elapsed(fishery.steps))

    def year(numbers: Any, inputs: Any) -> tuple[Any, Any]:
        wanted, joining = inputs
        numbers = numbers.at[..., 0].set(joining)
        available = landed * numbers.reshape(*numbers.shape[:2], 1, -1)

        def catch(f: Any) -> Any:
            return f * (available * jnp.exp(-f * before) * mean_survival(f * during + stock.natural / 12)).sum()

        def improve(state: Any) -> Any:
            # Catch is concave in F while it rises, so Newton's steps from 0 never overshoot.
            f, _, count = state
            taken, slope = jax.jvp(catch, (f,), (jnp.ones(()),))
            better = jnp.clip(f + (wanted - taken) / jnp.maximum(slope, 1e-100), 0.0, fishery.settings.max_f)
            return better, jnp.abs(better - f), count + 1

        start = jnp.zeros(()), jnp.ones(()), 0
        f = jax.lax.while_loop(lambda state: (state[1] > 1e-7) & (state[2] < 50), improve, start)[0]
        return _aged(numbers * jnp.exp(-stock.yearly_mortality(f * during.sum(2)))), f

    return jax.lax.scan(year, first, (catches, jnp.moveaxis(stock.by_class(recruits[:, :-1]), 2, 0)))[1]
