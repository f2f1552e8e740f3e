"""The Hessian of the random effects, from few Hessian-vector products where it is banded.

The band is found from exact zeros, after reordering. Every evaluation checks it against one more product in a
random direction and widens it if need be, so a zero that was only local cannot give a wrong result.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

Products = Callable[[np.ndarray], np.ndarray]
"""Rows of directions to rows of Hessian-vector products."""


def nonzero(dense: np.ndarray) -> np.ndarray:
    """A symmetric pattern that includes the diagonal."""
    return (dense != 0) | (dense.T != 0) | np.eye(len(dense), dtype=bool)


class Band:
    """A pattern: after reordering, nothing lies further than `width` from the diagonal."""

    def __init__(self, pattern: np.ndarray) -> None:
        self.size = size = len(pattern)
        self.pattern = pattern
        self.order = reverse_cuthill_mckee(csr_array(pattern), symmetric_mode=True).astype(int)
        self.rank = np.argsort(self.order)
        rows, columns = np.nonzero(pattern)
        self.width = int(np.abs(self.rank[rows] - self.rank[columns]).max(initial=0))
        # Columns further apart than the band share no row, so one product gives them all.
        self.colours = min(2 * self.width + 1, size)
        self.rows, self.columns = rows, columns
        self.colour = self.rank[columns] % self.colours
        self.seeds = (self.rank % self.colours == np.arange(self.colours)[:, None]).astype(float)
        self.below = self.rank[rows] >= self.rank[columns]
        self.probe = np.random.default_rng(0).uniform(0.5, 1.5, size)


class BandedHessian:
    def __init__(self, products: Products, band: Band | None, size: int) -> None:
        if band is not None:
            rows = products(np.vstack([band.seeds, band.probe]))
            entries = rows[band.colour, band.rows]
            terms = entries * band.probe[band.columns]
            error = np.bincount(band.rows, terms, size) - rows[-1]
            if not np.any(np.abs(error) > 1e-8 * np.bincount(band.rows, np.abs(terms), size)):
                self.band, self._entries = band, entries
                return
        dense = products(np.eye(size))
        pattern = nonzero(dense)
        self.band = Band(pattern if band is None else pattern | band.pattern)
        self._entries = dense[self.band.rows, self.band.columns]

    def factorise(self) -> bool:
        """Cholesky, with as much added to the diagonal as it takes. True if that was nothing."""
        band = self.band
        rows, columns = band.rank[band.rows[band.below]], band.rank[band.columns[band.below]]
        stored = np.zeros((band.width + 1, band.size), order="F")
        stored[rows - columns, columns] = np.nan_to_num(self._entries[band.below], posinf=0.0, neginf=0.0)
        diagonal, ridge = stored[0].copy(), 0.0
        while True:
            stored[0] = diagonal + ridge * (np.abs(diagonal) + 1e-3)
            self._factor, failed = lapack.dpbtrf(stored, lower=1)
            if not failed or ridge > 1e30:
                return ridge == 0 and bool(np.isfinite(self._entries).all())
            ridge = max(4 * ridge, 1e-3)

    @property
    def log_determinant(self) -> float:
        return float(2 * np.log(self._factor[0]).sum())

    def solve(self, right: np.ndarray) -> np.ndarray:
        return lapack.dpbtrs(self._factor, right[self.band.order], lower=1)[0][self.band.rank]

    def inverse_factor(self) -> np.ndarray:
        """R, with R'R the inverse of the Hessian."""
        return lapack.dtbtrs(self._factor, np.eye(self.band.size), uplo="L")[0][:, self.band.rank]

    def trace_weights(self) -> np.ndarray:
        """Rows W such that the sum over rows of W' A seeds is trace(inverse × A), for any A in the pattern."""
        band = self.band
        rows, columns = band.rank[band.rows], band.rank[band.columns]
        rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
        weights = np.zeros_like(band.seeds)
        if band.width**2 < band.size / 16:
            weights[band.colour, band.rows] = _inverse_in_band(self._factor)[columns, rows - columns]
            return weights
        if 8 * band.width > band.size:
            dense = np.zeros((band.size, band.size), order="F")
            for offset, diagonal in enumerate(self._factor):
                np.fill_diagonal(dense[offset:], diagonal[: band.size - offset])
            inverse = lapack.dpotri(dense, lower=1)[0]
        else:
            inverse = lapack.dpbtrs(self._factor, np.eye(band.size), lower=1)[0]
        weights[band.colour, band.rows] = inverse[rows, columns]
        return weights


def _inverse_in_band(factor: np.ndarray) -> np.ndarray:
    """[j, d] is the inverse's element (j + d, j), in time linear in the size.

    Takahashi's recursion for these elements is itself a banded triangular system, which LAPACK solves.
    """
    rows, size = factor.shape
    d, k = np.indices((rows, rows)).reshape(2, -1)
    system = np.zeros((size, rows, rows * (rows - 1) + 1))
    system[:, d, np.minimum(d, k) * rows + np.abs(d - k) - d] = factor.T[:, k]
    right = np.zeros((size, rows))
    right[:, 0] = 1 / factor[0]
    solved = lapack.dtbtrs(system.reshape(size * rows, -1).T, right.reshape(-1, 1), uplo="L", trans="T")[0]
    return solved.reshape(size, rows)
