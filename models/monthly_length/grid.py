"""The classes of animal that the model follows, and the cells of length over which it sums."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import ndtri

from assess import InputError

from ..common.bins import bin_of
from .fishery import Fishery

COHORTS = ["summer", "winter"]

_WIDEST_CELL = 1.1
"""A cell's upper edge over its lower."""
_LOWEST_EDGE = 0.7
"""As a share of the least legal size."""
_MOST_ELEMENTS = 20_000_000


class Grid:
    """A class is a growth group, a cohort of the year, and a whole number of years since that cohort's year.

    Every bin's edge and every legal size is the edge of a cell, so no cell is partly legal.
    """

    def __init__(self, fishery: Fishery, bins: np.ndarray | None) -> None:
        settings = fishery.settings
        self.shape = settings.growth_groups, len(COHORTS), settings.max_age + 1
        group, cohort, years = np.indices(self.shape).reshape(3, -1)
        self.most_between = _most_between(settings.growth_groups)
        between = settings.between_groups if settings.growth_groups > 1 else None
        self.between = self.most_between if between is None else between
        offsets, self.within = _growth_groups(settings.growth_groups, self.between)
        self.offset = offsets[group]
        """How many SDs of length at age each class lies above its cohort's mean."""
        entry = fishery.step_of(np.array([settings.summer_month, settings.winter_month]))
        self._first_age, self._oldest = 12 * years - entry[cohort], years == settings.max_age
        self._max_age = settings.max_age
        self._moults = fishery.step_of(np.array(settings.moult_months)) if settings.moult_months else None
        middles = fishery.steps + 0.5
        sizes = np.hstack([self.age(middles), self.present(middles)])
        changed = np.append(True, np.diff(sizes, axis=0).any(axis=1))
        self.period = np.cumsum(changed) - 1
        """Of each month of the season. Within a period no animal grows or recruits."""
        self.period_times = middles[changed]

        self.max_length, edges = _edges(fishery, bins)
        self.edges = np.append(0.0, edges[:-1])
        """The lower edge of each cell; the last is open."""
        self.centres = np.append(edges[0] / np.sqrt(_WIDEST_CELL), (edges[:-1] + edges[1:]) / 2)
        self.legal = (self.edges >= fishery.legal_sizes[:, None]).astype(float)
        """By legal size and cell."""
        if bins is not None:
            self.to_bins = np.eye(len(bins))[bin_of(self.edges, bins)]
        stocks = len(settings.sexes) * len(fishery.regions)
        elements = stocks * 12 * len(group) * max(len(fishery.years), len(self.edges))
        if elements > _MOST_ELEMENTS:
            raise InputError(
                f"The model would need arrays of {elements:,} numbers; the limit is {_MOST_ELEMENTS:,}. Use fewer "
                "regions, growth_groups or length_bins, or a lower max_age."
            )

    def present(self, times: np.ndarray) -> np.ndarray:
        """1 where a class has recruited, by time and class. Times are in months from the start of the fishing year."""
        return (self._first_age + times[:, None] >= 0).astype(float)

    def age(self, times: np.ndarray) -> np.ndarray:
        """Years of growth since recruitment, up to the last moult. The plus group grows no more."""
        if self._moults is not None:
            times = times - ((times[:, None] - self._moults) % 12).min(axis=1)
        return np.where(self._oldest, self._max_age, np.maximum(self._first_age + times[:, None], 0) / 12)

    def elapsed(self, times: np.ndarray) -> np.ndarray:
        """The part of this fishing year for which each class has been in the stock."""
        return np.clip(self._first_age + times[:, None], 0, times[:, None]) / 12


def _most_between(count: int) -> float:
    """Two equal normal curves have a dip between them once they are over two SDs apart."""
    if count == 1:
        return 1.0
    widest_gap = np.diff(_quantiles(count)).max()
    return float(4 / (4 + widest_gap**2))


def _quantiles(count: int) -> np.ndarray:
    quantiles = ndtri((np.arange(count) + 0.5) / count)
    return quantiles / quantiles.std()


def _growth_groups(count: int, between: float) -> tuple[Any, float]:
    """The groups' means and their common SD, which together have mean 0 and variance 1."""
    if count == 1:
        return np.zeros(1), 1.0
    return _quantiles(count) * np.sqrt(between), np.sqrt(1 - between)


def _edges(fishery: Fishery, bins: np.ndarray | None) -> tuple[float, np.ndarray]:
    legal = fishery.legal_sizes
    inner = legal if bins is None else np.union1d(legal, bins[1:])
    longest = fishery.settings.max_length or max(1.5 * inner[-1], 2 * legal[-1])
    if longest <= inner[-1]:
        raise InputError(f"settings.max_length: it must be above the last bin's edge and legal size, {inner[-1]:g}.")
    needed = np.union1d(inner, [min(_LOWEST_EDGE * legal[0], inner[0]), longest])
    parts = [
        np.linspace(low, high, int(np.ceil(np.log(high / low) / np.log(_WIDEST_CELL))), endpoint=False)
        for low, high in pairwise(needed)
    ]
    return longest, np.concatenate([*parts, [longest]])
