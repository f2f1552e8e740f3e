"""Samples of age or length, each in bins of its own, and the sum of what a model expects over those bins."""

import jax
import jax.numpy as jnp
import numpy as np

from assess import Data, InputError

from .bin_labels import Spans, TrailingBlanks

_MOST_CELLS = 20_000_000
_FEWEST_RAGGED = 3
_NO_EDGES = np.zeros(0)


class SampleBins:
    """The edges of all samples cut the axis into cells, and a bin is a run of cells.

    A model works out its numbers in each cell, and `total` adds them up by bin. A bin stands in the column of its
    lower edge. A sample's other columns are missing, so likelihoods, residuals and simulations pass over them.
    """

    def __init__(
        self,
        table: Data,
        column: str,
        sample: np.ndarray,
        samples: int,
        *,
        trailing_blanks: TrailingBlanks = None,
        pooled_into: np.ndarray = _NO_EDGES,
        least: float = 0.0,
        last_edge: float = np.inf,
    ) -> None:
        """`sample` numbers each row's sample. The model has nothing below `least`, and one class from `last_edge` on.

        `pooled_into` holds the lower edges of wider bins to use in place of the table's.
        """
        spans = Spans(table, column, sample, trailing_blanks, pooled_into[1:])
        self.warnings = spans.warnings
        lower = np.where(spans.lower <= least, -np.inf, spans.lower)
        edges = np.setdiff1d(np.concatenate([[-np.inf], lower, spans.upper, pooled_into[1:]]), [np.inf])
        if samples * len(edges) > _MOST_CELLS:
            raise InputError(
                f"{table.source}: {len(edges):,} bins in {samples:,} samples; the limit is {_MOST_CELLS:,} cells."
            )
        first, end = np.searchsorted(edges, lower), np.searchsorted(edges, spans.upper)
        owner, counts = _lay_out(spans, sample, (samples, len(edges)), first, end)
        kept = (edges <= last_edge) & (np.isin(edges, pooled_into[1:]) if len(pooled_into) else True)
        owner, counts = _pool(owner, counts, kept)

        sampled = ~np.isnan(counts).all(axis=1)
        owner[~sampled] = owner[sampled.argmax()]
        columns = np.unique(owner[owner >= 0])
        cells = np.flatnonzero(np.append(True, np.diff(owner, axis=1).any(axis=0)))
        self.counts = counts[:, columns]
        """By sample and column."""
        self.place = np.searchsorted(columns, owner[sample, first])
        """The column of each row of the table."""
        self._column = np.where(owner >= 0, np.searchsorted(columns, owner), len(columns))[:, cells]
        edges[0] = pooled_into[0] if len(pooled_into) else _first_label(table, column, lower, edges, least)
        self.edges = edges[cells]
        """The lower edge of each cell. The first is open below, whatever it says, and the last above."""
        self.labels = edges[columns]
        """The lower edge of each column."""

    def total(self, in_cells: jax.Array) -> jax.Array:
        """From sample and cell to sample and column."""
        samples, columns = self.counts.shape
        if (self._column == self._column[0]).all():
            same = np.array_equal(self._column[0], np.arange(columns))
            return in_cells if same else in_cells @ np.eye(columns + 1, columns)[self._column[0]]
        summed = jnp.zeros((samples, columns + 1)).at[np.arange(samples)[:, None], self._column].add(in_cells)
        return summed[:, :columns]

    def upper_edges(self) -> np.ndarray:
        """By sample and column. A column in which a sample has no bin is given no width."""
        tops = np.tile(np.append(self.labels, 0.0), (len(self.counts), 1))
        np.maximum.at(tops, (np.arange(len(tops))[:, None], self._column), np.append(self.edges[1:], np.inf))
        return tops[:, :-1]

    def midpoints(self) -> np.ndarray:
        """By sample and column. An open top counts as if it were as wide as the column below."""
        tops = self.upper_edges()
        return (self.labels + np.where(np.isinf(tops), self.labels + np.diff(self.labels, prepend=0.0), tops)) / 2


def _lay_out(
    spans: Spans, sample: np.ndarray, shape: tuple[int, int], first: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By sample and cell: the first cell of its bin, or -1 outside every bin; and each bin's count, in its first."""
    row = np.repeat(np.arange(len(first)), end - first)
    cell = first[row] + np.arange(len(row)) - np.searchsorted(row, row)
    filled, owner, counts = spans.filled, np.full(shape, -1), np.full(shape, np.nan)
    owner[sample[row], cell] = cell
    owner[sample[row][filled[row]], cell[filled[row]]] = first[row][filled[row]]
    counts[sample[filled], first[filled]] = spans.table["count"][filled]

    # A bin with no row is empty, unless the sample's labels spell out a scheme that lacks it.
    in_table = (owner >= 0).any(axis=0) | ~spans.closed.any()
    sampled, spelt_out = (np.isin(np.arange(shape[0]), sample[rows]) for rows in (filled, filled & spans.closed))
    if _ragged(owner[spelt_out]):
        spelt_out[:] = False
    empty = (owner < 0) & in_table & ~spelt_out[:, None]
    return np.where(empty, np.arange(shape[1]), owner), np.where(empty & sampled[:, None], 0.0, counts)


def _ragged(owner: np.ndarray) -> bool:
    """Schemes of bins last for years. Where many samples match no other, their empty bins were left out."""
    alone = (np.unique(owner, axis=0, return_counts=True)[1] == 1).sum()
    return bool(alone >= max(_FEWEST_RAGGED, len(owner) / 4))


def _pool(owner: np.ndarray, counts: np.ndarray, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Join bins across every edge but those that are `kept`. One blank among them makes their sum missing."""
    cells = np.arange(owner.shape[1])
    start = np.maximum.accumulate(np.where(kept & ((owner == cells) | (owner < 0)), cells, 0), axis=1)
    sample, cell = np.nonzero(owner == cells)
    pooled = np.full(counts.shape, np.nan)
    pooled[sample, start[sample, cell]] = 0.0
    np.add.at(pooled, (sample, start[sample, cell]), counts[sample, cell])
    return np.where(owner >= 0, start, -1), pooled


def _first_label(table: Data, column: str, lower: np.ndarray, edges: np.ndarray, least: float) -> float:
    """A bin such as <20 has no lower edge to be named by, so it is drawn as wide as the next."""
    named = table.edges(column)[0][np.isneginf(lower)]
    if np.isfinite(named).any():
        return float(named[np.isfinite(named)].min())
    return max(2 * edges[1] - edges[2], least) if len(edges) > 2 else least
