"""Numbers at age through time (equations 1-8 and 17-19 of Müller et al.)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..biology.recruitment import beverton_holt, survivorship
from .schedules import AtAge


class Stock(NamedTuple):
    at_age: AtAge
    natural: Any
    steepness: Any
    unfished: Any
    """Numbers at age."""
    lag: int

    @classmethod
    def of(cls, at_age: AtAge, natural: Any, steepness: Any, recruits: Any, lag: int) -> "Stock":
        unfished = recruits * survivorship(jnp.full(at_age.weight.shape, natural))
        return cls(at_age, natural, steepness, unfished, lag)

    @property
    def unfished_spawning(self) -> Any:
        return self.unfished @ self.at_age.spawning

    @property
    def first_state(self) -> Any:
        return jnp.concatenate([self.unfished, jnp.ones(self.lag)])


class History(NamedTuple):
    numbers: Any
    """At the start of each year, and of the year after the last."""
    f: Any
    """By year and fleet."""
    mortality: Any
    """By year and age."""
    last_state: Any


def run(
    stock: Stock,
    state: Any,
    selectivity: Any,
    fishing: Callable[[Any, Any], Any],
    amounts: Any,
    multipliers: Any,
) -> History:
    """Step through the years. `fishing(amount, numbers)` gives each fleet's F.

    `multipliers` scale the recruitment of the year after each step. The state is one array, which a scan
    carries faster than several: numbers at age, then the spawning depletion of the last `lag` years.
    """
    ages = len(stock.unfished)
    position = np.arange(ages)
    spawning = stock.at_age.spawning / stock.unfished_spawning
    # Recruits of the same year cannot be among their own parents.
    parents = spawning / (1 - spawning[0] * stock.unfished[0])

    def year(state: Any, inputs: tuple[Any, Any]) -> tuple[Any, Any]:
        numbers, (amount, recruits) = state[:ages], inputs
        f = fishing(amount, numbers)
        survivors = numbers * jnp.exp(-stock.natural - (f[:, None] * selectivity).sum(0))
        older = jnp.pad(survivors[:-1], (1, 0)) + jnp.where(position == ages - 1, survivors, 0.0)
        if stock.lag:
            waiting = jnp.append(state[ages + 1 :], (numbers * spawning).sum())
            depletion = waiting[0]
        else:
            depletion = (older * parents).sum()
        older = jnp.where(position == 0, recruits * beverton_holt(depletion, stock.steepness), older)
        return jnp.concatenate([older, waiting]) if stock.lag else older, (numbers, f)

    last, (numbers, f) = jax.lax.scan(year, state, (amounts, stock.unfished[0] * multipliers))
    return History(jnp.vstack([numbers, last[:ages]]), f, stock.natural + f @ selectivity, last)
