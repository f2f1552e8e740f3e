"""Chosen entries of the inverse Z of LDL', by Takahashi's recursion (Erisman and Tinney 1975), in blocks.

For a block of columns J whose entries below it lie in the rows R, with Y = L[R,J] L[J,J]⁻¹:

    Z[R,J] = -Z[R,R] Y        Z[J,J] = (L[J,J] D[J] L[J,J]')⁻¹ - Y' Z[R,J]

A block's front is Z over J and R. Its parent is the block that holds the first of R, and is given all of R among its
own rows, so each Z[R,R] is part of a front that is already known. Blocks keep the loop short and the work in BLAS.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.sparse import csc_array

_LEAST_WIDTH = 40


class _Block(NamedTuple):
    columns: slice
    height: int
    """The size of its front."""
    entries: slice
    """Its part of L's entries."""
    entry_places: np.ndarray
    """Where those lie in the flattened L[J and R, J]."""
    wanted: np.ndarray
    """Its share of the entries asked for."""
    wanted_places: np.ndarray
    """Where those lie in the flattened front."""
    children: list[tuple[int, np.ndarray]]
    """The number of each, and where its R lies in this front."""


class TooDenseError(Exception):
    """The entries asked for would take more work than was allowed."""


class SelectedInverse:
    """The plan for the entries (rows, columns), for any L with the pattern of `lower`, which has no diagonal."""

    def __init__(self, lower: csc_array, rows: np.ndarray, columns: np.ndarray, most_work: float = np.inf) -> None:
        place = _postorder(lower)
        rows, columns = np.maximum(place[rows], place[columns]), np.minimum(place[rows], place[columns])
        self._column_order = np.argsort(place)
        lower = csc_array((np.arange(lower.nnz), place[lower.indices], lower.indptr), lower.shape)[
            :, self._column_order
        ]
        self._entry_order = lower.data
        counts, edges = np.diff(lower.indptr), [0]
        while edges[-1] < counts.size:
            edges.append(min(edges[-1] + max(_LEAST_WIDTH, counts[edges[-1]] // 2), counts.size))
        block_of = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        by_column = np.argsort(columns, kind="stable")
        shares = np.split(by_column, np.searchsorted(columns[by_column], edges[1:-1]))
        children: list[dict[int, np.ndarray]] = [{} for _ in shares]
        self._size, self._blocks = rows.size, []
        for number, (first, end) in enumerate(pairwise(edges)):
            entries, width, wanted = slice(lower.indptr[first], lower.indptr[end]), end - first, shares[number]
            own = lower.indices[entries]
            front = np.unique(np.concatenate([np.arange(first, end), own, rows[wanted], *children[number].values()]))
            if (most_work := most_work - width * front.size**2) < 0:
                raise TooDenseError
            if front.size > width:
                children[block_of[front[width]]][number] = front[width:]
            entry_places = front.searchsorted(own) * width + np.repeat(np.arange(width), counts[first:end])
            wanted_places = front.searchsorted(rows[wanted]) * front.size + columns[wanted] - first
            within = [(child, front.searchsorted(below)) for child, below in children[number].items()]
            block = _Block(slice(first, end), front.size, entries, entry_places, wanted, wanted_places, within)
            self._blocks.append(block)

    def __call__(self, entries: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        """From L's entries, in the order of the pattern, and D."""
        entries, diagonal, selected = entries[self._entry_order], diagonal[self._column_order], np.empty(self._size)
        known: dict[int, np.ndarray] = {}
        for number in reversed(range(len(self._blocks))):
            block = self._blocks[number]
            width = block.columns.stop - block.columns.start
            panel, front = np.eye(block.height, width), np.empty((block.height, block.height))
            panel.ravel()[block.entry_places] = entries[block.entries]
            inverse = dtrtri(panel[:width].T, unitdiag=1)[0]
            front[:width, :width] = (inverse / diagonal[block.columns]) @ inverse.T
            if block.height > width:
                front[width:, width:] = below = known.pop(number)
                y = panel[width:] @ inverse.T
                front[width:, :width] = beside = -below @ y
                front[:width, width:] = beside.T
                front[:width, :width] -= y.T @ beside
            selected[block.wanted] = front.ravel()[block.wanted_places]
            for child, places in block.children:
                known[child] = front.take(places, 0).take(places, 1)
        return selected


def _postorder(lower: csc_array) -> np.ndarray:
    """A new place for each column, straight after its descendants in the elimination tree. That changes no entry.

    The largest subtree goes first, so that twigs lie beside the columns that they hang from and fronts stay small.
    """
    size, used = lower.shape[0], np.diff(lower.indptr) > 0
    first_rows = np.full(size, size)
    first_rows[used] = np.minimum.reduceat(lower.indices, lower.indptr[:-1][used])
    parent, subtree = first_rows.tolist(), [1] * (size + 1)
    for column in range(size):
        subtree[parent[column]] += subtree[column]
    place = [0] * (size + 1)
    for column in sorted(range(size), key=subtree.__getitem__, reverse=True):
        # A column starts where its subtree does, and each child's subtree moves it on.
        place[column] = place[parent[column]]
        place[parent[column]] += subtree[column]
    return np.array(place[:size])
