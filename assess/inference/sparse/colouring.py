"""Star colouring (Gebremedhin, Manne and Pothen 2005): which columns of a symmetric matrix can share a product.

Neighbours differ in colour, and no path through four vertices has only two colours. Then of any two neighbours, one
is alone in its colour among the other's neighbours, so their entry can be read from a product. By symmetry a full
row costs one product, where a colouring of columns alone would need one for each of its entries.
"""

import numpy as np
from scipy.sparse import csr_array


def star_colours(graph: csr_array) -> np.ndarray:
    """A colour from 0 for each vertex of a symmetric pattern with no diagonal. Greedy, the best connected first."""
    size, starts = graph.shape[0], graph.indptr.tolist()
    if graph.nnz > size**2 / 2:
        return np.arange(size)

    def neighbours(vertex: int) -> list[int]:
        return graph.indices[starts[vertex] : starts[vertex + 1]].tolist()

    # Sets of colours are bit masks, and a vertex with no colour yet has the empty set. For each vertex: its own,
    # those of its neighbours, those that two of them share, and those of the centres of the stars it is a point of.
    own, around, repeated, centres = ([0] * size for _ in range(4))
    for vertex in np.argsort(-np.diff(graph.indptr), kind="stable").tolist():
        near, forbidden = neighbours(vertex), around[vertex]
        for other in near:
            # The vertex would be second on a path of two colours, or else first. A neighbour with no colour yet is
            # treated as the stricter case, which leaves it more to choose from.
            second = own[other] & repeated[vertex] or not own[other]
            forbidden |= around[other] if second else centres[other]
        own[vertex] = colour = ~forbidden & (forbidden + 1)
        for other in near:
            if own[other] & repeated[vertex]:
                centres[other] |= colour
            if around[other] & colour:
                centres[vertex] |= own[other]
                if own[other] and not repeated[other] & colour:
                    first = next(point for point in neighbours(other) if own[point] == colour and point != vertex)
                    centres[first] |= own[other]
                repeated[other] |= colour
            around[other] |= colour
    return np.array([colour.bit_length() - 1 for colour in own])


def places_in_products(rows: np.ndarray, columns: np.ndarray, colour: np.ndarray) -> np.ndarray:
    """Where each entry of one triangle stands alone in the flattened products, which have a row for each colour."""
    size = colour.size
    direct, mirrored = colour[columns] * size + rows, colour[rows] * size + columns
    sharing = np.bincount(np.concatenate([direct, mirrored[rows != columns]]))
    return np.where(sharing[direct] == 1, direct, mirrored)
