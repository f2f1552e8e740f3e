"""Samples of age or length: the bins that their labels stand for, and the sum of what a model expects in each."""

from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np

from assess import Data, InputError

from ..messages import rows_of

TrailingBlanks = Literal["plus_group", "missing"] | None

_FEWEST_EVEN_STEPS = 4
_FEWEST_AGAINST_CHANCE = 5
"""Animals in a bin. Samples with fewer take any shape by chance."""
_MOST_CELLS = 20_000_000
_FEWEST_RAGGED = 3
_NO_EDGES = np.zeros(0)


class Spans:
    """The bin of each row runs from `lower` up to `upper`. An open end is infinite.

    A bare label runs to the next one in the table, or to the next of `more_edges`. The first and last are open.
    """

    def __init__(
        self, table: Data, column: str, sample: np.ndarray, trailing_blanks: TrailingBlanks, more_edges: np.ndarray
    ) -> None:
        self.table, self.column, self.warnings = table, column, list[str]()
        self.lower, self.upper = table.edges(column)
        self.bare, self.filled = np.isnan(self.upper), ~np.isnan(table["count"])
        self.closed = np.isfinite(self.lower) & np.isfinite(self.upper)
        """The label gave both edges."""
        order = np.lexsort((self.lower, sample))
        samples = np.split(order, np.flatnonzero(np.diff(sample[order])) + 1)
        grid = np.union1d(self.lower[self.bare | np.isposinf(self.upper)], more_edges)
        following = np.append(grid, np.inf)[np.searchsorted(grid, self.lower, side="right")]
        self.upper = np.where(self.bare, following, self.upper)
        self._own_first = np.zeros(len(table), dtype=bool)
        filled = [rows[self.filled[rows]] for rows in samples]
        for rows in filled:
            self._end_by_next(rows)
        self._widen_coarse([rows for rows in filled if len(rows) and self.bare[rows[1:-1]].all()])
        if trailing_blanks != "missing":
            self._open_before_blanks(samples, quiet=trailing_blanks is not None)
        self._warn_of_piles([rows[-2:] for rows in samples if len(rows) > 1], sample)
        first = np.min(np.append(self.lower[np.isfinite(self.lower)], more_edges), initial=np.inf)
        if not (np.isneginf(self.lower) & (self.upper <= first)).any():
            has_open = np.isin(sample, sample[np.isneginf(self.lower) & self.filled])
            self.lower[(self.lower == first) & ~self.closed & ~has_open] = -np.inf
        self.lower[self._own_first] = -np.inf

    def _end_by_next(self, rows: np.ndarray) -> None:
        cut = np.minimum(self.upper[rows[:-1]], self.lower[rows[1:]])
        self.upper[rows[:-1]] = np.where(self.bare[rows[:-1]], cut, self.upper[rows[:-1]])

    def _widen_coarse(self, samples: list[np.ndarray]) -> None:
        """A sample at 20, 25, 30 among others at 20, 22, 24 has wider bins, and not many empty ones."""
        even = [(rows, step) for rows in samples if (step := self._even_step(rows))]
        widened = np.zeros(len(self.table), dtype=bool)
        for rows, step in even:
            widened[rows] = (self.upper[rows] < self.lower[rows] + step - 1e-9).sum() > 1
        if not widened.any():
            return
        # The finer samples must not be cut at the edges of the coarser either.
        for rows, step in even:
            lower, bare = self.lower[rows], self.bare[rows]
            ends = np.where(np.diff(lower) < 1.5 * step, lower[1:], (lower[:-1] + step).round(9))
            self.upper[rows] = np.where(bare, np.append(ends, np.inf), self.upper[rows])
            self._own_first[rows[0]] = bare[0]
        self.warnings.append(
            f"Some samples have evenly spaced bins of {self.column} that skip the edges of others, so each is taken "
            f"to have bins of its own: {rows_of(self.table, widened)}. To be sure, label both edges, as in 20-25; or "
            "write 0 in the bins that are empty."
        )

    def _even_step(self, rows: np.ndarray) -> float:
        """The width of a sample's bins, if it has enough at that width and the rest at its multiples; or else 0."""
        steps = np.diff(self.lower[rows][np.isfinite(self.lower[rows])]).round(9)
        if not len(steps) or not _beyond_chance(self.table["count"][rows]).any():
            return 0.0
        multiples = steps / steps.min()
        even = np.allclose(multiples, np.rint(multiples)) and (multiples == 1).sum() >= _FEWEST_EVEN_STEPS
        return float(steps.min()) if even else 0.0

    def _open_before_blanks(self, samples: list[np.ndarray], quiet: bool) -> None:
        """Take the bin before trailing blanks as a plus group, which a wide table has no other way to write."""
        opened = np.zeros(len(self.table), dtype=bool)
        for rows in samples:
            filled = rows[self.filled[rows]]
            if len(filled) and self.bare[last := filled[-1]] and self.upper[last] <= self.lower[rows[-1]]:
                opened[last] = True
        self.upper[opened] = np.inf
        if opened.any() and not quiet:
            self.warnings.append(
                f"Where a sample ends in blanks, its last filled bin is taken for a plus group: "
                f"{rows_of(self.table, opened)}. Set settings.trailing_blanks to plus_group if so, or to missing if "
                "those animals were not counted."
            )

    def _warn_of_piles(self, last_two: list[np.ndarray], sample: np.ndarray) -> None:
        """Warn of samples that stop early, at the same bin, on a large count that may be a plus group."""
        count, piled = self.table["count"], np.zeros(len(self.table), dtype=bool)
        total = np.bincount(sample, np.nan_to_num(count))[sample]
        for before, last in last_two:
            piled[last] = count[last] > max(count[before], 0.1 * total[last])
        piled &= self.bare & np.isfinite(self.upper) & _beyond_chance(count)
        if piled.sum() > len(np.unique(self.lower[piled])):
            self.warnings.append(
                f"Some samples stop early on a large count, and their higher bins are taken as empty: "
                f"{rows_of(self.table, piled)}. If that bin is a plus group, label it as "
                f"{self.lower[piled][0]:g}+; if not, write 0 in the next."
            )


def _beyond_chance(counts: np.ndarray) -> np.ndarray:
    return (counts >= _FEWEST_AGAINST_CHANCE) | (counts % 1 > 0)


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
        """Add up the expected numbers by sample and cell into numbers by sample and column."""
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
