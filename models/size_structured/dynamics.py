"""The yearly cycle. In each season animals die; as it ends they may moult, and then recruits may join.

Arrays are by year, season, fleet, group and size, as far as each applies. A year or season axis of length 1 stands
for all of them.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..common.fishing import mean_survival, solve_f
from .grid import Grid

# Keeps (1 - exp(-Z))/Z finite in a season with no mortality.
_LEAST_MORTALITY = 1e-12


class Gear(NamedTuple):
    selectivity: jax.Array
    retention: jax.Array
    lethal: jax.Array
    """s (r + (1 - r) d): the captures that are kept, or die of handling."""


class Changes(NamedTuple):
    """What happens as seasons end. The season axis holds only the moult seasons, or those of recruitment."""

    moulting: jax.Array
    growth: jax.Array
    """From the last axis but one, to the last."""
    maturing: jax.Array | None
    recruits: jax.Array | None


class Rates(NamedTuple):
    natural: jax.Array
    """M times the season's share of the year."""
    gear: Gear
    f: jax.Array
    """By year, season, fleet and region. It is 0 where it is to be solved for."""
    changes: Changes


class Targets(NamedTuple):
    """The catches from which some fleets' F is solved."""

    fleets: np.ndarray
    catch: jax.Array | np.ndarray
    """By year, season, fleet and region."""
    counted: jax.Array
    """What each animal adds to that catch, selectivity included."""
    max_f: float


class History(NamedTuple):
    numbers: jax.Array
    """As each season begins."""
    last: jax.Array
    """As the year after the last begins."""
    f: jax.Array
    deaths: jax.Array
    """-ln(survival) over the season."""
    exposed: jax.Array
    """The mean share of `numbers` that is there to be caught: catch is F × selectivity × numbers × this."""


