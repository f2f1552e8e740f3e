"""The years after the data: under the last legal size, and with F spread over regions and months as it recently was.

Each year takes the recruits of one past year, drawn at random, so that regions and seasons keep their correlation.
"""

import jax
import jax.numpy as jnp
import numpy as np

from assess import OperatingModel, Output, Step

from ..common.fishing import Exposure, solve_f
from ..common.observations.indices import catch_rates
from . import reporting
from .dynamics import History, Stock
from .growth import increments

_RECENT_YEARS = 5
# Cohorts are followed in logarithms, so even a failed one keeps a trace.
_LEAST_RECRUITMENT = 1e-30


def operating_model(stock: Stock, past: History, recruits: jax.Array, key: jax.Array, years: int) -> OperatingModel:
    fishery, grid, size, settings = stock.fishery, stock.grid, past.legal[-1], stock.fishery.settings
    in_numbers, first_year = fishery.projected_in == "numbers", fishery.years[-1] + 1
    drawn = recruits[:, jax.random.randint(key, (years + 1,), 0, recruits.shape[1])]
    recent = past.f[:, np.flatnonzero(fishery.fished.any(axis=(0, 2)))[-_RECENT_YEARS:]].sum(1)
    pattern = recent / (recent.sum(1).mean() + 1e-100)

    # These are for an F of 1, by sex, region, month and class.
    dead = pattern[:, :, None] * stock.killed[:, :, :, size][:, :, grid.period]
    kept = stock.selectivity * grid.legal[size] * (1.0 if in_numbers else stock.weight)
    counted = jnp.einsum("xrkce,xe->xrkc", stock.above, increments(kept))[:, :, grid.period]
    counted *= pattern[:, :, None] * jnp.exp(-stock.natural * grid.elapsed(fishery.steps))

    def f_from_catch(catch: jax.Array, numbers: jax.Array) -> jax.Array:
        """max_f where no F up to that lands the catch."""
        available = counted * numbers.reshape(*numbers.shape[:2], 1, -1)
        available, now, before = (array.reshape(1, -1) for array in (available, dead, jnp.cumsum(dead, axis=2) - dead))
        f = solve_f(catch[None], Exposure(available, now, stock.natural / 12, before), settings.max_f)
        return jnp.minimum(f[0], settings.max_f)

    def step(numbers: jax.Array, year: Step, out: Output) -> jax.Array:
        joining, f = jnp.maximum(year.recruitment, _LEAST_RECRUITMENT) * drawn[:, year.number][:, None], year.amount
        if year.kind == "catch":
            f = f_from_catch(year.amount, numbers.at[..., 0].set(stock.by_class(joining)[:, :, 0]))
        history = stock.run(numbers, joining, f * pattern[:, None], past.legal[-1:])
        # The catch for each unit of F, which even a closed year has.
        per_f = history._replace(f=pattern[:, None])
        retained, *landed = stock.landed(per_f, stock.catch_at_length(per_f))
        reporting.derive_years(stock, history, f * landed[1], first_year, out)
        for measure, unit, taken in zip(("weight", "numbers"), (settings.catch_unit, "numbers"), landed, strict=True):
            name = "catch" if measure == fishery.projected_in else f"catch_{measure}"
            reporting.derive_catch(f * taken, name, unit, first_year, out)
        out.derive("index_cpue", landed[in_numbers].sum())
        out.derive("mean_length", (retained * grid.centres).sum() / retained.sum(), unit=settings.length_unit)
        return stock.left_by(history)

    observed = fishery.number if in_numbers else fishery.weight
    fitted = stock.landed(past, stock.catch_at_length(past))[1 + in_numbers]
    by_year, effort = (cells.swapaxes(0, 1).reshape(len(fishery.years), -1) for cells in (observed, fishery.effort))
    return OperatingModel(
        step,
        stock.left_by(past),
        fishery.years,
        jnp.where(np.isnan(observed), fitted, observed).sum((0, 2)),
        indices=catch_rates("cpue", fishery.years, by_year, effort, fitted.sum((0, 2)), past.f.sum(2).mean(0)),
        stock_measures=reporting.STOCK_MEASURES,
        only_for_rules=["index_cpue", "mean_length"],
    )
