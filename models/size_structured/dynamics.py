"""The yearly cycle. In each season animals die; as it ends they may moult, and then recruits may join.

    Z = τ M + Σ F s (r + (1 - r) d)     for the season's share τ of the year, selectivity s, retention r and discard
    n = N exp(-Z)                       mortality d
    N' = (n m) G + n (1 - m) + R        for the chance m of moulting, the growth matrix G and the recruits R

Arrays are by year, season, fleet, group and size, as far as each applies. A year or season axis of length 1 stands
for all of them.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..common.dimensions import scan
from ..common.fishing import Exposure, mean_survival, solve_f
from ..common.recruitment import StockRecruit, inverse
from .grid import Grid

# Keeps (1 - exp(-Z))/Z finite in a season with no mortality.
_LEAST_MORTALITY = 1e-12


class Gear(NamedTuple):
    selectivity: jax.Array
    retention: jax.Array
    lethal: jax.Array
    """s (r + (1 - r) d): the captures that are kept, or die of handling."""


class Changes(NamedTuple):
    """Moulting and recruitment, which end a season. The season axis holds only the seasons that have them."""

    moulting: jax.Array
    growth: jax.Array
    """The growth matrix G, whose last two axes are the classes before and after the moult."""
    maturing: jax.Array | None
    recruits: jax.Array | None
    """The recruits, before any stock-recruit curve scales them."""
    spawning: jax.Array | None = None
    """With a curve, by year, group and size: what one animal adds to its region's B/B0."""
    steepness: jax.Array | None = None


class Population(NamedTuple):
    """The state as a year begins."""

    numbers: jax.Array
    earlier: jax.Array | None = None
    """With a stock-recruit curve: B/B0 by region, in each year of the recruitment lag."""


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
    """N by year, season, group and size, as each season begins."""
    last: Population
    """The state as the year after the last begins."""
    f: jax.Array
    deaths: jax.Array
    """-ln(survival) over the season."""
    exposed: jax.Array
    """The mean share of `numbers` that is there to be caught: catch is F × selectivity × numbers × this."""
    on_curve: jax.Array | None
    """By year and group, the R/R0 that the stock-recruit curve gives."""


