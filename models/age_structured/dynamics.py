"""Numbers by class through time (equations 1-8 and 17-19 of Müller et al.), and in equilibrium."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..common.fishing import mean_survival, solve_f
from ..common.recruitment.stock_recruit import (
    beverton_holt,
    equilibrium_recruitment,
    equilibrium_ricker,
    ricker,
    survivorship,
)
from .structure import Array


class Life(NamedTuple):
    """How animals arrive, die of natural causes and move."""

    natural: Array
    steepness: Array
    """Or the β of a Ricker curve."""
    lag: int
    ricker: bool = False
    spawning_time: float = 0.0
    shares: jax.Array | None = None
    """The animals that each recruit stands for as the year starts, by sector and sex; None for just one."""
    mixing: jax.Array | None = None

    def newest(self, classes: int) -> np.ndarray:
        """Which classes are of the first age."""
        return np.arange(classes) % (classes // (1 if self.shares is None else self.shares.size)) == 0

    def recruited(self, numbers: Array, recruits: Array) -> jax.Array:
        classes = numbers.shape[-1]
        if self.shares is not None:
            recruits = recruits * jnp.repeat(self.shares.ravel(), classes // self.shares.size)
        return jnp.where(self.newest(classes), recruits, numbers)

    def curve(self, depletion: Array) -> jax.Array:
        return (ricker if self.ricker else beverton_holt)(depletion, self.steepness)

    def at_spawning(self, numbers: Array, mortality: Array) -> Array:
        return numbers * jnp.exp(-self.spawning_time * mortality) if self.spawning_time else numbers

    def parents(self, spawning: Array) -> Array:
        """Recruits of the same year cannot be among their own parents."""
        return spawning if self.lag else spawning * ~self.newest(spawning.shape[-1])

    def mixed(self, numbers: jax.Array) -> jax.Array:
        """By sector, sex and any other axis. Those that move settle as recruits do."""
        assert self.mixing is not None
        return numbers + self.mixing * (self._sector_shares * numbers.sum(0) - numbers)

    @property
    def _sector_shares(self) -> jax.Array:
        assert self.shares is not None
        return self.shares.sum(1)[:, None, None] / self.shares.sum()

    def per_recruit(self, mortality: jax.Array) -> jax.Array:
        """Numbers in equilibrium, from total mortality by class along the last axis."""
        if self.shares is None:
            return survivorship(mortality)
        by_age = mortality.reshape(-1, *self.shares.shape, mortality.shape[-1] // self.shares.size)
        if self.mixing is None:
            return (self.shares[..., None] * survivorship(by_age)).reshape(mortality.shape)
        survival = jnp.exp(-by_age.transpose(3, 1, 2, 0))
        recruits = jnp.broadcast_to(self.shares[..., None], survival.shape[1:])
        arriving, younger = jax.lax.scan(lambda n, s: (self.mixed(n * s), n), recruits, survival[:-1])
        # The plus group n solves n = arriving + (1 - mixing) s n + mixing × share × Σ s n.
        s, settling = survival[-1], self.mixing * self._sector_shares
        stay = 1 / (1 - (1 - self.mixing) * s)
        survivors = (s * stay * arriving).sum(0) / (1 - (s * stay * settling).sum(0))
        oldest = stay * (arriving + settling * survivors)
        return jnp.concatenate([younger, oldest[None]]).transpose(3, 1, 2, 0).reshape(mortality.shape)


class Stock(NamedTuple):
    life: Life
    recruits: Array
    """R0."""
    unfished: Array
    """Numbers by class."""
    spawning: Array
    """What an animal of each class adds to spawning biomass."""
    unfished_parents: Array
    """The spawning biomass at which the curve gives R0."""

    @classmethod
    def of(cls, life: Life, recruits: Array, spawning: Array) -> "Stock":
        unfished = recruits * life.per_recruit(jnp.broadcast_to(life.natural, spawning.shape))
        return cls(
            life, recruits, unfished, spawning, life.at_spawning(unfished, life.natural) @ life.parents(spawning)
        )

    @property
    def unfished_spawning(self) -> Array:
        return self.life.at_spawning(self.unfished, self.life.natural) @ self.spawning


class Equilibrium(NamedTuple):
    alive: jax.Array
    """Numbers per recruit at the start of the year."""
    exposed: jax.Array
    """Their mean during the year. Yield per recruit is F × this @ what is landed."""
    spr: jax.Array
    recruitment: jax.Array
    """Over R0; negative where the stock would die out."""


def equilibrium(stock: Stock, fishing: Array) -> Equilibrium:
    """Under fishing mortality by class, along the last axis."""
    life, mortality = stock.life, jnp.asarray(stock.life.natural + fishing)
    alive = life.per_recruit(mortality)
    spawners = life.at_spawning(alive, mortality)
    spr = spawners @ stock.spawning * (stock.recruits / stock.unfished_spawning)
    replaced = spawners @ life.parents(stock.spawning) * (stock.recruits / stock.unfished_parents)
    recruitment = (equilibrium_ricker if life.ricker else equilibrium_recruitment)(replaced, life.steepness)
    return Equilibrium(alive, alive * mean_survival(mortality), jnp.asarray(spr), recruitment)


class Years(NamedTuple):
    """Each is by year, or holds one year that serves for all."""

    dead: Array
    """By fleet and class, the deaths for each unit of F."""
    counted: Array
    """By fleet and class, what one animal adds to the catch for each unit of F."""
    spawning: Array
    """By class. It runs on to the year after the last."""


class History(NamedTuple):
    numbers: jax.Array
    """At the start of each year, and of the year after the last."""
    f: jax.Array
    """By year and fleet."""
    mortality: jax.Array
    """By year and class."""
    last_state: jax.Array

    def taken(self, per_animal: Array) -> jax.Array:
        """The catch by year and fleet."""
        exposed = self.numbers[:-1] * mean_survival(self.mortality)
        return self.f * jnp.einsum("yc,yfc->yf", exposed, per_animal[: len(exposed)])

    def mortality_in(self, positions: np.ndarray) -> jax.Array:
        """The year after the last is taken to be as the last."""
        return self.mortality[np.minimum(positions, len(self.mortality) - 1)]


Fishing = Callable[[jax.Array, jax.Array, jax.Array], jax.Array]
"""Each fleet's F, from the amounts, what is available to it, and the deaths for each unit of F."""


