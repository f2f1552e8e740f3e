"""The years after the data. Each year's F depends on the stock that the last one left, so here there is a loop."""

import jax
import jax.numpy as jnp
import numpy as np

from assess import OperatingModel, Output, Plan, Step

from ..common.fishing import mean_survival
from ..common.observations.index_errors import catch_rates
from . import derived
from .dynamics import History, Stock
from .growth import increments

_RECENT_YEARS = 5
# Cohorts are followed in logarithms, so even a failed one keeps a trace.
_LEAST_RECRUITMENT = 1e-30


class Future:
    """Under the last legal size, and with F spread over regions and months as it recently was.

    Each year takes the recruits of one past year, drawn at random, so that regions and seasons keep their correlation.
    """

    def __init__(self, stock: Stock, past: History, recruits: jax.Array, key: jax.Array, years: int) -> None:
        self.stock, self.past, self.fishery = stock, past, (fishery := stock.fishery)
        self.drawn = recruits[:, jax.random.randint(key, (years + 1,), 0, recruits.shape[1])]
        recent = past.f[:, np.flatnonzero(fishery.fished.any(axis=(0, 2)))[-_RECENT_YEARS:]].sum(1)
        self.pattern = pattern = recent / (recent.sum(1).mean() + 1e-100)

        # These are for an F of 1, by sex, region, month and class.
        grid, size = stock.grid, fishery.legal_of_year[-1]
        self._during = pattern[:, :, None] * stock.killed[:, :, :, size][:, :, grid.period]
        self._before = jnp.cumsum(self._during, axis=2) - self._during
        kept = stock.selectivity * grid.legal[size] * (stock.weight if fishery.projected_in == "weight" else 1.0)
        landed = jnp.einsum("xrkce,xe->xrkc", stock.above, increments(kept))[:, :, grid.period]
        self._landed = landed * pattern[:, :, None] * jnp.exp(-stock.natural * grid.elapsed(fishery.steps))

    def project(self, plan: Plan, out: Output) -> None:
        """The years of the plan and one more, unfished."""
        self._run_on(
            self._left_by(self.past), plan.kind, jnp.append(plan.amounts, 0.0), self.drawn, len(plan.amounts), out
        )

    def operating_model(self) -> OperatingModel:
        stock, fishery, in_numbers = self.stock, self.fishery, self.fishery.projected_in == "numbers"

        def step(numbers: jax.Array, year: Step, out: Output) -> jax.Array:
            recruits = jnp.maximum(year.recruitment, _LEAST_RECRUITMENT) * self.drawn[:, year.number][:, None]
            history = self._run_on(numbers, year.kind, year.amount[None], recruits, 1, out)
            # The catch for each unit of F, which even a closed year has.
            per_f = history._replace(f=self.pattern[:, None])
            retained, *landed = stock.landed(per_f, stock.catch_at_length(per_f))
            out.derive("index_cpue", landed[in_numbers].sum())
            mean_length = (retained * stock.grid.centres).sum() / retained.sum()
            out.derive("mean_length", mean_length, unit=fishery.settings.length_unit)
            return self._left_by(history)

        observed = fishery.number if in_numbers else fishery.weight
        fitted = stock.landed(self.past, stock.catch_at_length(self.past))[1 + in_numbers]
        catch = jnp.where(np.isnan(observed), fitted, observed).sum((0, 2))
        by_year, effort = (cells.swapaxes(0, 1).reshape(len(fishery.years), -1) for cells in (observed, fishery.effort))
        cpue = catch_rates("cpue", fishery.years, by_year, effort, fitted.sum((0, 2)), self.past.f.sum(2).mean(0))
        return OperatingModel(step, self._left_by(self.past), fishery.years, catch, indices=cpue)

    def _run_on(
        self, first: jax.Array, kind: str, amounts: jax.Array, recruits: jax.Array, fished: int, out: Output
    ) -> History:
        """Derives the stock in each year, and the fishery in the first `fished`."""
        stock, fishery = self.stock, self.fishery
        f = amounts if kind == "F" else self._take_catches(first, recruits, amounts)
        history = stock.run(first, recruits, f[:, None] * self.pattern[:, None], np.full(len(f), self.past.legal[-1]))
        _, weight, number = stock.landed(history, stock.catch_at_length(history))
        derived.derive_years(stock, history, number, fishery.years[-1] + 1, fished, out)
        for measure, unit, taken in (("weight", fishery.settings.catch_unit, weight), ("numbers", "numbers", number)):
            name = "catch" if measure == fishery.projected_in else f"catch_{measure}"
            derived.derive_catch(taken[:, :fished], name, unit, fishery.years[-1] + 1, out)
        return history

    def _left_by(self, history: History) -> jax.Array:
        numbers = history.numbers[:, :, -1].reshape(*history.numbers.shape[:2], *self.stock.grid.shape)
        return self._aged(numbers, history.fished[:, :, -1, -1])

    def _aged(self, numbers: jax.Array, fishing: jax.Array) -> jax.Array:
        """The survivors a year older, with room for the recruits."""
        survivors = numbers * jnp.exp(-self.stock.yearly_mortality(fishing))
        youngest = jnp.zeros_like(survivors[..., :1])
        return jnp.concatenate([youngest, survivors[..., :-2], survivors[..., -2:].sum(-1, keepdims=True)], axis=-1)

    def _take_catches(self, first: jax.Array, recruits: jax.Array, catches: jax.Array) -> jax.Array:
        """The F of each year that lands its catch, or max_f where none up to that does."""
        during, before, natural = self._during, self._before, self.stock.natural

        def year(numbers: jax.Array, inputs: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            wanted, joining = inputs
            numbers = numbers.at[..., 0].set(joining)
            available = self._landed * numbers.reshape(*numbers.shape[:2], 1, -1)

            def catch(f: jax.Array) -> jax.Array:
                return f * (available * jnp.exp(-f * before) * mean_survival(f * during + natural / 12)).sum()

            def improve(state: tuple[jax.Array, jax.Array, int]) -> tuple[jax.Array, jax.Array, int]:
                # Catch is concave in F while it rises, so Newton's steps from 0 never overshoot.
                f, _, count = state
                taken, slope = jax.jvp(catch, (f,), (jnp.ones(()),))
                better = jnp.clip(f + (wanted - taken) / jnp.maximum(slope, 1e-100), 0.0, self.fishery.settings.max_f)
                return better, jnp.abs(better - f), count + 1

            start = jnp.zeros(()), jnp.ones(()), 0
            f = jax.lax.while_loop(lambda state: (state[1] > 1e-7) & (state[2] < 50), improve, start)[0]
            return self._aged(numbers, f * during.sum(2)), f

        return jax.lax.scan(year, first, (catches, jnp.moveaxis(self.stock.by_class(recruits), 2, 0)))[1]
