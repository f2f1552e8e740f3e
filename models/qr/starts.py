"""Starting values, from each year's steady state, and the growth line of the delay-difference form."""

from typing import NamedTuple

import numpy as np

from .series import Catches

DEFAULT_M = 0.1


def steady_survival(mean_weight: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The yearly survival at which a fully fished stock in equilibrium has each mean weight."""
    survival = np.linspace(0.02, 0.98, 961)
    numbers = survival[:, None] ** np.arange(len(weight))
    return np.interp(mean_weight, np.maximum.accumulate(numbers @ weight / numbers.sum(axis=1)), survival)


def steady_states(catches: Catches, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R and U in every year; where a catch is missing, from the years on either side."""
    known = catches.complete
    survival = steady_survival(catches.mean_weight[known], weight)
    rate = np.clip(1 - survival * np.exp(DEFAULT_M), 0.05, 0.8)
    recruits = catches.number[known] / rate * (1 - survival) / (1 - survival ** len(weight))
    years = catches.years
    return np.interp(years, years[known], recruits), np.interp(years, years[known], rate)


class GrowthLine(NamedTuple):
    """w[a] = alpha + rho w[a - 1]."""

    alpha: float
    rho: float


def recursion(first: float, alpha: float, rho: float, ages: int) -> np.ndarray:
    powers = rho ** np.arange(ages)
    return first * powers + alpha * (np.cumsum(powers) - powers)


def catch_shares(catches: Catches, weight: np.ndarray) -> np.ndarray:
    """Roughly how the catch is shared among ages."""
    shares = steady_survival(np.nanmean(catches.mean_weight, keepdims=True), weight) ** np.arange(len(weight))
    return shares / shares.sum()


def growth_line(catches: Catches, weight: np.ndarray) -> GrowthLine:
    """The recursion that is closest to the weights, each age counting by its share of the catch.

    A plain regression of one age on the last is ruled by old ages that are hardly ever caught.
    """
    from scipy.optimize import least_squares

    relative, emphasis = weight / weight[0], np.sqrt(catch_shares(catches, weight))
    rho, alpha = np.polyfit(relative[:-1], relative[1:], 1, w=emphasis[1:])
    alpha, rho = least_squares(
        lambda line: emphasis * (recursion(1.0, line[0], line[1], len(weight)) - relative),
        [max(alpha, 1e-3), np.clip(rho, 1e-3, 0.999)],
        bounds=([0, 0], [np.inf, 1]),
        xtol=1e-14,
        ftol=1e-14,
        gtol=1e-14,
    ).x
    return GrowthLine(alpha * weight[0], rho)
