"""The likelihood of samples of length or age, given the proportions that a model expects."""

from collections.abc import Mapping
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field

from assess import Data, DirichletMultinomial, Multinomial, Number, Output, RobustNormal, Settings

CompositionName = Literal["multinomial", "dirichlet_multinomial", "saturating_dirichlet_multinomial", "robust_normal"]

TRAILING_BLANKS = (
    "Whether blanks at the end of a sample make its last filled bin a plus group, or are missing. By default the "
    "first, with a warning."
)

COUNTS = {
    "count": Number("Numbers or proportions.", minimum=0, missing=True, aliases=["proportion", "frequency"]),
    "sample_size": Number(
        "By default, the sum of the counts.",
        positive=True,
        optional=True,
        aliases=["neff", "effn", "nsamp", "effective_sample_size"],
    ),
}


class CompositionFitting(Settings):
    distribution: CompositionName | None = Field(None, description="By default, settings.compositions.")
    pool_tails: float | None = Field(
        None, ge=0, lt=0.5, description="Each tail of a sample is pooled until it holds more than this proportion."
    )
    pool_last: int = Field(0, ge=0, description="At least this many of the last bins are pooled with the one below.")
    added_proportion: float = Field(0.0, ge=0, description="It is added to every proportion, observed and expected.")


class CompositionLikelihood:
    """One component of the objective. Observed and expected proportions are pooled alike before they are compared."""

    def __init__(
        self,
        table: Data,
        sample: np.ndarray,
        parts: Mapping[str, np.ndarray],
        options: CompositionFitting,
        distribution: CompositionName,
        sexes_together: int = 0,
    ) -> None:
        """`sample` numbers each row's sample. `parts`, such as the sexes, hold counts by sample and bin.

        In the results the parts stand end to end. In the first `sexes_together` bins, males count as females.
        """
        self.distribution, self.added = distribution, options.added_proportion
        self.has_theta = "dirichlet" in distribution
        self._observed = observed = np.hstack(list(parts.values()))
        total, first = np.nansum(observed, axis=1), np.unique(sample, return_index=True)[1]
        empty = first[(total == 0) & ~np.isnan(observed).all(1)]
        table.refuse(np.isin(np.arange(len(table)), empty), "year", "this year's composition is all zero.")
        self.size, self._size_given = sample_sizes(table, sample, total), "sample_size" in table

        ends = np.cumsum([counts.shape[1] for counts in parts.values()])
        columns = dict(zip(parts, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
        self._into = np.tile(np.arange(ends[-1]), (len(observed), 1))
        """By sample and column, the column in which it is counted."""
        if sexes_together and {"female", "male"} <= parts.keys():
            both = ~np.isnan(parts["female"]).all(1) & ~np.isnan(parts["male"]).all(1)
            self._into[np.ix_(both, columns["male"][:sexes_together])] = columns["female"][:sexes_together]
        if options.pool_tails is not None or options.pool_last:
            least = -1.0 if options.pool_tails is None else options.pool_tails
            for into, counts in zip(self._into, self._pooled_counts(), strict=True):
                for own in columns.values():
                    _pool_tails(into, counts, own[~np.isnan(counts[own])], least, options.pool_last)
        self.counts = self._pooled_counts()
        self._present = ~np.isnan(self.counts)
        if self.added:
            bins = self._present.sum(1, keepdims=True)
            self.counts = (self.counts + self.added * total[:, None]) / (1 + self.added * bins)

    def _pooled_counts(self) -> np.ndarray:
        sample, column = np.nonzero(~np.isnan(self._observed))
        pooled = np.full(self._observed.shape, np.nan)
        pooled[sample, self._into[sample, column]] = 0.0
        np.add.at(pooled, (sample, self._into[sample, column]), self._observed[sample, column])
        return pooled

    def observe(self, name: str, shares: jax.Array, theta: Any, by: Mapping, unit: str, out: Output) -> None:
        """`shares` are the expected proportions by sample and column. `theta` is None unless it `has_theta`."""
        into, size = self._into, self.size if self._size_given else None
        if (into != np.arange(into.shape[1])).any():
            sampled = jnp.where(np.isnan(self._observed), 0.0, shares)
            shares = jnp.zeros(into.shape).at[np.arange(len(into))[:, None], into].add(sampled)
        if self.added:
            shares = self._present * (shares + self.added * (shares * self._present).sum(1, keepdims=True))
        if self.distribution.startswith("saturating"):
            theta = theta / np.maximum(self.size, 1e-9)
        simple = Multinomial if self.distribution == "multinomial" else RobustNormal
        distribution = DirichletMultinomial(shares, theta, size) if self.has_theta else simple(shares, size)
        out.observe(name, self.counts, distribution, by=by, unit=unit)


def _pool_tails(into: np.ndarray, counts: np.ndarray, columns: np.ndarray, least: float, last: int) -> None:
    """Pool the tails of these columns of one sample, in place, unless all their animals are in one bin."""
    if (counts[columns] > 0).sum() > 1:
        shares = counts[columns] / np.nansum(counts)
        low = min((np.cumsum(shares) <= least).sum(), len(columns) - 1)
        high = max(len(columns) - 1 - max((np.cumsum(shares[::-1]) <= least).sum(), last), low)
        into[:] = np.where(np.isin(into, columns), np.clip(into, columns[low], columns[high]), into)


def sample_sizes(table: Data, sample: np.ndarray, total: np.ndarray) -> np.ndarray:
    """The size of each sample. `sample` numbers the sample of each row, and `total` is the sum of each one's counts."""
    if "sample_size" in table:
        size = np.zeros_like(total)
        size[sample] = table["sample_size"]
        table.refuse(table["sample_size"] != size[sample], "sample_size", "it differs within one sample.")
        return size
    fractional = table["count"] % 1 > 0
    advice = "so a sample_size column is needed."
    table.refuse(fractional & (total[sample] < 1.05), "count", f"these are proportions, {advice}")
    # One sample of weighted counts may add up to about 100 by chance, but not all of them.
    table.refuse(fractional & (np.abs(total[total > 0] - 100) < 1).all(), "count", f"these are percentages, {advice}")
    return total
