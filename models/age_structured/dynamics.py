"""Survival, catch and recruitment. The equation numbers are those of Müller, Butterworth and Johnston's delagoae paper.

Numbers are N[area, sex, age]. In each season animals die, and as it ends the survivors may move. As the year ends
they all grow a year older, and the recruits join them. With fleets f, ages a and the plus group m:

    Z = M × the season's share of the year + Σ_f F_f S_f
    survivors = N exp(-Z)                                                   (2)
    N'[a + 1] = survivors[a];   N'[m] = survivors[m - 1] + survivors[m]     (2, 3)
    C_f = F_f Σ w_f S_f N (1 - exp(-Z))/Z                                   (17, 18), solved for F by (19)
    B = Σ maturity × weight × N, at the time of spawning                    (5)
    N'[0] = R0 × curve(B/B0) × exp(deviation)                               (1), with the curve (6-8)

An axis along which nothing changes has length 1, so a model with one area and one season does no extra work.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..common.dimensions import Array, scan
from ..common.fishing import Exposure, mean_survival, solve_f
from ..common.recruitment import StockRecruit, inverse, survivorship


class Life(NamedTuple):
    """One year's biology. For a run of years, each array has the year as a first axis."""

    natural: Array
    """[season, area, sex, age]: M times the season's share of the year."""
    movement: Array | None
    """[season, age, from area, to area]: the share of the survivors that ends the season in each area."""
    spawning: Array
    """[sex, age]: what one spawner adds to spawning biomass."""
    r0: Array
    steepness: Array
    """Beverton-Holt steepness, or Ricker's β."""
    settlement: Array
    """[area, sex]: the animals that begin the year for each recruit."""

    def first_year(self) -> "Life":
        return jax.tree.map(lambda array: array[0], self)


class Fishing(NamedTuple):
    """One year's fishing. For a run of years, each array has the year as a first axis."""

    amount: Array
    """[season, fleet]: the catch of a fleet whose F is solved for, and the F of any other."""
    dead: Array
    """[season, fleet, area, sex, age]: S, the share that each unit of F kills."""
    counted: Array
    """[season, fleet, area, sex, age]: w S, what one animal adds to the catch for each unit of F."""


class Pattern(NamedTuple):
    """The fleets fishing as one, in their shares of a yearly F of 1. Each is by [season, area, sex, age]."""

    dead: jax.Array
    weight: jax.Array
    """The weight that the yield counts: landings, or all dead catch."""
    numbers: jax.Array


class Stock(NamedTuple):
    """One year's biology, and the unfished stock that it gives."""

    life: Life
    unfished: Array
    """[area, sex, age]: numbers as the year begins."""
    unfished_spawning: Array
    unfished_parents: Array
    """B0, the spawning biomass at which the curve gives R0."""


class History(NamedTuple):
    numbers: jax.Array
    """[year, season, area, sex, age], as each season begins. The year after the last has the last year's Z."""
    f: jax.Array
    """[year, season, fleet]"""
    mortality: jax.Array
    """[year, season, area, sex, age]: Z."""
    last_state: jax.Array

    def catch(self, per_animal: Array) -> jax.Array:
        """Equations 17 and 18, by year, season and fleet. `per_animal` is as `Fishing.counted`, by year."""
        exposed = self.numbers[: len(self.f)] * mean_survival(self.mortality)
        return self.f * jnp.einsum("yspxa,ysfpxa->ysf", exposed, per_animal[: len(exposed)])


class Equilibrium(NamedTuple):
    alive: jax.Array
    """[..., season, area, sex, age]: numbers per recruit as each season begins."""
    exposed: jax.Array
    """The mean of those numbers during the season. Yield per recruit is Σ F × this × the weight landed."""
    spr: jax.Array
    recruitment: jax.Array
    """R/R0, which is negative where the stock would die out."""


def total(by_class: Array) -> jax.Array:
    """The sum over areas, sexes and ages."""
    return jnp.sum(by_class, (-3, -2, -1))


def survive(numbers: Array, mortality: Array, movement: Array | None) -> jax.Array:
    """Equation 2 for one season, after which the survivors move."""
    survivors = jnp.exp(-mortality) * numbers
    return survivors if movement is None else jnp.einsum("...ixa,aij->...jxa", survivors, movement)