class Cycle:
    """A leg is a run of seasons with no moult or recruitment inside it."""

    def __init__(self, grid: Grid, moults: np.ndarray, arrivals: np.ndarray, instantaneous: np.ndarray) -> None:
        self.grid, self.moults, self.arrivals = grid, moults.tolist(), arrivals.tolist()
        seasons = np.arange(len(grid.seasons))
        self.ends = np.unique([*moults, *arrivals, seasons[-1]])
        self.leg = np.searchsorted(self.ends, seasons)
        self.instantaneous = np.isin(seasons, instantaneous)[:, None, None] if len(instantaneous) else None

    def run(self, first: jax.Array, rates: Rates, targets: Targets | None = None) -> History:
        """From the numbers `first`, through every year of `rates.f`."""
        if targets is None:
            mortality = self.mortality(rates)
            last, (starts, _) = _scan_years(self.known_year, first, (self.leg_survival(mortality[0]), rates.changes))
        else:
            last, starts, solved = self._solved_years(first, rates, targets)
            rates = rates._replace(f=rates.f.at[:, :, targets.fleets].set(solved))
            mortality = self.mortality(rates)
        earlier = np.tril(self.leg == self.leg[:, None], -1).astype(float)
        numbers = starts[:, self.leg] * jnp.exp(-jnp.einsum("ts,ysgl->ytgl", earlier, mortality[0]))
        return History(numbers, last, rates.f, *mortality)

    def mortality(self, rates: Rates) -> tuple[jax.Array, jax.Array]:
        """The `deaths` and `exposed` of a History."""
        killing, removing = self._hazards(rates)
        return _deaths(killing, removing, self.instantaneous), mean_survival(removing)

    def leg_survival(self, deaths: jax.Array) -> jax.Array:
        return jnp.exp(-jnp.einsum("se,...sgl->...egl", np.eye(len(self.ends))[self.leg], deaths))

    def known_year(
        self, numbers: jax.Array, this: tuple[jax.Array, Changes]
    ) -> tuple[jax.Array, tuple[jax.Array, list[jax.Array | None]]]:
        survival, changes = this
        return self._year(numbers, lambda leg, numbers: (numbers * survival[leg], None), changes)

    def _year(
        self,
        numbers: jax.Array,
        survive: Callable[[int, jax.Array], tuple[jax.Array, jax.Array | None]],
        changes: Changes,
    ) -> tuple[jax.Array, tuple[jax.Array, list[jax.Array | None]]]:
        """Next year's numbers; and for each leg, those at its start and any F that `survive` found."""
        starts, found = [], []
        for leg, season in enumerate(self.ends.tolist()):
            starts.append(numbers)
            numbers, f = survive(leg, numbers)
            found.append(f)
            if season in self.moults:
                numbers = self._moult(numbers, changes, self.moults.index(season))
            if season in self.arrivals and changes.recruits is not None:
                numbers += changes.recruits[self.arrivals.index(season)]
        return numbers, (jnp.stack(starts), found)

    def _moult(self, numbers: jax.Array, changes: Changes, moult: int) -> jax.Array:
        """(n m) G + n (1 - m). Those that moult may mature, and have a new shell."""

        def now(array: jax.Array) -> jax.Array:
            return array[min(moult, len(array) - 1)]

        moulting = numbers * now(changes.moulting)
        grown, rested = jnp.einsum("gl,glk->gk", moulting, now(changes.growth)), numbers - moulting
        if changes.maturing is not None:
            maturing = grown * now(changes.maturing)
            grown += self._into("maturity", "mature") @ maturing - maturing
        if self.grid.are("shell", "old").any():
            return self._into("shell", "new") @ grown + self._into("shell", "old") @ rested
        return grown + rested

    def _into(self, label: str, value: str) -> np.ndarray:
        """The matrix that moves each group to the one that differs only in having this label."""
        groups = self.grid.groups
        moved = groups.assign(**{label: value}).to_numpy(str)
        return (groups.to_numpy(str)[:, None] == moved).all(-1).astype(float)

    def _hazards(self, rates: Rates) -> tuple[jax.Array, jax.Array]:
        """Z, and the rate at which animals leave the fleets' reach: Z again, unless the season is instantaneous."""
        f, natural = rates.f[..., self.grid.region, None], rates.natural + _LEAST_MORTALITY
        killing = natural + (f * rates.gear.lethal).sum(2)
        return killing, killing if self.instantaneous is None else natural + (f * self._removing(rates.gear)).sum(2)

    def _removing(self, gear: Gear) -> jax.Array:
        if self.instantaneous is None:
            return gear.lethal
        return jnp.where(self.instantaneous[:, None], gear.selectivity, gear.lethal)

    def _solved_years(self, first: jax.Array, rates: Rates, targets: Targets) -> tuple[jax.Array, jax.Array, jax.Array]:
        regions, seasons = len(self.grid.regions), len(self.leg)

        def by_region(array: jax.Array) -> jax.Array:
            return jnp.moveaxis(array.reshape(*array.shape[:-2], regions, -1), -2, 0)

        def season(numbers: jax.Array, this: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
            catch, counted, lethal, reach, killing, removing, instantaneous = this
            stock = map(by_region, (counted * numbers, reach, removing))
            f = jax.vmap(partial(solve_f, max_f=targets.max_f))(catch.T, *stock).T
            each = f[:, self.grid.region, None]
            when = None if self.instantaneous is None else instantaneous
            deaths = _deaths(killing + (each * lethal).sum(0), removing + (each * reach).sum(0), when)
            return numbers * jnp.exp(-deaths), f

        def year(numbers: jax.Array, this: tuple[tuple[jax.Array, ...], Changes]) -> tuple[jax.Array, tuple]:
            every = [jnp.broadcast_to(array, (seasons, *array.shape[1:])) for array in this[0]]

            def survive(leg: int, numbers: jax.Array) -> tuple[jax.Array, jax.Array]:
                start, end = np.searchsorted(self.leg, [leg, leg + 1])
                return jax.lax.scan(season, numbers, tuple(array[start:end] for array in every))

            numbers, (starts, f) = self._year(numbers, survive, this[1])
            return numbers, (starts, jnp.concatenate(f))  # type: ignore[arg-type]

        gear = [array[:, :, targets.fleets] for array in (rates.gear.lethal, self._removing(rates.gear))]
        instantaneous = np.zeros((1, 1), bool) if self.instantaneous is None else self.instantaneous[None]
        inputs = (targets.catch, targets.counted, *gear, *self._hazards(rates), instantaneous)
        last, (starts, f) = _scan_years(year, first, (inputs, rates.changes))
        return last, starts, f


def _deaths(killing: jax.Array, removing: jax.Array, instantaneous: jax.Array | np.ndarray | None) -> jax.Array:
    """An instantaneous season's survival is 1 - (Z/Z₂)(1 - exp(-Z₂))."""
    if instantaneous is None:
        return killing
    return jnp.where(
        instantaneous, -jnp.log1p(-jnp.where(instantaneous, killing * mean_survival(removing), 0)), killing
    )


def _scan_years(year: Callable[..., tuple], first: jax.Array, inputs: tuple) -> tuple:
    """Arrays that are the same in every year are not copied for each. The first of `inputs` sets the years."""
    leaves, tree = jax.tree.flatten(inputs)
    years = len(leaves[0])

    def step(numbers: jax.Array, own: list[jax.Array | None]) -> tuple:
        this = [leaf[0] if part is None else part for leaf, part in zip(leaves, own, strict=True)]
        return year(numbers, jax.tree.unflatten(tree, this))

    return jax.lax.scan(step, first, [leaf[:years] if len(leaf) > 1 else None for leaf in leaves], length=years)
