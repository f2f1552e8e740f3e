"""The log determinant of a sparse symmetric matrix, in JAX, by nested dissection (George 1973).

The nodes are halved again and again, each time by taking out a separator. Elimination runs from the smallest parts
back to the first separator, and the parts of one level are one loop of small dense factorisations. A mesh of n
nodes thus takes about n^1.5 operations and n log n numbers, and JAX's own rules give every derivative.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

_LEAF = 96
_LEAST_PIVOT = 1e-13
"""Relative to the diagonal. Below it the matrix is singular, and the pivot is rounding error."""


class Level(NamedTuple):
    """A part's front is its own nodes, then its border with the separators above; both are padded to one size."""

    padding: np.ndarray
    """Part by own node."""
    width: int
    entries: np.ndarray
    places: np.ndarray
    """Where those entries of the matrix go in the own nodes' rows of the fronts."""
    inherited: np.ndarray
    """For each half of each part, the row of its update that adds to each row of the front."""


def dissect(rows: np.ndarray, columns: np.ndarray, size: int) -> list[Level]:
    """The levels, last separator first. The pattern must be symmetric, with no entry twice."""
    graph = sparse.csr_array((np.arange(1.0, rows.size + 1), (rows, columns)), shape=(size, size))
    parts, layers = [np.arange(size)], []
    for remaining in range(max(math.ceil(math.log2(size / _LEAF)), 0), -1, -1):
        borders = [np.setdiff1d(graph[part].indices, part) for part in parts]
        cuts = [_cut(graph, part) if remaining else (part,) for part in parts]
        layers.append(([cut[0] for cut in cuts], borders))
        parts = [half for cut in cuts for half in cut[1:]]
    below = [*(borders for _, borders in layers[1:]), []]
    return [_level(graph, *layer, halves) for layer, halves in zip(layers, below, strict=True)][::-1]


def _cut(graph: sparse.csr_array, part: np.ndarray) -> tuple[np.ndarray, ...]:
    """A separator, and the two halves that it keeps apart."""
    if part.size < 2:
        return part, part[:0], part[:0]
    links = graph[part][:, part]
    piece = csgraph.connected_components(links, directed=False)[1]
    ends, distances = [int(np.argsort(piece, kind="stable")[part.size // 2])], []
    for _ in range(5):
        distance = csgraph.dijkstra(links, indices=ends[-1], unweighted=True)
        distances.append(np.where(np.isfinite(distance), distance, 0.0))
        ends.append(int(np.min(distances[1:] or distances, axis=0).argmax()))
    # Each pair of far-apart nodes gives a direction in which to halve the part.
    separators = []
    for across in (distances[i] - distances[j] for i in range(1, 5) for j in range(1, i)):
        left = np.zeros(part.size, dtype=bool)
        left[np.lexsort((distances[1], across, piece))[: part.size // 2]] = True
        separators += [(side & (links @ ~side > 0), side) for side in (left, ~left)]
    separator, side = min(separators, key=lambda pair: pair[0].sum())
    return part[separator], part[side & ~separator], part[~side]


def _level(
    graph: sparse.csr_array, own: list[np.ndarray], borders: list[np.ndarray], halves: list[np.ndarray]
) -> Level:
    height = max(1, *map(len, own))
    width, below = height + max(1, *map(len, borders)), max([1, *map(len, halves)]) + 1
    inherited = np.full((len(halves), width), below - 1)
    entries, places, place = [], [], np.full(graph.shape[0], -1)
    for number, (nodes, border) in enumerate(zip(own, borders, strict=True)):
        place[nodes], place[border] = np.arange(nodes.size), height + np.arange(border.size)
        block = graph[nodes].tocoo()
        later = place[block.col] >= 0
        entries.append(block.data[later].astype(int) - 1)
        places.append((number * height + block.row[later]) * width + place[block.col[later]])
        for half in (2 * number, 2 * number + 1) if halves else ():
            inherited[half, place[halves[half]]] = np.arange(halves[half].size)
        place[nodes], place[border] = -1, -1
    padding = np.arange(height) >= np.array([len(nodes) for nodes in own])[:, None]
    inherited += below * np.arange(len(halves))[:, None]
    return Level(padding, width, np.concatenate(entries), np.concatenate(places), inherited)


def log_determinant(levels: list[Level], values: jax.Array) -> jax.Array:
    """NaN unless the matrix is positive definite."""
    total, update = jnp.zeros(()), jnp.zeros(0)
    for level in levels:
        (parts, height), width = level.padding.shape, level.width
        rows = jnp.zeros(parts * height * width).at[level.places].set(values[level.entries], unique_indices=True)
        rows, rest = rows.reshape(parts, height, width), jnp.zeros(())
        least = _LEAST_PIVOT * jnp.diagonal(rows, 0, 1, 2)
        if level.inherited.size:
            front = _rows_of(_rows_of(update, level.inherited).swapaxes(1, 2), level.inherited)
            front = front.reshape(parts, 2, width, width).sum(1)
            rows, rest = rows + front[:, :height], front[:, height:, height:]
        square = rows[:, :, :height] + level.padding[:, None] * jnp.eye(height)
        # One by one: two of jaxlib's batched LAPACK calls can wait for each other's threads for ever.
        pivots, taken = jax.lax.map(_eliminated, (square, rows[:, :, height:]))
        update = rest - taken
        total += jnp.log(jnp.where(pivots > least, pivots, jnp.nan)).sum()
    return total


def _eliminated(blocks: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
    """A part's pivots, and what eliminating it takes from its border."""
    root = jax.lax.linalg.cholesky(blocks[0], symmetrize_input=False)
    side = jax.lax.linalg.triangular_solve(root, blocks[1], left_side=True, lower=True)
    return jnp.diagonal(root) ** 2, side.T @ side


def _rows_of(blocks: jax.Array, rows: np.ndarray) -> jax.Array:
    """Each block gains a last row of zeros. Whole rows move at once, so the derivative scatters no single numbers."""
    return jnp.pad(blocks, ((0, 0), (0, 1), (0, 0))).reshape(-1, blocks.shape[-1])[rows]