def grow_older(survivors: jax.Array) -> jax.Array:
    """Equations 2 and 3, along the last axis. The first age is left empty, and the last is a plus group."""
    plus_group = np.arange(survivors.shape[-1]) == survivors.shape[-1] - 1
    return jnp.pad(survivors[..., :-1], [(0, 0), (0, 0), (1, 0)]) + jnp.where(plus_group, survivors, 0.0)


def with_recruits(numbers: Array, recruits: Array, life: Life) -> jax.Array:
    """Equation 1."""
    return jnp.where(np.arange(numbers.shape[-1]) == 0, (recruits * life.settlement)[..., None], numbers)


def through_seasons(numbers: Array, mortality: Array, movement: Array | None) -> tuple[jax.Array, Array]:
    """The numbers as each season begins and as the last one ends, under a known Z[..., season, area, sex, age]."""
    starts = []
    for season in range(mortality.shape[-4]):
        starts.append(numbers)
        numbers = survive(numbers, mortality[..., season, :, :, :], None if movement is None else movement[season])
    return jnp.stack(jnp.broadcast_arrays(*starts), axis=-4), numbers


@dataclass(frozen=True)
class Dynamics:
    """The yearly step. Its state is one flat array, which a scan carries faster than several: the numbers as the
    year begins, and then B/B0 in each of the last `lag` years."""

    shape: tuple[int, int, int, int]
    """The number of seasons, areas, sexes and ages."""
    curve: StockRecruit
    lag: int
    """The years from spawning to recruitment."""
    spawning_time: tuple[int, float]
    """The season of spawning, and the share of it that has passed."""
    max_f: float

    def step(
        self, state: jax.Array, life: Life, fishing: Fishing, solved: np.ndarray, next_life: Life
    ) -> tuple[jax.Array, tuple[jax.Array, jax.Array]]:
        """One year: the next state; and by season, the numbers at its start and each fleet's F.

        `solved` marks the fleets whose amount is a catch. Each `spawning` is over B0, and `next_life.r0` includes
        the deviation of recruitment.
        """

        def season(numbers: jax.Array, this: tuple[Array, Array | None, Fishing]) -> tuple[jax.Array, tuple]:
            natural, movement, fishing = this
            f = self._fishing_mortality(numbers, natural, fishing, solved)
            mortality = natural + (f[:, None, None, None] * fishing.dead).sum(0)
            return survive(numbers, mortality, movement), (numbers, f, mortality)

        numbers, earlier = self.unpack(state)
        survivors, (starts, f, z) = scan(season, numbers, (life.natural, life.movement, fishing), self.shape[0])
        older = grow_older(survivors)
        if self.lag:
            earlier = jnp.append(earlier[1:], self.spawning_biomass(starts, z, life.spawning))
        depletion = earlier[0] if self.lag else total(older * next_life.spawning)
        recruits = next_life.r0 * self.curve.recruitment(depletion, next_life.steepness)
        return self.pack(with_recruits(older, recruits, next_life), earlier), (starts, f)

    def _fishing_mortality(self, numbers: jax.Array, natural: Array, fishing: Fishing, solved: np.ndarray) -> jax.Array:
        """Equation 19 for one season. The fleets whose F is known add to the natural mortality that the rest face."""
        amount = jnp.asarray(fishing.amount)
        if not solved.any():
            return amount
        if not solved.all():
            natural = natural + ((amount * ~solved)[:, None, None, None] * fishing.dead).sum(0)
            fishing = Fishing(*(array[solved] for array in fishing))
        available, dead = (array.reshape(len(array), -1) for array in (fishing.counted * numbers, fishing.dead))
        natural = natural.reshape(()) if natural.size == 1 else jnp.broadcast_to(natural, numbers.shape).ravel()
        f = solve_f(jnp.asarray(fishing.amount), Exposure(available, dead, natural), self.max_f)
        return f if solved.all() else amount.at[np.flatnonzero(solved)].set(f)

    def spawning_biomass(self, numbers: Array, mortality: Array, per_spawner: Array) -> jax.Array:
        """Equation 5, from N and Z by [..., season, area, sex, age], and `per_spawner` by [..., sex, age]."""
        return total(self.spawners(numbers, mortality) * per_spawner[..., None, :, :])

    def spawners(self, numbers: Array, mortality: Array) -> Array:
        season, passed = self.spawning_time
        alive = numbers[..., season, :, :, :]
        return alive * jnp.exp(-passed * mortality[..., season, :, :, :]) if passed else alive

    def parents(self, life: Life) -> Array:
        """`life.spawning` for the stock-recruit curve. With no lag, a year's recruits are not among their parents."""
        return life.spawning if self.lag else life.spawning * (np.arange(self.shape[-1]) > 0)

    def pack(self, numbers: Array, earlier: Array) -> jax.Array:
        return jnp.concatenate([numbers.ravel(), earlier]) if self.lag else jnp.ravel(numbers)

    def unpack(self, state: jax.Array) -> tuple[jax.Array, jax.Array]:
        size = len(state) - self.lag
        return state[:size].reshape(self.shape[1:]), state[size:]

    def run(
        self, state: jax.Array, life: Life, fishing: Fishing, solved: np.ndarray, multipliers: Array, b0: Array
    ) -> History:
        """Take the step in each year of `fishing`. `multipliers` scale the recruits that follow each step."""
        years, life = len(fishing.amount), life._replace(spawning=life.spawning / b0)
        following = jax.tree.map(lambda array: array[1:] if len(array) > 1 else array, life)
        following = following._replace(natural=None, movement=None, r0=following.r0 * multipliers)

        def year(state: jax.Array, this: tuple[Life, Fishing, Life]) -> tuple[jax.Array, tuple]:
            return self.step(state, this[0], this[1], solved, this[2])

        last, (numbers, f) = scan(year, state, (life, fishing, following), years)
        mortality = jnp.einsum("ysf,ysfpxa->yspxa", f, fishing.dead[:years]) + life.natural[:years]
        movement = None if life.movement is None else life.movement[-1]
        after, _ = through_seasons(self.unpack(last)[0], mortality[-1], movement)
        return History(jnp.concatenate([numbers, after[None]]), f, mortality, last)

    def per_recruit(self, life: Life, mortality: Array) -> jax.Array:
        """Numbers in equilibrium under Z[..., season, area, sex, age], with the same axes."""
        mortality = jnp.broadcast_to(mortality, mortality.shape[:-4] + self.shape)
        if life.movement is None:
            return through_seasons(life.settlement[..., None] * survivorship(mortality.sum(-4)), mortality, None)[0]
        # A[age, ..., sex, from, to] carries animals through the year. The plus group n solves n = arriving + n A.
        areas = np.eye(self.shape[1])
        _, carried = through_seasons(areas[..., None, None], mortality[..., None, :, :, :, :], life.movement)
        by_age = jnp.moveaxis(carried, (-1, -2), (0, -3))

        def one_year(numbers: jax.Array, matrix: jax.Array) -> tuple[jax.Array, jax.Array]:
            return jnp.einsum("...i,...ij->...j", numbers, matrix), numbers

        arriving, younger = jax.lax.scan(one_year, jnp.broadcast_to(life.settlement.T, by_age.shape[1:-1]), by_age[:-1])
        oldest, _ = one_year(arriving, inverse(-by_age[-1] + areas))
        first = jnp.moveaxis(jnp.concatenate([younger, oldest[None]]), 0, -1).swapaxes(-3, -2)
        return through_seasons(first, mortality, life.movement)[0]

    def stock(self, life: Life) -> Stock:
        unfished = life.r0 * self.per_recruit(life, life.natural)
        spawning = (self.spawning_biomass(unfished, life.natural, each) for each in (life.spawning, self.parents(life)))
        return Stock(life, unfished[0], *spawning)

    def equilibrium(self, stock: Stock, fishing: Array) -> Equilibrium:
        """The stock in equilibrium under the fishing mortality Σ F S, by [..., season, area, sex, age]."""
        life, mortality = stock.life, stock.life.natural + fishing
        alive = self.per_recruit(life, mortality)
        spr = self.spawning_biomass(alive, mortality, life.spawning) * life.r0 / stock.unfished_spawning
        replaced = self.spawning_biomass(alive, mortality, self.parents(life)) * life.r0 / stock.unfished_parents
        return Equilibrium(
            alive, alive * mean_survival(mortality), spr, self.curve.equilibrium(replaced, life.steepness)
        )
