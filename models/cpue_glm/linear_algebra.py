"""Find the aliased coefficients of a GLM, and starting values by iteratively reweighted least squares."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve, solve_triangular
from scipy.sparse import csr_array
from scipy.special import xlogy

_ALIASED = 1e-9


class Aliases(NamedTuple):
    kept: np.ndarray
    null_space: np.ndarray
    """[coefficient, aliased coefficient]: each column is a change that leaves every fitted value as it is."""
    involved: np.ndarray
    """True where `null_space` differs from 0 by more than rounding error."""


def find_aliases(matrix: csr_array) -> Aliases:
    """Factorise X'X by Cholesky, and skip each column that earlier ones explain. So later terms are dropped first."""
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
    """Start from least squares on logarithms, which is exact for the lognormal. Other families take Newton steps."""
    if family in ("lognormal", "gamma"):
        best = least_squares(matrix, np.log(observed))
    else:
        family = "poisson"
        best = least_squares(matrix, np.log((observed + 0.5 * observed.mean()) / 1.5) - offset)
    if family == "lognormal":
        return best
    mean = np.exp(matrix @ best + offset)
    lowest = deviance(family, observed, mean)
    for _ in range(12):
        weight = mean if family == "poisson" else observed / mean
        score = observed - mean if family == "poisson" else weight - 1
        step = least_squares(matrix, score / weight, weight)
        trial = best + step / max(1.0, np.abs(matrix @ step).max() / 2)
        mean = np.exp(matrix @ trial + offset)
        gain = lowest - deviance(family, observed, mean)
        best = trial if gain > -1e-6 else best
        lowest -= gain
        if not gain > 1e-6:
            break
    return best


def deviance(family: str, observed: np.ndarray, mean: np.ndarray, size: float = np.inf) -> float:
    """Return the residual deviance. For the lognormal it is the residual sum of squares of the logarithms."""
    ratio = observed / mean
    if family == "lognormal":
        return float(np.sum(np.log(ratio) ** 2))
    if family == "gamma":
        return float(2 * np.sum(ratio - 1 - np.log(ratio)))
    excess = observed - mean if family == "poisson" else (observed + size) * np.log1p((observed - mean) / (mean + size))
    return float(2 * np.sum(xlogy(observed, ratio) - excess))