class Cycle:
    """A leg is a run of seasons with no moult or recruitment inside it, nor any spawning that makes recruits."""

    def __init__(
        self,
        grid: Grid,
        moults: np.ndarray,
        arrivals: np.ndarray,
        instantaneous: np.ndarray,
        curve: StockRecruit | None,
        spawning_season: int,
    ) -> None:
        self.grid, self.moults, self.arrivals = grid, moults.tolist(), arrivals.tolist()
        self.curve, self.spawning_season, seasons = curve, spawning_season, np.arange(len(grid.seasons))
        before_spawning = [spawning_season - 1] if curve and spawning_season else []
        self.ends = np.unique([*moults, *arrivals, *before_spawning, seasons[-1]])
        self.leg = np.searchsorted(self.ends, seasons)
        self.instantaneous = np.isin(seasons, instantaneous)[:, None, None] if len(instantaneous) else None

    def run(self, first: Population, rates: Rates, targets: Targets | None = None) -> History:
        """Take the step from `first`, through every year of `rates.f`."""
        if targets is None:
            mortality = self.mortality(rates)
            inputs = self.leg_survival(mortality[0]), rates.changes
            last, (starts, _, on_curve) = scan(self.known_year, first, inputs, len(rates.f))
        else:
            last, (starts, solved, on_curve) = self._solved_years(first, rates, targets)
            rates = rates._replace(f=rates.f.at[:, :, targets.fleets].set(jnp.concatenate(solved, axis=1)))
            mortality = self.mortality(rates)
        earlier = np.tril(self.leg == self.leg[:, None], -1).astype(float)
        numbers = starts[:, self.leg] * jnp.exp(-jnp.einsum("ts,ysgl->ytgl", earlier, mortality[0]))
        return History(numbers, last, rates.f, *mortality, on_curve)

    def mortality(self, rates: Rates) -> tuple[jax.Array, jax.Array]:
        """The `deaths` and `exposed` of a History."""
        killing, removing = self._hazards(rates)
        return _deaths(killing, removing, self.instantaneous), mean_survival(removing)

    def leg_survival(self, deaths: jax.Array) -> jax.Array:
        return jnp.exp(-jnp.einsum("se,...sgl->...egl", np.eye(len(self.ends))[self.leg], deaths))

    def known_year(self, state: Population, this: tuple[jax.Array, Changes]) -> tuple[Population, tuple]:
        survival, changes = this
        return self.step(state, lambda leg, numbers: (numbers * survival[leg], None), changes)

    def step(
        self, state: Population, survive: Callable[[int, jax.Array], tuple], changes: Changes
    ) -> tuple[Population, tuple]:
        """One year: the next state; and the numbers as each leg begins, any F that `survive` found, and R/R0."""
        (numbers, earlier), starts, found, on_curve = state, [], [], None
        for leg, season in enumerate(self.ends.tolist()):
            if earlier is not None and changes.spawning is not None and leg == self.leg[self.spawning_season]:
                earlier = jnp.vstack([earlier, self.grid.by_region((numbers * changes.spawning).sum(-1))])
            starts.append(numbers)
            numbers, f = survive(leg, numbers)
            found.append(f)
            if season in self.moults:
                numbers = self._moult(numbers, changes, self.moults.index(season))
            if season in self.arrivals and changes.recruits is not None:
                if self.curve and earlier is not None:
                    on_curve = self.curve.recruitment(earlier[0], changes.steepness)[self.grid.region]
                recruits = changes.recruits[self.arrivals.index(season)]
                numbers += recruits if on_curve is None else recruits * on_curve[:, None]
        return Population(numbers, None if earlier is None else earlier[1:]), (jnp.stack(starts), found, on_curve)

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

    def _solved_years(self, first: Population, rates: Rates, targets: Targets) -> tuple[Population, tuple]:
        regions, seasons = len(self.grid.regions), len(self.leg)

        def by_region(array: jax.Array) -> jax.Array:
            return jnp.moveaxis(array.reshape(*array.shape[:-2], regions, -1), -2, 0)

        def season(numbers: jax.Array, this: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
            catch, counted, lethal, reach, killing, removing, instantaneous = this
            stock = Exposure(*map(by_region, (counted * numbers, reach, removing)))
            f = jax.vmap(partial(solve_f, max_f=targets.max_f))(catch.T, stock).T
            each = f[:, self.grid.region, None]
            when = None if self.instantaneous is None else instantaneous
            deaths = _deaths(killing + (each * lethal).sum(0), removing + (each * reach).sum(0), when)
            return numbers * jnp.exp(-deaths), f

        def year(state: Population, this: tuple[tuple[jax.Array, ...], Changes]) -> tuple[Population, tuple]:
            every = [jnp.broadcast_to(array, (seasons, *array.shape[1:])) for array in this[0]]

            def survive(leg: int, numbers: jax.Array) -> tuple[jax.Array, jax.Array]:
                start, end = np.searchsorted(self.leg, [leg, leg + 1])
                return jax.lax.scan(season, numbers, tuple(array[start:end] for array in every))

            return self.step(state, survive, this[1])

        gear = [array[:, :, targets.fleets] for array in (rates.gear.lethal, self._removing(rates.gear))]
        instantaneous = np.zeros((1, 1), bool) if self.instantaneous is None else self.instantaneous[None]
        inputs = (targets.catch, targets.counted, *gear, *self._hazards(rates), instantaneous)
        return scan(year, first, (inputs, rates.changes), len(rates.f))


def _deaths(killing: jax.Array, removing: jax.Array, instantaneous: jax.Array | np.ndarray | None) -> jax.Array:
    """An instantaneous season's survival is 1 - (Z/Z₂)(1 - exp(-Z₂))."""
    if instantaneous is None:
        return killing
    return jnp.where(
        instantaneous, -jnp.log1p(-jnp.where(instantaneous, killing * mean_survival(removing), 0)), killing
    )


def equilibrium(cycle: Cycle, rates: Rates) -> jax.Array:
    """The numbers n at the start of the year for which n = A n + b, where b is what is left of the year's recruits.

    No stock-recruit curve acts on them.
    """
    survival, changes = jax.tree.map(lambda a: a[0], (cycle.leg_survival(cycle.mortality(rates)[0]), rates.changes))
    shape, regions = survival.shape[1:], len(cycle.grid.regions)
    size = shape[0] * shape[1] // regions

    def loss(numbers: jax.Array) -> jax.Array:
        """(I - A) n, with a row for each region."""
        carried, _ = cycle.known_year(Population(numbers.reshape(shape)), (survival, changes._replace(recruits=None)))
        return numbers - carried.numbers.reshape(regions, size)

    # Regions do not mix, so one unit vector in each of them gives a column of every region's matrix. Only `loss` is
    # differentiated, which is far cheaper than differentiating the matrix.
    columns = jax.vmap(loss)(jnp.broadcast_to(np.eye(size)[:, None], (size, regions, size)))
    inverted = inverse(jax.lax.stop_gradient(columns).transpose(1, 2, 0))
    gain, _ = cycle.known_year(Population(jnp.zeros(shape)), (survival, changes))
    numbers = jax.lax.custom_linear_solve(
        loss,
        gain.numbers.reshape(regions, size),
        solve=lambda _, b: jnp.einsum("rij,rj->ri", inverted, b),
        transpose_solve=lambda _, b: jnp.einsum("rij,ri->rj", inverted, b),
    )
    return numbers.reshape(shape)
