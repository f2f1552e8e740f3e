"""Find the entries of a sparse matrix from its products with a few vectors.

Products ask nothing of the program behind them, so loops, indexing and triangular solves are all alike. The columns
start as one block, which is cut in four again and again. Blocks that meet in no row share a product (Curtis, Powell
and Reid 1974), so rows of k entries take about 4k log₄(n) products. Weights are random, so that nothing cancels.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

Products = Callable[[np.ndarray], np.ndarray]
"""Rows of directions to rows of products."""

_PARTS = 4
_MOST_ENTRIES_TO_CUT = 10_000_000


class Probed(NamedTuple):
    matrix: csr_array
    """Without the full rows. An entry that is not finite is left out too."""
    full_rows: np.ndarray
    """Those that are cheaper to find one by one, from products with the transpose."""


def probe(products: Products, height: int, width: int) -> Probed:
    weights = np.random.default_rng(0).uniform(0.5, 1.5, width)
    levels = max(-(-(width - 1).bit_length() // 2), 1)
    rows, blocks, values = np.arange(height), np.zeros(height, dtype=int), np.zeros(height)
    full = np.zeros(height, dtype=bool)
    for level in range(levels, 0, -1):
        full[_fullest(np.bincount(rows, minlength=height), level)] = True
        rows, blocks = rows[~full[rows]], blocks[~full[rows]]
        rows, blocks, values = _cut(products, weights, rows, blocks, _PARTS ** (level - 1), height)
    return Probed(csr_array((values / weights[blocks], (rows, blocks)), shape=(height, width)), np.flatnonzero(full))


def _fullest(counts: np.ndarray, levels_left: int) -> np.ndarray:
    """Each row that is set aside costs one product, and the fullest that is kept sets the cost of every level."""
    ranked = np.argsort(-counts, kind="stable")
    fullest_kept = np.append(counts[ranked], 0)
    cost = np.arange(fullest_kept.size) + _PARTS * levels_left * fullest_kept
    affordable = np.cumsum(fullest_kept[::-1])[::-1] <= _MOST_ENTRIES_TO_CUT
    return ranked[: np.where(affordable, cost, np.inf).argmin()]


def _cut(
    products: Products, weights: np.ndarray, rows: np.ndarray, blocks: np.ndarray, span: int, height: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From the blocks in which each row has entries to their parts, of `span` columns, and its product with each."""
    block_of_column, part_of_column = np.divmod(np.arange(weights.size) // span, _PARTS)
    colour = _colours(rows, blocks, block_of_column[-1] + 1, height)
    parts = np.where(part_of_column == np.arange(_PARTS)[:, None], weights, 0.0)
    found = [(rows[:0], blocks[:0], np.zeros(0))]
    for shade, entries in enumerate(_grouped(colour[blocks], colour.max() + 1)):
        values = products(parts * (colour[block_of_column] == shade))[:, rows[entries]]
        part, entry = np.nonzero((values != 0) & np.isfinite(values))
        found.append((rows[entries[entry]], _PARTS * blocks[entries[entry]] + part, values[part, entry]))
    rows, blocks, values = map(np.concatenate, zip(*found, strict=True))
    return rows, blocks, values


def _colours(rows: np.ndarray, blocks: np.ndarray, count: int, height: int) -> np.ndarray:
    """The first colour for each block that none of its rows has met; -1 if it has no rows. Sets are bit masks."""
    colour, met = np.full(count, -1), [0] * height
    for block, entries in enumerate(_grouped(blocks, count)):
        taken, own_rows = 0, rows[entries].tolist()
        for row in own_rows:
            taken |= met[row]
        first_free = ~taken & (taken + 1)
        for row in own_rows:
            met[row] |= first_free
        if own_rows:
            colour[block] = first_free.bit_length() - 1
    return colour


def _grouped(labels: np.ndarray, count: int) -> list[np.ndarray]:
    """The places of each label from 0 to `count` - 1."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels, minlength=count)))[:count]
