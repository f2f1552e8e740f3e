"""The error families of the GLM: their distributions and deviances, and starting values for their parameters."""

import numpy as np
from scipy.linalg import solve
from scipy.sparse import csr_array
from scipy.special import xlogy

from assess import Gamma, Lognormal, NegativeBinomial, Parameter, Poisson

DISTRIBUTIONS = {"lognormal": Lognormal, "gamma": Gamma, "negative_binomial": NegativeBinomial, "poisson": Poisson}
_LARGEST_SIZE = 1e5


def _least_squares(matrix: csr_array, target: np.ndarray, weight: np.ndarray | None = None) -> np.ndarray:
    weighted = matrix if weight is None else csr_array(matrix.multiply(weight[:, None]))
    gram = (weighted.T @ matrix).toarray()
    scale = np.sqrt(np.diag(gram))
    return solve(gram / np.outer(scale, scale), weighted.T @ target / scale, assume_a="sym") / scale


def starting_coefficients(family: str, matrix: csr_array, observed: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Start from least squares on logarithms, which is exact for the lognormal. Other families take Newton steps."""
    if family in ("lognormal", "gamma"):
        best = _least_squares(matrix, np.log(observed))
    else:
        family = "poisson"
        best = _least_squares(matrix, np.log((observed + 0.5 * observed.mean()) / 1.5) - offset)
    if family == "lognormal":
        return best
    mean = np.exp(matrix @ best + offset)
    lowest = deviance(family, observed, mean)
    for _ in range(12):
        weight = mean if family == "poisson" else observed / mean
        score = observed - mean if family == "poisson" else weight - 1
        step = _least_squares(matrix, score / weight, weight)
        trial = best + step / max(1.0, np.abs(matrix @ step).max() / 2)
        mean = np.exp(matrix @ trial + offset)
        gain = lowest - deviance(family, observed, mean)
        best = trial if gain > -1e-6 else best
        lowest -= gain
        if not gain > 1e-6:
            break
    return best


def dispersion_parameter(family: str, observed: np.ndarray, mean: np.ndarray) -> dict[str, Parameter]:
    """Declare the family's dispersion, starting from the scatter about `mean`. The Poisson has none."""
    if family == "poisson":
        return {}
    if family == "negative_binomial":
        excess = np.sum((observed - mean) ** 2 - mean) / np.sum(mean**2)
        about = "Negative binomial size: the variance is mean + mean²/size"
        return {"size": Parameter(1 / max(excess, 0.01), upper=_LARGEST_SIZE, scale="log", description=about)}
    mean_deviance = deviance(family, observed, mean) / len(mean)
    if family == "lognormal":
        return {"sigma": Parameter(np.sqrt(mean_deviance), scale="log", description="SD of ln(CPUE + delta)")}
    shape = (6 + 2 * mean_deviance) / (mean_deviance * (6 + mean_deviance))
    return {"shape": Parameter(shape, scale="log", description="Gamma shape, 1/CV²")}


def deviance(family: str, observed: np.ndarray, mean: np.ndarray, size: float = np.inf) -> float:
    """Return the residual deviance. For the lognormal it is the residual sum of squares of the logarithms."""
    ratio = observed / mean
    if family == "lognormal":
        return float(np.sum(np.log(ratio) ** 2))
    if family == "gamma":
        return float(2 * np.sum(ratio - 1 - np.log(ratio)))
    excess = observed - mean if family == "poisson" else (observed + size) * np.log1p((observed - mean) / (mean + size))
    return float(2 * np.sum(xlogy(observed, ratio) - excess))
