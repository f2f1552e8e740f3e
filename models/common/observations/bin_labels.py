"""What the labels of a table of samples leave unsaid: where a bare 7 ends, and which end bins are open."""

from typing import Literal

import numpy as np

from assess import Data

from ..messages import rows_of

TrailingBlanks = Literal["plus_group", "missing"] | None

_FEWEST_EVEN_STEPS = 4
_FEWEST_AGAINST_CHANCE = 5
"""Animals in a bin. Samples with fewer take any shape by chance."""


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
        """In a wide table, this is the only way to write an earlier plus group."""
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
        """Of samples that stop early, at the same bin, on a heap of animals."""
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
