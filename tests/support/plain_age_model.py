"""The age-structured equations again, in loops of plain NumPy that share nothing with the model.

Run it to write the simulated lengths of configs/delagoae_lengths.yaml:
    python tests/support/plain_age_model.py > configs/data/delagoae/lengths.csv
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import fsolve
from scipy.stats import norm

LENGTHS_TRUTH = {"K": 940_000.0, "M": 0.065, "selectivity_age": 4.5, "selectivity_width": 0.6}


def logistic(ages, midpoint, width):
    return 1 / (1 + np.exp(-(ages - midpoint) / width))


def run(catch, selectivity, per_animal, spawning, r0, natural, steepness, lag=0, deviations=None):
    """Numbers by year and age, and F by year and fleet. `per_animal` is the catch's unit by fleet and age."""
    unfished = r0 * np.exp(-natural * np.arange(len(spawning)))
    unfished[-1] /= 1 - np.exp(-natural)
    alpha = 0.8 * steepness * r0 / (steepness - 0.2)
    beta = 0.2 * (unfished @ spawning) * (1 - steepness) / (steepness - 0.2)
    numbers, rates = [unfished], []
    for year, wanted in enumerate(catch):
        now = numbers[-1]

        def miss(f, now=now, wanted=wanted):
            z = natural + f @ selectivity
            taken = [(f[i] * s * now * (1 - np.exp(-z)) / z) @ per_animal[i] for i, s in enumerate(selectivity)]
            return (taken - wanted) / (wanted + 1)

        rates.append(fsolve(miss, np.full(len(wanted), 0.01), xtol=1e-13, full_output=True)[0])
        alive = now * np.exp(-natural - rates[-1] @ selectivity)
        older = np.array([0.0, *alive[:-2], alive[-2] + alive[-1]])
        parents = (older if lag == 0 else numbers[max(year + 1 - lag, 0)]) @ spawning
        older[0] = alpha * parents / (beta + parents) * (1 if deviations is None else np.exp(deviations[year]))
        numbers.append(older)
    return np.array(numbers), np.array(rates)


def at_length(at_age, mean_length, cv, lower_edges):
    edges = np.array([-np.inf, *lower_edges[1:], np.inf])
    return sum(n * np.diff(norm.cdf(edges, mean, cv * mean)) for n, mean in zip(at_age, mean_length, strict=True))


def delagoae_lengths(seed=1, sample_size=1000):
    catch = pd.read_csv(Path(__file__).parents[2] / "configs/data/delagoae/catch.csv")
    ages, edges, rng = np.arange(51), np.arange(40, 135, 5), np.random.default_rng(seed)
    length, mid_year = (130 - 128.5 * np.exp(-0.13 * (ages + offset)) for offset in (0, 0.5))
    k, natural, *curve = LENGTHS_TRUTH.values()
    selectivity = logistic(ages, *curve)[None]
    weight, spawning = 1.8e-9 * length**2.77, 1.8e-9 * mid_year**2.77 * (ages >= 5)
    r0 = k * (1 - np.exp(-natural))
    numbers, f = run(catch[["catch"]].to_numpy(), selectivity, weight[None], spawning, r0, natural, 0.75)
    samples = []
    for year in (1994, 1995, 1996, 1997, 2004, 2007):
        z = natural + f[year - 1985] @ selectivity
        caught = at_length(selectivity[0] * numbers[year - 1985] * (1 - np.exp(-z)) / z, length, 0.1, edges)
        counts = rng.multinomial(sample_size, caught / caught.sum())
        samples.append(pd.DataFrame({"year": year, "length": edges, "count": counts}))
    return pd.concat(samples)


if __name__ == "__main__":
    print(delagoae_lengths().to_csv(index=False), end="")