def fishing(stock: Stock, given_f: bool, max_f: float) -> Fishing:
    if given_f:
        return lambda f, available, dead: f
    return lambda catch, available, dead: solve_f(catch, available, dead, stock.life.natural, max_f)


def run(stock: Stock, state: Array, years: Years, fishing: Fishing, amounts: Array, multipliers: Array) -> History:
    """Step through the years. `multipliers` scale the recruitment of the year after each step.

    The state is one array, which a scan carries faster than several: numbers by class, then the spawning depletion
    of the last `lag` years.
    """
    life, classes, steps = stock.life, len(stock.unfished), len(amounts)
    oldest = np.roll(life.newest(classes), -1)
    parents = life.parents(years.spawning) / stock.unfished_parents
    yearly = (years.dead, years.counted, parents if life.lag or len(parents) == 1 else parents[1:])
    fixed = [jnp.asarray(array[0]) for array in yearly]

    def year(
        state: jax.Array, inputs: tuple[jax.Array, jax.Array, list[jax.Array | None]]
    ) -> tuple[jax.Array, tuple[jax.Array, jax.Array]]:
        numbers, (amount, recruits, own) = state[:classes], inputs
        dead, counted, parents = (same if now is None else now for same, now in zip(fixed, own, strict=True))
        f = fishing(amount, counted * numbers, dead)
        log_survival = -life.natural - (f[:, None] * dead).sum(0)
        survivors = numbers * jnp.exp(log_survival)
        older = jnp.pad(survivors[:-1], (1, 0)) + jnp.where(oldest, survivors, 0.0)
        if life.mixing is not None and life.shares is not None:
            older = life.mixed(older.reshape(*life.shares.shape, -1)).ravel()
        if life.lag:
            waiting = jnp.append(state[classes + 1 :], (life.at_spawning(numbers, -log_survival) * parents).sum())
            depletion = waiting[0]
        else:
            depletion = (older * parents).sum()
        older = life.recruited(older, recruits * life.curve(depletion))
        return jnp.concatenate([older, waiting]) if life.lag else older, (numbers, f)

    changing = [None if len(array) == 1 else jnp.asarray(array[:steps]) for array in yearly]
    inputs = jnp.asarray(amounts), jnp.asarray(stock.recruits * multipliers), changing
    last, by_year = jax.lax.scan(year, jnp.asarray(state), inputs)
    numbers, f = by_year
    mortality = jnp.einsum("yf,yfc->yc", f, years.dead[:steps]) + life.natural
    return History(jnp.vstack([numbers, last[:classes]]), f, mortality, last)
