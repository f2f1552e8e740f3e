"""The classes of animal that the model follows, their length at age, and the cells of length over which it sums."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc
from scipy.special import ndtri

from assess import Data, InputError, Normal, Output, Parameter

from ..common.bins import bin_of
from ..common.curves.equations import von_bertalanffy
from ..common.dimensions import positions
from .fishery import Fishery

COHORTS = ["summer", "winter"]

_WIDEST_CELL = 1.1
"""A cell's upper edge over its lower."""
_LOWEST_EDGE = 0.7
"""The lowest edge of the cells of length, as a share of the least legal size."""
_MOST_ELEMENTS = 20_000_000
_CURVE = ("linf", "kappa")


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
        """The growth period of each month of the season. Within a period no animal grows or recruits."""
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


class Growth:
    """`tags` holds the growth table's columns by sex and region, NaN where it is silent."""

    def __init__(self, fishery: Fishery, table: Data | None) -> None:
        self.by: dict[str, Any] = {"sex": fishery.settings.sexes, "region": fishery.regions}
        self.unit = fishery.settings.length_unit
        shape = len(fishery.settings.sexes), len(fishery.regions)
        self.tags = {name: np.full(shape, np.nan) for name in (*_CURVE, "linf_se", "kappa_se")}
        if table is None:
            return
        table.require_unit("linf", self.unit, "length_unit")
        places = [positions(table, label, names) if label in table else None for label, names in self.by.items()]
        repeated = table.frame.assign(one=0).duplicated(["one", *(label for label in self.by if label in table)])
        table.refuse(repeated, "linf", "a second row for the same sex and region.")
        for row in range(len(table)):
            where = tuple(slice(None) if place is None else place[row] for place in places)
            for name in self.tags.keys() & set(table.frame):
                self.tags[name][where] = table[name][row]

    def parameters(self) -> dict[str, Parameter]:
        linf, kappa = (None if np.isnan(self.tags[name]).any() else self.tags[name] for name in _CURVE)
        by, by_sex, unit = self.by, {"sex": self.by["sex"]}, self.unit
        return {
            "linf": Parameter(linf, scale="log", by=by, phase=2, unit=unit, description="Asymptotic mean length"),
            "kappa": Parameter(kappa, scale="log", by=by, phase=2, unit="per year", description="Growth coefficient"),
            "recruit_length": Parameter(
                None, scale="log", fixed=True, unit=unit, description="Mean length of recruits"
            ),
            "recruit_cv": Parameter(0.05, scale="log", fixed=True, description="CV of the length of recruits"),
            "linf_cv": Parameter(0.1, scale="log", by=by_sex, phase=2, description="CV of length in old age"),
        }

    def penalise(self, p: Mapping[str, Any], out: Output) -> None:
        mean, se = (np.array([self.tags[name + suffix] for name in _CURVE]) for suffix in ("", "_se"))
        if (known := np.isfinite(mean + se)).any():
            prior = Normal(np.where(known, mean, 0.0), np.where(known, se, 1.0))
            out.penalise("growth_prior", -prior.log_density(jnp.stack([p[name] for name in _CURVE])) * known)


def length_at_age(p: Mapping[str, Any], age: np.ndarray) -> tuple[Any, Any]:
    """A whole cohort's mean and SD, by sex, region and the axes of `age`. The SD is linear in the mean."""
    expand = (..., *[None] * age.ndim)
    linf, kappa, first = p["linf"][expand], p["kappa"][expand], p["recruit_length"]
    old_sd = (p["linf_cv"][:, None] * p["linf"])[expand]
    return von_bertalanffy(age, linf, kappa, first), von_bertalanffy(age, old_sd, kappa, p["recruit_cv"] * first)


def share_above(p: Mapping[str, Any], grid: Grid, times: np.ndarray, edges: np.ndarray) -> Any:
    """The share of a class that is longer than an edge, by sex, region, time, class and edge; 0 until it recruits."""
    mean, sd = length_at_age(p, grid.age(times))
    scale = 1 / (sd * (grid.within * np.sqrt(2)))
    centre = (mean + grid.offset * sd) * scale
    return erfc(edges * scale[..., None] - centre[..., None]) * (0.5 * grid.present(times))[..., None]


def increments(by_cell: Any) -> Any:
    """Summing these against `share_above` gives the mean of a quantity, with no differences of the large array."""
    return jnp.diff(by_cell, prepend=0.0)
