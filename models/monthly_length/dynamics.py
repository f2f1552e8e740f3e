"""Numbers and catches, with no loop over time.

Axes come in the order sex, region, month of the season, year, class, cell of length. Recruitment does not depend on
the stock, so all mortality is known in advance, and survival is a cumulative sum along each cohort.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from ..common.curves.equations import logistic, weight_at_length
from ..common.fishing import mean_survival
from ..common.recruitment import survivorship
from ..common.units import weight_factor
from .fishery import Fishery
from .growth import Grid, increments, share_above


class History(NamedTuple):
    f: Any
    """Fully selected F, by region, year and month."""
    legal: np.ndarray
    """The position of each year's legal size among the distinct ones."""
    numbers: Any
    """N by sex, region, year and class as each year begins, with the cohorts that are yet to recruit in it."""
    fished: Any
    """The year's fishing mortality so far, at the start of each month and after the last."""


class Stock:
    """Growth, selectivity and mortality within a year, and the stock that they give over the years."""

    def __init__(self, p: Mapping[str, Any], fishery: Fishery, grid: Grid) -> None:
        self.p, self.fishery, self.grid, self.natural = p, fishery, grid, p["M"]
        settings = fishery.settings
        self.above = share_above(p, grid, grid.period_times, grid.edges)
        self.selectivity = logistic(grid.centres, p["selectivity_length"][:, None], p["selectivity_width"][:, None])
        to_catch_unit = weight_factor(settings.weight_unit, settings.catch_unit)
        self.weight = to_catch_unit * weight_at_length(grid.centres, p["weight_a"][:, None], p["weight_b"][:, None])
        dies = self.selectivity[:, None] * (grid.legal + p["release_mortality"] * (1 - grid.legal))
        self.killed = jnp.einsum("xrkce,xve->xrkcv", self.above, increments(dies)).swapaxes(-1, -2)
        """The share of F that each class suffers, by sex, region, period, legal size and class."""

    def by_class(self, recruits: Any) -> Any:
        """Spread recruits by region, year and cohort over the sexes and the growth groups."""
        sexes, groups = self.fishery.settings.sexes, self.grid.shape[0]
        female = np.array(sexes) == "female"
        share = jnp.where(female, self.p["female_share"], 1 - self.p["female_share"]) if len(sexes) > 1 else np.ones(1)
        return (share[:, None] * np.full(groups, 1 / groups))[:, None, None, :, None] * recruits[:, :, None]

    def equilibrium(self, f: Any, recruits: Any) -> Any:
        """Numbers under constant F by region and month, and recruits by region and cohort."""
        f = f @ np.eye(len(self.grid.period_times))[self.grid.period]
        fishing = (f[:, :, None] * self.killed[:, :, :, self.fishery.legal_of_year[0]]).sum(2)
        return self.by_class(recruits[:, None])[:, :, 0, ..., None] * survivorship(self.yearly_mortality(fishing))

    def yearly_mortality(self, fishing: Any) -> Any:
        """Z over a whole year, with the class split into growth group, cohort and age."""
        total = fishing + self.natural * self.grid.elapsed(np.array([12]))[0]
        return total.reshape(*total.shape[:-1], *self.grid.shape)

    def run(self, first: Any, recruits: Any, f: Any, legal: np.ndarray) -> History:
        """Run the years on from the numbers `first`, whose youngest class is ignored. One year is the yearly step."""
        regions, years, months = f.shape
        periods, sizes = self.killed.shape[2:4]
        # One matrix product both picks each year's legal size and sums over the earlier months.
        earlier = np.tri(months + 1, months, -1)[:, :, None] * np.eye(periods)[self.grid.period]
        so_far = jnp.einsum("ryk,jkp->rjyp", f, earlier)
        weights = (so_far[..., None] * np.eye(sizes)[legal][:, None]).reshape(regions, -1, periods * sizes)
        killed = self.killed.reshape(-1, regions, periods * sizes, self.killed.shape[-1])
        fished = jnp.broadcast_to(weights, (len(killed), *weights.shape)) @ killed
        fished = fished.reshape(-1, regions, months + 1, years, killed.shape[-1])
        numbers = _along_cohorts(first, self.by_class(recruits), self.yearly_mortality(fished[:, :, -1]))
        return History(f, legal, numbers.reshape(*numbers.shape[:3], -1), fished)

    def left_by(self, history: History) -> Any:
        """The survivors of the last year, a year older, with room for the recruits."""
        numbers = history.numbers[:, :, -1].reshape(*history.numbers.shape[:2], *self.grid.shape)
        survivors = numbers * jnp.exp(-self.yearly_mortality(history.fished[:, :, -1, -1]))
        return jnp.roll(survivors, 1, axis=-1).at[..., 0].set(0.0).at[..., -1].add(survivors[..., -1])

    def catch_at_length(self, history: History) -> Any:
        """The Baranov catch in numbers, undersized animals included, by sex, region, year, month and cell."""
        before, after = history.fished[:, :, :-1], history.fished[:, :, 1:]
        natural = self.natural * self.grid.elapsed(self.fishery.steps)[:, None]
        alive = history.numbers[:, :, None] * jnp.exp(-before - natural)
        longer = self._longer(alive * mean_survival(after - before + self.natural / 12))
        in_cell = -jnp.diff(longer, append=0.0).swapaxes(2, 3)
        return in_cell * history.f[..., None] * self.selectivity[:, None, None, None]

    def _longer(self, numbers: Any) -> Any:
        """From numbers by class in each month to the numbers that are longer than each edge."""
        period = self.grid.period
        if period[-1] == len(period) - 1:
            return numbers @ self.above
        parts = jnp.split(numbers, np.flatnonzero(np.diff(period)) + 1, axis=2)
        return jnp.concatenate(
            [jnp.einsum("xrkyc,xrce->xrkye", part, self.above[:, :, i]) for i, part in enumerate(parts)], axis=2
        )

    def landed(self, history: History, at_length: Any) -> tuple[Any, Any, Any]:
        """The retained catch at length, and its weight and number by region, year and month."""
        retained = at_length * self.grid.legal[history.legal][:, None]
        return retained, (retained * self.weight[:, None, None, None]).sum((0, -1)), retained.sum((0, -1))

    def alive(self, history: History, steps: np.ndarray) -> Any:
        """Numbers at the start of these months of the fishing year; 12 is its end."""
        fished = history.fished[:, :, np.searchsorted(self.fishery.steps, steps)]
        return history.numbers[:, :, None] * jnp.exp(-fished - self.natural * self.grid.elapsed(steps)[:, None])


