"""The log determinant of a sparse symmetric matrix, in JAX, by nested dissection (George 1973).

The nodes are halved again and again, each time by taking out a separator. Elimination runs from the smallest parts
back to the first separator, and the parts of one level are one loop of small dense factorisations. A mesh of n
nodes thus takes about n^1.5 operations and n log n numbers. The gradient is the inverse's entries, which
Takahashi's recursion gives on the way back down in a fraction of the memory that JAX's own rules would take.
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
    entries: np.ndarray
    places: np.ndarray
    """Where those entries of the matrix go in the own nodes' rows of the fronts."""
    inherited: np.ndarray
    """Part by half by row of the front: the row of that half's update which adds to it, or one past the last."""
    handed_down: np.ndarray
    """Half by node of its border: that node's row in the front."""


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
    inherited, handed_down = np.full((len(halves), width), below - 1), np.zeros((len(halves), below - 1), dtype=int)
    entries, places, place = [], [], np.full(graph.shape[0], -1)
    for number, (nodes, border) in enumerate(zip(own, borders, strict=True)):
        place[nodes], place[border] = np.arange(nodes.size), height + np.arange(border.size)
        block = graph[nodes].tocoo()
        later = place[block.col] >= 0
        entries.append(block.data[later].astype(int) - 1)
        places.append((number * height + block.row[later]) * width + place[block.col[later]])
        for half in (2 * number, 2 * number + 1) if halves else ():
            inherited[half, place[halves[half]]] = np.arange(halves[half].size)
            handed_down[half, : halves[half].size] = place[halves[half]]
        place[nodes], place[border] = -1, -1
    padding = np.arange(height) >= np.array([len(nodes) for nodes in own])[:, None]
    by_part = inherited.reshape(len(own), len(halves) // len(own), width)
    return Level(padding, np.concatenate(entries), np.concatenate(places), by_part, handed_down)


@jax.custom_jvp
def log_determinant(levels: list[Level], values: jax.Array) -> jax.Array:
    """NaN unless the matrix is positive definite."""
    return _factorise(levels, values)[0]


@log_determinant.defjvp
def _change(primals: tuple[list[Level], jax.Array], tangents: tuple[object, jax.Array]) -> tuple[jax.Array, jax.Array]:
    levels, values = primals
    total, factors = _factorise(levels, values)
    gradient, borders = jnp.zeros_like(values), jnp.zeros((1, 1, 1))
    for level, (root, side) in zip(levels[::-1], factors[::-1], strict=True):
        handed_down = level.handed_down.reshape(*level.inherited.shape[:2], level.handed_down.shape[1])
        rows, borders = jax.lax.map(_inverted, (root, side, borders, handed_down))
        borders = borders.reshape(-1, *borders.shape[2:])
        gradient = gradient.at[level.entries].set(rows.ravel()[level.places], unique_indices=True)
    return total, gradient @ tangents[1]


def _factorise(levels: list[Level], values: jax.Array) -> tuple[jax.Array, list[tuple[jax.Array, jax.Array]]]:
    """The log determinant, and the own nodes' rows of the factor at each level."""
    total, updates, factors = jnp.zeros(()), jnp.zeros((0, 1, 1)), []
    for level in levels:
        (parts, height), (_, halves, width) = level.padding.shape, level.inherited.shape
        rows = jnp.zeros(parts * height * width).at[level.places].set(values[level.entries], unique_indices=True)
        rows, updates = rows.reshape(parts, height, width), updates.reshape(parts, halves, *updates.shape[1:])
        # One by one: two of jaxlib's batched LAPACK calls can wait for each other's threads for ever.
        root, side, updates = jax.lax.map(_eliminated, (rows, level.padding, updates, level.inherited))
        pivots, least = jnp.diagonal(root, 0, 1, 2) ** 2, _LEAST_PIVOT * jnp.diagonal(rows, 0, 1, 2)
        total += jnp.log(jnp.where(pivots > least, pivots, jnp.nan)).sum()
        factors.append((root, side))
    return total, factors


def _eliminated(part: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array, jax.Array]:
    """A part's rows of the factor, and its update to its border, with a last row and column of zeros."""
    rows, padding, updates, inherited = part
    height, width = rows.shape
    front = sum(map(_submatrix, updates, inherited), jnp.zeros((width, width)))
    rows = rows + front[:height]
    root = jax.lax.linalg.cholesky(rows[:, :height] + padding * jnp.eye(height), symmetrize_input=False)
    side = jax.lax.linalg.triangular_solve(root, rows[:, height:], left_side=True, lower=True)
    return root, side, jnp.pad(front[height:, height:] - side.T @ side, (0, 1))


def _inverted(part: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
    """From the inverse over a part's border: the gradient in its rows, and the inverse over each half's border."""
    root, side, border, handed_down = part
    inverse = jax.lax.linalg.triangular_solve(root, jnp.eye(len(root)), left_side=True, lower=True)
    reach = inverse.T @ side
    beside = -reach @ border
    own = inverse.T @ inverse - beside @ reach.T
    front = jnp.block([[own, beside], [beside.T, border]])
    # An entry beside the own nodes stands for its mirror image too.
    return jnp.hstack([own, 2 * beside]), jax.vmap(_submatrix, (None, 0))(front, handed_down)


def _submatrix(symmetric: jax.Array, rows: jax.Array) -> jax.Array:
    """Whole rows move at once, which is faster than single numbers."""
    return symmetric.take(rows, 0, mode="clip").T.take(rows, 0, mode="clip")
