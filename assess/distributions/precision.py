"""A sparse precision matrix whose pattern is fixed and whose values may depend on parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from assess.common.arrays import Array, Numbers
from assess.common.errors import InputError
from assess.distributions.base import is_traced
from assess.distributions.dissection import Level, dissect, log_determinant

Matrix: TypeAlias = sparse.sparray | sparse.spmatrix | np.ndarray
Given: TypeAlias = Matrix | Sequence[tuple[Numbers, Matrix]] | tuple[Array, tuple[np.ndarray, np.ndarray]]

_FORMS = (
    "The precision of MarkovField must be a SciPy sparse matrix, a list of (coefficient, sparse matrix) to add up, "
    "or (values, (rows, columns)). Only the coefficients or the values may depend on parameters."
)
_SINGULAR = "The precision of MarkovField is not positive definite. If it is intrinsic, add a little to its diagonal."


@dataclass(frozen=True, eq=False)
class Precision:
    size: int
    places: np.ndarray
    """Row × size + column, in order."""
    values: Array
    known_log_determinant: Numbers | None = None

    def log_determinant(self) -> Numbers:
        if self.known_log_determinant is not None:
            return self.known_log_determinant
        return log_determinant(_levels(self.size, self.places.tobytes()), jnp.asarray(self.values))

    def times(self, x: Array) -> jax.Array:
        """Along the last axis."""
        rows, columns = np.divmod(self.places, self.size)
        return jnp.zeros_like(x).at[..., rows].add(self.values * jnp.asarray(x)[..., columns], indices_are_sorted=True)

    def folded(self) -> "Precision":
        """With the upper triangle added to the lower, for `times`: x'Qx is the same, for half of the work."""
        rows, columns = np.divmod(self.places, self.size)
        lower = np.flatnonzero(rows >= columns)
        return Precision(self.size, self.places[lower], self.values[lower] * np.where(rows == columns, 1.0, 2.0)[lower])

    def whiten(self, x: np.ndarray) -> np.ndarray:
        """R x along the last axis, where R'R is the matrix."""
        if self._factors is None:
            return np.full(x.shape, np.nan)
        return (self._factors[1] @ x.reshape(-1, self.size).T).T.reshape(x.shape)

    def colour(self, z: np.ndarray) -> np.ndarray:
        if self._factors is None:
            return np.full(z.shape, np.nan)
        solver, root = self._factors
        return solver.solve(root.T @ z.reshape(-1, self.size).T).T.reshape(z.shape)

    @cached_property
    def _factors(self) -> tuple[SuperLU, sparse.csr_array] | None:
        """None unless it is positive definite."""
        matrix = sparse.csc_array((self.values, np.divmod(self.places, self.size)), shape=(self.size, self.size))
        try:
            solver = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError:
            return None
        order, pivots = solver.perm_c, solver.U.diagonal()
        if not (np.array_equal(solver.perm_r, order) and (pivots[order] > 1e-12 * np.abs(matrix.diagonal())).all()):
            return None
        return solver, sparse.csr_array(sparse.diags_array(pivots**-0.5) @ solver.U)[order][:, order]

    def constant_log_determinant(self) -> float:
        if self._factors is None:
            raise InputError(_SINGULAR)
        return 2 * np.log(self._factors[1].diagonal()).sum()


@lru_cache(maxsize=8)
def _levels(size: int, places: bytes) -> list[Level]:
    return dissect(*np.divmod(np.frombuffer(places, dtype=np.int64), size), size)


def precision_of(given: Given) -> Precision:
    if not isinstance(given, list | tuple):
        return _from_terms([(1.0, given)])
    if len(given) == 2 and isinstance(given[1], list | tuple) and not isinstance(given[0], list | tuple):
        return _from_entries(given[0], *given[1])
    if not given or not all(isinstance(term, list | tuple) and len(term) == 2 for term in given):
        raise InputError(_FORMS)
    return _from_terms(given)


def _from_terms(terms: Sequence[tuple[Numbers, Matrix]]) -> Precision:
    if any(np.ndim(factor) or is_traced(matrix) or np.ndim(matrix) != 2 for factor, matrix in terms):
        raise InputError(_FORMS)
    matrices = [sparse.coo_array(sparse.csr_array(matrix, dtype=float)) for _, matrix in terms]
    size = matrices[0].shape[0]
    if any(matrix.shape != (size, size) for matrix in matrices):
        shapes = ", ".join(str(matrix.shape) for matrix in matrices)
        raise InputError(f"The precision of MarkovField needs square matrices of one size, not {shapes}.")
    if not all(abs(matrix - matrix.T).max() <= 1e-8 * abs(matrix).max() for matrix in matrices):
        raise InputError("The precision of MarkovField must be finite and symmetric: give both of its triangles.")
    own = [matrix.row.astype(np.int64) * size + matrix.col for matrix in matrices]
    places = np.unique(np.concatenate([*own, *(_mirrored(at, size) for at in own)]))
    parts = [np.bincount(np.searchsorted(places, at), m.data, places.size) for at, m in zip(own, matrices, strict=True)]
    values = sum((factor * part for (factor, _), part in zip(terms, parts, strict=True)), np.zeros(places.size))
    if len(terms) == 1 and is_traced(values):
        known = Precision(size, places, parts[0]).constant_log_determinant()
        return Precision(size, places, values, known + size * jnp.log(terms[0][0]))
    return _checked(size, places, values)


def _from_entries(values: Array, rows: np.ndarray, columns: np.ndarray) -> Precision:
    """Entries in the same place add up."""
    if is_traced((rows, columns)) or not np.shape(values) == np.shape(rows) == np.shape(columns) == (np.size(rows),):
        raise InputError(_FORMS)
    rows, columns = np.asarray(rows), np.asarray(columns)
    if not rows.size or not all(((index >= 0) & (index % 1 == 0)).all() for index in (rows, columns)):
        raise InputError("The rows and columns of MarkovField's precision must be whole numbers, from 0.")
    size = int(max(rows.max(), columns.max())) + 1
    if not is_traced(values):
        return _from_terms([(1.0, sparse.coo_array((np.asarray(values), (rows, columns)), shape=(size, size)))])
    places, entry = np.unique((rows.astype(np.int64) * size + columns).astype(np.int64), return_inverse=True)
    if not np.isin(mirrored := _mirrored(places, size), places).all():
        raise InputError("The precision of MarkovField must be symmetric: give both of its triangles.")
    total = jnp.zeros(places.size).at[entry].add(values)
    return _checked(size, places, (total + total[np.searchsorted(places, mirrored)]) / 2)


def _mirrored(places: np.ndarray, size: int) -> np.ndarray:
    return places % size * size + places // size


def _checked(size: int, places: np.ndarray, values: Array) -> Precision:
    if (absent := np.flatnonzero(~np.isin(np.arange(size) * (size + 1), places))).size:
        raise InputError(
            f"The precision of MarkovField has nothing on its diagonal at node {absent[0]}, counting from 0."
        )
    if is_traced(values):
        return Precision(size, places, values)
    values = np.asarray(values)
    return Precision(size, places, values, Precision(size, places, values).constant_log_determinant())
