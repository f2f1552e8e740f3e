"""The posterior of configs/delagoae.yaml by quadrature over ln K, ln M and ln q_ratio, in plain NumPy.

Run it to print the quantiles and the marginal likelihood: python tests/support/delagoae_posterior.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(__file__).parents[2] / "configs/data/delagoae"
AGES = np.arange(51)
WEIGHT, MID_YEAR = (1.8e-9 * (130 - 128.5 * np.exp(-0.13 * (AGES + half))) ** 2.77 for half in (0, 0.5))
SPAWNING = MID_YEAR * (AGES >= 5)


def _history(k, natural):
    """Exploitable numbers by year, final depletion, and the penalty: infinite where a catch needs an F over 4.

    Selectivity is 0.999999 or more from age 5 and under 0.001 before, so F is solved as if it were a knife edge.
    """
    selectivity, recruits = 1 / (1 + np.exp(-(AGES - 4.34) / 0.049)), k * -np.expm1(-natural)
    numbers = recruits[:, None] * np.exp(-natural[:, None] * AGES)
    numbers[:, -1] /= -np.expm1(-natural)
    unfished, exploitable, penalty = numbers @ SPAWNING, [], 0.0
    for catch in pd.read_csv(DATA / "catch.csv")["catch"]:
        exploitable.append(numbers @ selectivity)
        biomass, f = numbers @ (selectivity * WEIGHT), np.zeros_like(k)
        for _ in range(12):
            z = natural + f
            alive = -np.expm1(-z) / z
            f = np.minimum(f - (f * alive - catch / biomass) / (alive + f * (np.exp(-z) - alive) / z), 6)
        penalty = penalty + np.where(f < 4, np.maximum(f - 1, 0) ** 2 / 2, np.inf)
        left = numbers * np.exp(-natural[:, None] - f[:, None] * selectivity)
        numbers = np.column_stack([0 * k, left[:, :-2], left[:, -2] + left[:, -1]])
        depletion = numbers @ SPAWNING / unfished
        numbers[:, 0] = recruits * 3 * depletion / (0.25 + 2.75 * depletion)
    return np.array(exploitable), depletion, penalty


def _middles(edges):
    return (edges[..., 1:] + edges[..., :-1]) / 2


def _grid(points, least_k, most_m):
    """K, M and depletion in each cell, and its share of the marginal likelihood under the default priors."""
    natural = np.exp(_middles(np.linspace(np.log(0.001), np.log(most_m), points + 1)))
    low, cliff = np.full(points, np.log(least_k)), np.full(points, np.log(1e8))
    for _ in range(25):
        middle = (low + cliff) / 2
        possible = np.isfinite(_history(np.exp(middle), natural)[2])
        low, cliff = np.where(possible, low, middle), np.where(possible, middle, cliff)
    # The grid of ln K is finest at the cliff, where the ridge is.
    edges = cliff[:, None] + (np.log(1e8) - cliff[:, None]) * np.linspace(0, 1, points + 1) ** 3
    k, natural = np.exp(_middles(edges)).ravel(), np.repeat(natural, points)
    exploitable, depletion, penalty = _history(k, natural)
    index, log_ratio = pd.read_csv(DATA / "index.csv"), _middles(np.linspace(np.log(0.5), np.log(2), 41))
    residuals = np.log(index[["value"]].to_numpy() / exploitable[index["year"] - 1985])
    residuals = residuals[..., None] - (index["series"] == "second").to_numpy()[:, None, None] * log_ratio
    mass = (residuals.var(axis=0) ** (-len(index) / 2)).sum(axis=1) * np.exp(-penalty) * np.diff(edges).ravel()
    volume = len(log_ratio) * points * np.log(1e8 / least_k)
    return k, natural, depletion, mass / volume * (2 * np.pi * np.e) ** (-len(index) / 2)


def quantiles(levels, points=120, least_k=1e5, most_m=1.0, prior=lambda k, natural: 1.0):
    """`prior` is a density of ln K and ln M."""
    k, natural, depletion, mass = _grid(points, least_k, most_m)
    mass = mass * prior(k, natural)

    def of(values):
        order = np.argsort(values)
        return np.interp(levels, np.cumsum(mass[order]) / mass.sum(), values[order])

    return {"K": of(k), "M": of(natural), "depletion": of(depletion)}


if __name__ == "__main__":
    print(pd.DataFrame(quantiles([0.025, 0.5, 0.975]), index=["2.5%", "50%", "97.5%"]))
    print("log marginal likelihood:", np.log(_grid(120, 1e5, 1.0)[-1].sum()))
