"""What a GLM works out before the fit: which coefficients are aliased, and a start at or near the optimum."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve, solve_triangular
from scipy.sparse import csr_array
from scipy.special import xlogy

_ALIASED = 1e-9


class Aliases(NamedTuple):
    kept: np.ndarray
    null_space: np.ndarray
    """A column for each aliased coefficient: a change in the coefficients that changes no fitted value."""
    involved: np.ndarray
    """Where `null_space` is more than rounding."""


def find_aliases(matrix: csr_array) -> Aliases:
    """A Cholesky factorisation that skips each column which those before it explain, so later terms give way."""
    gram = (matrix.T @ matrix).toarray()
    scale = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1.0))
    gram /= np.outer(scale, scale)
    factor, kept = np.zeros_like(gram), np.zeros(len(gram), dtype=bool)
    for j in range(len(gram)):
        rest = gram[j:, j] - factor[j:, :j] @ factor[j, :j]
        if rest[0] > _ALIASED:
            factor[j:, j], kept[j] = rest / np.sqrt(rest[0]), True
    null_space = np.zeros((len(gram), int((~kept).sum())))
    null_space[~kept] = np.eye(null_space.shape[1])
    null_space[kept] = -solve_triangular(factor[np.ix_(kept, kept)].T, factor[np.ix_(~kept, kept)].T)
    involved = np.abs(null_space) > 1e-6
    return Aliases(kept, np.where(involved, null_space, 0.0) / scale[:, None] * scale[~kept], involved)


def least_squares(matrix: csr_array, target: np.ndarray, weight: np.ndarray | None = None) -> np.ndarray:
    weighted = matrix if weight is None else csr_array(matrix.multiply(weight[:, None]))
    gram = (weighted.T @ matrix).toarray()
    scale = np.sqrt(np.diag(gram))
    return solve(gram / np.outer(scale, scale), weighted.T @ target / scale, assume_a="sym") / scale


def starting_values(family: str, matrix: csr_array, observed: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Least squares on logarithms, which is the answer for the lognormal; then Newton's steps while they help."""
    if family == "lognormal":
        return least_squares(matrix, np.log(observed))
    if family == "gamma":
        return _refined(family, matrix, observed, offset, least_squares(matrix, np.log(observed)))
    smoothed = observed + 0.5 * observed.mean()
    return _refined("poisson", matrix, observed, offset, least_squares(matrix, np.log(smoothed / 1.5) - offset))


def _refined(family: str, matrix: csr_array, observed: np.ndarray, offset: np.ndarray, start: np.ndarray) -> np.ndarray:
    best, mean = start, np.exp(matrix @ start + offset)
    lowest = deviance(family, observed, mean)
    for _ in range(12):
        weight = mean if family == "poisson" else observed / mean
        score = observed - mean if family == "poisson" else weight - 1
        step = least_squares(matrix, score / weight, weight)
        trial = best + step / max(1.0, np.abs(matrix @ step).max() / 2)
        mean = np.exp(matrix @ trial + offset)
        gain = lowest - deviance(family, observed, mean)
        best, lowest = trial if gain > -1e-6 else best, lowest - gain
        if not gain > 1e-6:
            break
    return best


def deviance(family: str, observed: np.ndarray, mean: np.ndarray, size: float = np.inf) -> float:
    """For the lognormal, the residual sum of squares of the logarithms."""
    ratio = observed / mean
    if family == "lognormal":
        return float(np.sum(np.log(ratio) ** 2))
    if family == "gamma":
        return float(2 * np.sum(ratio - 1 - np.log(ratio)))
    excess = observed - mean if family == "poisson" else (observed + size) * np.log1p((observed - mean) / (mean + size))
    return float(2 * np.sum(xlogy(observed, ratio) - excess))
