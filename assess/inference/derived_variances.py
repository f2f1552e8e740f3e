"""The variance g'H⁻¹g that each derived element has from the random effects themselves, where g is its gradient.

Most depend on a few effects, so their gradients are found together by probing, and need only a few entries of the
inverse. One that depends on many, such as a total, takes a solve.
"""

from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array

from assess.inference.derived_gradients import FEW_ELEMENTS, derived_gradients
from assess.inference.problem import Problem
from assess.inference.sparse.cholesky import BLAS_SPEED_UP, Factor
from assess.inference.sparse.probing import probe
from assess.inference.sparse.selected_inverse import TooDenseError
from assess.programs.derivatives import in_chunks, scatter_columns

_PAIRS_AT_A_TIME = 3_000_000


def variances_from_effects(problem: Problem, x: np.ndarray, integrated: np.ndarray, factor: Factor) -> np.ndarray:
    """NaN where the gradient is not finite."""

    def products(directions: np.ndarray) -> np.ndarray:
        return problem.derived_tangents(x, scatter_columns(directions, integrated, x.size))

    variances, full_rows = np.zeros(problem.derived_size), np.arange(problem.derived_size)
    if variances.size and integrated.size > FEW_ELEMENTS:
        gradients, full_rows = probe(products, variances.size, integrated.size)
        variances = sparse_quadratic_forms(gradients, factor)
        variances[~np.isfinite(products(np.ones((1, integrated.size)))[0])] = np.nan
    for chunk in in_chunks(full_rows, max(x.size, variances.size)):
        variances[chunk] = _by_solves(derived_gradients(problem, x, chunk, integrated), factor)
    return variances


def sparse_quadratic_forms(gradients: csr_array, factor: Factor) -> np.ndarray:
    counts, forms = np.diff(gradients.indptr), np.zeros(gradients.shape[0])
    cuts = np.flatnonzero(np.diff(np.cumsum(counts**2.0) // _PAIRS_AT_A_TIME)) + 1
    for group in np.split(np.arange(counts.size), cuts):
        forms[group] = _of_group(gradients[group], factor)
    return np.maximum(forms, 0.0)


def _of_group(gradients: csr_array, factor: Factor) -> np.ndarray:
    counts, forms = np.diff(gradients.indptr), np.zeros(gradients.shape[0])
    used = np.flatnonzero(counts)
    # Every pair of entries within a row.
    row = np.repeat(np.arange(counts.size), counts**2)
    first, second = np.divmod(np.arange(row.size) - (np.cumsum(counts**2) - counts**2)[row], counts[row])
    first, second = first + gradients.indptr[row], second + gradients.indptr[row]
    # Entries of the inverse far from the pattern fill the factor in, and may cost more than a solve for each row.
    with suppress(TooDenseError):
        columns, most_work = gradients.indices, BLAS_SPEED_UP * used.size * factor.work
        inverse = factor.inverse_at(columns[first], columns[second], most_work)
        return np.bincount(row, gradients.data[first] * inverse * gradients.data[second], counts.size)
    for chunk in in_chunks(used, gradients.shape[1]):
        forms[chunk] = _by_solves(gradients[chunk].toarray(), factor)
    return forms


def _by_solves(gradients: np.ndarray, factor: Factor) -> np.ndarray:
    return np.einsum("ij,ij->i", gradients, factor.solve(gradients))
