"""Where a symmetric matrix has entries, and how to read them from a few of its products."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array, triu

from assess.inference.sparse.cholesky import Elimination
from assess.inference.sparse.colouring import places_in_products, star_colours
from assess.inference.sparse.probing import Products, probe
from assess.inference.sparse.selected_inverse import TooDenseError
from assess.programs.derivatives import in_chunks, unit_directions

MOST_ENTRIES = 25_000_000
"""A full matrix of 5,000 rows."""


def find_graph(products: Products, size: int, most_entries: int = MOST_ENTRIES) -> csr_array:
    """True at each entry off the diagonal that is finite and not exactly zero."""
    matrix, full_rows = probe(products, size, size)
    graph = matrix.astype(bool)
    for chunk in in_chunks(full_rows, size):
        values = products(unit_directions(size, chunk))
        rows, columns = np.nonzero((values != 0) & np.isfinite(values))
        graph += csr_array((np.ones(rows.size, dtype=bool), (chunk[rows], columns)), shape=graph.shape)
        if graph.nnz > most_entries:
            break
    if graph.nnz > most_entries:
        raise TooDenseError
    upper = triu(graph + graph.T, k=1, format="csr")
    return upper + upper.T


class Pattern:
    """`rows` and `columns` list the upper triangle, with all of the diagonal."""

    def __init__(self, graph: csr_array) -> None:
        self.graph, self.size = graph, graph.shape[0]
        self._upper = (triu(graph) + eye_array(self.size)).tocsc()
        self._upper.sort_indices()
        self.rows, self.columns = self._upper.indices, np.repeat(np.arange(self.size), np.diff(self._upper.indptr))
        self._copies = np.where(self.rows == self.columns, 1.0, 2.0)
        colour = star_colours(graph)
        self._places = places_in_products(self.rows, self.columns, colour)
        check = np.random.default_rng(0).uniform(0.5, 1.5, self.size)
        self.directions = np.vstack([colour == np.arange(colour.max() + 1)[:, None], check])
        """A seed for each colour, and last a random direction that checks the pattern."""
        self.seeds = self.directions[:-1]
        across, down = (
            csr_array((self._copies / 2 * check[other], (own, np.arange(own.size))))
            for own, other in ((self.rows, self.columns), (self.columns, self.rows))
        )
        self._to_check = across + down
        """From the entries to the matrix's product with the last direction."""

    @cached_property
    def elimination(self) -> Elimination:
        return Elimination(self._upper)

    def entries(self, products: np.ndarray) -> np.ndarray:
        """From the products with `directions`."""
        return products.ravel()[self._places]

    def explains(self, entries: np.ndarray, product: np.ndarray) -> bool:
        """Whether these entries give the product with the last direction, as they do unless one is missing."""
        error = np.abs(self._to_check @ entries - product)
        return not np.any(error > 1e-8 * (self._to_check @ np.abs(entries)))

    def trace_weights(self, entries: np.ndarray) -> np.ndarray:
        """From a symmetric Z, rows W whose sum of W' A seeds is trace(ZA), for any A in the pattern."""
        weights = np.zeros(self.seeds.shape)
        weights.ravel()[self._places] = entries * self._copies
        return weights
