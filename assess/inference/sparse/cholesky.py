"""Factorise symmetric matrices of one pattern: by QDLDL (Stellato et al. 2020), in its approximate minimum degree
order, or by LAPACK where the factor is small or nearly full."""

import weakref
from abc import ABC, abstractmethod
from copy import copy
from functools import cached_property

import numpy as np
import qdldl
from scipy.linalg import lapack
from scipy.sparse import csc_array, eye_array

from assess.inference.sparse.selected_inverse import SelectedInverse

_ALWAYS_DENSE = 100
BLAS_SPEED_UP = 10
"""Roughly how much faster a multiplication is in a dense block than in a sparse column."""


class Elimination:
    """What the matrices of one pattern share. Their entries are those of `upper`, a triangle with its diagonal."""

    def __init__(self, upper: csc_array) -> None:
        self.size = size = upper.shape[0]
        self.rows, self.columns = upper.indices, np.repeat(np.arange(size), np.diff(upper.indptr))
        self.diagonal = np.flatnonzero(self.rows == self.columns)
        self._upper = upper
        self.spare_solvers: list[qdldl.Solver] = []
        """Those of factors that are no longer used. A new one would search for the order again."""
        self.dense = size <= _ALWAYS_DENSE or upper.nnz > size**2 / 8
        if not self.dense:
            self.spare_solvers.append(self.new_solver())
            self.lower, _, self.order = self.spare_solvers[0].factors()
            self.rank = np.argsort(self.order)
            self.dense = BLAS_SPEED_UP * np.sum(np.diff(self.lower.indptr) ** 2.0) > size**3 / 3

    def factorise(self, entries: np.ndarray) -> "Factor":
        return (DenseFactor if self.dense else SparseFactor)(self, entries)

    def matrix(self, entries: np.ndarray) -> csc_array:
        matrix = copy(self._upper)
        matrix.data = entries
        return matrix

    def new_solver(self) -> qdldl.Solver:
        return qdldl.Solver(self.matrix(1.0 * (self.rows == self.columns)), upper=True)

    @cached_property
    def selected_inverse(self) -> SelectedInverse:
        return SelectedInverse(self.lower, self.rank[self.rows], self.rank[self.columns])


class Factor(ABC):
    """A factorisation of a symmetric H, usable only if H is positive `definite`. R is square, with R'R = H⁻¹."""

    elimination: Elimination
    definite: bool
    pivots: np.ndarray
    work: int
    """The number of entries, which one solve passes over."""

    @property
    def log_determinant(self) -> float:
        return float(np.log(self.pivots).sum())

    @abstractmethod
    def solve(self, right: np.ndarray) -> np.ndarray:
        """H⁻¹ times a vector, or times each row of a matrix."""

    @abstractmethod
    def root_times(self, columns: np.ndarray) -> np.ndarray:
        """R times a matrix."""

    @abstractmethod
    def times_root(self, rows: np.ndarray) -> np.ndarray:
        """A matrix times R."""

    @abstractmethod
    def inverse_at(self, rows: np.ndarray, columns: np.ndarray, most_work: float = np.inf) -> np.ndarray:
        """Any entries of H⁻¹. It may raise `TooDenseError` if they would take over `most_work` multiplications."""

    def inverse_in_pattern(self) -> np.ndarray:
        return self.inverse_at(self.elimination.rows, self.elimination.columns)


class DenseFactor(Factor):
    def __init__(self, elimination: Elimination, entries: np.ndarray) -> None:
        matrix = np.zeros((elimination.size, elimination.size), order="F")
        matrix[elimination.columns, elimination.rows] = entries
        self._lower, failed = lapack.dpotrf(matrix, lower=1, overwrite_a=1)
        self.elimination, self.definite, self.pivots = elimination, not failed, self._lower.diagonal() ** 2
        self.work = matrix.size // 2

    def solve(self, right: np.ndarray) -> np.ndarray:
        return lapack.dpotrs(self._lower, right.T, lower=1)[0].T

    def root_times(self, columns: np.ndarray) -> np.ndarray:
        return lapack.dtrtrs(self._lower, columns, lower=1)[0]

    def times_root(self, rows: np.ndarray) -> np.ndarray:
        return lapack.dtrtrs(self._lower, rows.T, lower=1, trans=1)[0].T

    def inverse_at(self, rows: np.ndarray, columns: np.ndarray, most_work: float = np.inf) -> np.ndarray:
        return lapack.dpotri(self._lower, lower=1)[0][np.maximum(rows, columns), np.minimum(rows, columns)]


class SparseFactor(Factor):
    def __init__(self, elimination: Elimination, entries: np.ndarray) -> None:
        try:
            self._solver = elimination.spare_solvers.pop()
        except IndexError:
            self._solver = elimination.new_solver()
        weakref.finalize(self, elimination.spare_solvers.append, self._solver)
        self._solver.update(elimination.matrix(entries), upper=True)
        self._lower, self.pivots, _ = self._solver.factors()
        self.elimination, self.definite = elimination, bool((self.pivots > 0).all())
        self.work = self._lower.nnz + elimination.size

    def solve(self, right: np.ndarray) -> np.ndarray:
        if right.ndim == 1:
            return self._solver.solve(right)
        return np.reshape([self._solver.solve(row) for row in right], right.shape)

    def root_times(self, columns: np.ndarray) -> np.ndarray:
        return _substitute(self._lower, columns[self.elimination.order], lower=True) / np.sqrt(self.pivots)[:, None]

    def times_root(self, rows: np.ndarray) -> np.ndarray:
        return _substitute(self._lower.T, (rows / np.sqrt(self.pivots)).T, lower=False)[self.elimination.rank].T

    def inverse_at(self, rows: np.ndarray, columns: np.ndarray, most_work: float = np.inf) -> np.ndarray:
        rank = self.elimination.rank
        return SelectedInverse(self._lower, rank[rows], rank[columns], most_work)(self._lower.data, self.pivots)

    def inverse_in_pattern(self) -> np.ndarray:
        if not self._lower.nnz:
            return 1 / self.pivots[self.elimination.rank]
        return self.elimination.selected_inverse(self._lower.data, self.pivots)


def _substitute(triangle: csc_array, right: np.ndarray, lower: bool) -> np.ndarray:
    """Solve with a triangle whose diagonal of ones is not stored."""
    # Slow to import, and a plain fit does without.
    from scipy.sparse.linalg import spsolve_triangular

    return spsolve_triangular(triangle + eye_array(len(right)), right, lower=lower, unit_diagonal=True)
