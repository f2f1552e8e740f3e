"""Length samples, and the likelihood of their bins or of their mean and variance (McGarvey et al., chapter 3)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from assess import Data, DirichletMultinomial, Distribution, InputError, Multinomial, Normal, Output

from ..common.bins import bin_of
from ..common.dimensions import positions
from ..common.observations.compositions import sample_sizes
from ..common.observations.sample_bins import SampleBins
from .fishery import Fishery

LEAST_FOR_VARIANCE = 10
"""In a smaller sample the variance is too skewed to be taken as normal."""
_MOST_BINS = 300
# Added to each expected proportion, so that one stray animal far out in a tail cannot steer the fit.
_FLOOR = 1e-6


def sample_moments(counts: np.ndarray, centres: np.ndarray, size: np.ndarray, unbiased: bool) -> np.ndarray:
    """A row of (mean, variance) for each row of counts; NaN where there are too few animals."""
    total = np.nansum(counts, axis=1, keepdims=True)
    shares = np.nan_to_num(counts) / np.where(total > 0, total, np.nan)
    mean = (shares * centres).sum(axis=1)
    variance = (shares * (centres - mean[:, None]) ** 2).sum(axis=1)
    if unbiased:
        variance *= size / np.maximum(size - 1, 1)
    return np.column_stack([mean, np.where(size >= LEAST_FOR_VARIANCE, variance, np.nan)])


@dataclass(frozen=True)
class Moments(Distribution):
    """A bivariate normal for each row of (mean, variance), written as the mean and then the variance given it.

    Lengths in a catch are skewed, so the two are strongly correlated.
    """

    mean: Any
    sd: Any
    slope: Any
    """rho/√(1 - rho²), where rho is the element's correlation with the first of its row; 0 for that one itself."""

    @classmethod
    def of(cls, shares: Any, centres: np.ndarray, size: np.ndarray) -> Self:
        """The sampling distribution of the moments of `size` animals drawn from these shares."""
        shares = shares / shares.sum(1, keepdims=True)
        mean = (shares * centres).sum(1)
        second, third, fourth = ((shares * (centres - mean[:, None]) ** power).sum(1) for power in (2, 3, 4))
        n = np.maximum(size, LEAST_FOR_VARIANCE)
        spread = fourth - second**2 * ((n - 3) / (n - 1))
        slope = third / jnp.sqrt(second * spread - third**2)
        variances = jnp.stack([second / size, spread / n], axis=1)
        return cls(jnp.stack([mean, second], axis=1), jnp.sqrt(variances), slope[:, None] * np.array([0.0, 1.0]))

    def log_density(self, x: Any) -> jax.Array:
        return Normal(0.0, 1.0).log_density(self.residual(x)) + 0.5 * jnp.log(1 + self.slope**2) - jnp.log(self.sd)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        z = rng.normal(size=np.shape(self.mean))
        return self.mean + self.sd * (z + self.slope * z[:, :1]) / np.sqrt(1 + self.slope**2)

    def residual(self, x: np.ndarray) -> np.ndarray:
        z = (x - self.mean) / self.sd
        return z * (1 + self.slope**2) ** 0.5 - self.slope * z[:, :1]


