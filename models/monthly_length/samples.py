"""Length samples, and their likelihood."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from assess import Data, DirichletMultinomial, InputError, Multinomial, Output

from ..common.bins import bin_of
from ..common.observations.compositions import sample_sizes
from ..common.observations.sample_bins import SampleBins
from .fishery import Fishery, positions
from .moments import LEAST_FOR_VARIANCE, Moments, sample_moments

_MOST_BINS = 300
# Added to each expected proportion, so that one stray animal far out in a tail cannot steer the fit.
_FLOOR = 1e-6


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