def _along_cohorts(first: Any, recruits: Any, mortality: Any) -> Any:
    """Numbers at age at the start of each year. Year is the third axis and age the last."""
    # Age and year go first, so that every reshape below moves whole blocks.
    first, recruits = jnp.moveaxis(first, -1, 0), jnp.moveaxis(recruits, 2, 0)
    mortality = jnp.moveaxis(mortality, (-1, 2), (0, 1))
    older = jnp.concatenate([jnp.log(first[1:, None]), -mortality[:-1, :-1]], axis=1)
    log_numbers = _diagonal_sums(jnp.concatenate([jnp.log(recruits)[None], older]))
    # The plus group is a discounted sum of its entrants. Centring the exponent doubles the range of float64.
    discount = jnp.cumsum(mortality[-1], axis=0) - mortality[-1]
    discount -= discount[len(discount) // 2]
    oldest = jnp.cumsum(jnp.exp(log_numbers[-1] + discount), axis=0) * jnp.exp(-discount)
    return jnp.moveaxis(jnp.concatenate([jnp.exp(log_numbers[:-1]), oldest[None]]), (0, 1), (-1, 2))


def _diagonal_sums(values: Any) -> Any:
    """Cumulative sums down the diagonals of the first two axes.

    Read back in rows that are one element longer, a padded array has its diagonals as columns.
    """
    ages, years = values.shape[:2]
    width, inner = years + ages - 1, int(np.prod(values.shape[2:]))
    padded = jnp.pad(values.reshape(ages, -1), ((0, 0), ((ages - 1) * inner, 0)))
    summed = np.tri(ages) @ jnp.pad(padded.ravel(), (0, ages * inner)).reshape(ages, -1)
    return summed.ravel()[: ages * width * inner].reshape(ages, -1)[:, (ages - 1) * inner :].reshape(values.shape)