class Samples:
    """One row for each sex, region, year and month of the season, all NaN where no sample was taken.

    Keeping the unsampled rows costs less than picking out the others, whose gradient would be a scatter.
    """

    def __init__(self, table: Data, fishery: Fishery) -> None:
        self.settings = settings = fishery.settings
        self.notes: list[str] = []
        table.require_unit("length", settings.length_unit, "length_unit")
        pooled_into = _pooled_edges(table, settings.length_bins)
        shape = len(settings.sexes), *fishery.fished.shape
        rows = int(np.prod(shape))
        sex, region, year, month = np.unravel_index(np.arange(rows), shape)
        self.labels = {
            "sex": np.array(settings.sexes)[sex],
            "region": fishery.regions[region],
            "year": fishery.years[year],
            "month": fishery.months[month],
        }
        table, row = self._in_fished_months(table, fishery, shape)
        self.bins = SampleBins(
            table, "length", row, rows, trailing_blanks=settings.trailing_blanks, pooled_into=pooled_into
        )
        if len(self.bins.edges) > _MOST_BINS:
            raise InputError(
                f"{table.source}: {len(self.bins.edges):,} bins; the limit is {_MOST_BINS}. Pool them with "
                "settings.length_bins."
            )
        place, self.counts = self.bins.place, self.bins.counts.copy()
        if settings.lengths_of == "retained":
            undersized = self.bins.upper_edges() <= fishery.legal_sizes[fishery.legal_of_year[year], None]
            table.refuse(
                undersized[row, place] & (table["count"] > 0),
                "length",
                "this bin is below the legal size. Set settings.lengths_of to caught if the samples include "
                "undersized animals, or pool the bin with a legal one in settings.length_bins.",
            )
            self.counts[undersized] = np.nan
        else:
            undersized = np.zeros(self.counts.shape, dtype=bool)
        if settings.compositions == "moments":
            blank = (
                np.isnan(self.counts[row, place]) & ~undersized[row, place] & (np.nansum(self.counts, axis=1) > 0)[row]
            )
            table.refuse(blank & np.isnan(table["count"]), "count", "the moments of a sample need all of its bins.")
        total = np.nansum(self.counts, axis=1)
        self.sampled = total > 0
        self.counts[~self.sampled] = np.nan
        if empty := len(np.unique(row[~self.sampled[row]])):
            self.notes.append(f"Length samples that hold no animals are left out: {empty}.")
        self.size = np.where(self.sampled, sample_sizes(table, row, total), 1.0)
        self.size_given = "sample_size" in table
        if settings.compositions == "moments" and (few := (self.sampled & (self.size < LEAST_FOR_VARIANCE)).sum()):
            self.notes.append(f"Only the mean is fitted in samples of under {LEAST_FOR_VARIANCE} animals: {few}.")

    def observe(self, at_length: Any, p: Mapping[str, Any], out: Output) -> None:
        """`at_length` is the expected catch by sex, region, year, month and cell of `bins`."""
        unit, at_length = self.settings.length_unit, self.bins.total(at_length.reshape(len(self.counts), -1))
        # A closed month has no catch at all, and its 0/0 would reach the gradient.
        shares = at_length / (at_length.sum(1, keepdims=True) + 1e-30) + _FLOOR
        if self.settings.compositions == "moments":
            centres = self.bins.midpoints()
            observed = sample_moments(self.counts, centres, self.size, unbiased=not self.size_given)
            by = {**self.labels, "moment": np.array(["mean", "variance"])}
            out.observe("length_moments", observed, Moments.of(shares, centres, self.size), by=by)
            return
        size = self.size if self.size_given else None
        distribution = DirichletMultinomial(shares, p["theta"], size) if "theta" in p else Multinomial(shares, size)
        out.observe("lengths", self.counts, distribution, by={**self.labels, "length": self.bins.labels}, unit=unit)

    def _in_fished_months(self, table: Data, fishery: Fishery, shape: tuple[int, ...]) -> tuple[Data, np.ndarray]:
        """The rows of the table that belong to a sample, and the number of that sample."""
        sex = positions(table, "sex", self.settings.sexes)
        region, year, step = fishery.places(table)
        month = np.minimum(np.searchsorted(fishery.steps, step), len(fishery.steps) - 1)
        fished = (fishery.steps[month] == step) & fishery.fished[region, year, month]
        cause = "the catch table has no fishing in this month, so there is no catch to sample."
        table.refuse(~fished & (table["count"] > 0), "month" if "month" in table else "year", cause)
        if not fished.all():
            self.notes.append(f"Empty rows of lengths in closed months are left out: {(~fished).sum()}.")
        return table.select(fished), np.ravel_multi_index((sex, region, year, month), shape)[fished]


def _pooled_edges(table: Data, wanted: list[float] | None) -> np.ndarray:
    if len(np.unique(table["length"])) < 2:
        raise InputError(f"{table.source}: there must be at least two bins of length.")
    if wanted is None:
        return np.zeros(0)
    # An empty bin needs no row, so an edge may also lie a whole number of bins beyond one of the table's.
    edges, labelled = np.array(wanted), np.concatenate(table.edges("length"))
    own = np.unique(labelled[np.isfinite(labelled)])
    width = np.diff(own).min(initial=np.inf)
    beyond = (edges - own[bin_of(edges, own)]) / width
    if (cutting := (np.abs(beyond - np.rint(beyond)) > 1e-6) & (np.arange(len(edges)) > 0)).any():
        raise InputError(f"settings.length_bins: {edges[cutting][0]:g} would cut a bin of {table.source} in two.")
    return edges
