"""A simulated stock with a fished and an unfished sector is recovered."""

import numpy as np
import pandas as pd
import pytest

import assess

AGES, YEARS = np.arange(13), np.arange(1990, 2020)
WEIGHT = 1e-8 * (60 - 55 * np.exp(-0.3 * AGES)) ** 3
SELECTIVITY = 1 / (1 + np.exp(3.0 - AGES))
F = np.interp(YEARS, [1990, 2005, 2012, 2019], [0.05, 0.8, 0.1, 0.1])
TRUTH = {"R0": 1e6, "fished_share": 0.6, "mixing": 0.1, "M": 0.2}


def simulated(rng, noise):
    """Indices and ages from each sector. Each year a tenth of the animals settle afresh, as recruits do."""
    share, spawning = np.array([[0.6], [0.4]]), WEIGHT * (AGES >= 3)
    numbers = 1e6 * share * np.exp(-0.2 * AGES) / np.append(np.ones(12), 1 - np.exp(-0.2))
    unfished, catch, index, ages = numbers.sum(0) @ spawning, [], [], []
    for year, f in zip(YEARS, F, strict=True):
        z = 0.2 + np.outer([f, 0], SELECTIVITY)
        catch.append((year, numbers[0] * f * SELECTIVITY / z[0] * (1 - np.exp(-z[0])) @ WEIGHT))
        for fleet, seen in zip(("net", "reserve"), numbers * SELECTIVITY, strict=True):
            index.append((fleet, year, seen @ WEIGHT * rng.lognormal(0, noise)))
            ages += [(fleet, year, *pair) for pair in enumerate(rng.multinomial(round(noise**-2), seen / seen.sum()))]
        survivors = numbers * np.exp(-z)
        survivors = 0.9 * survivors + 0.1 * share * survivors.sum(0)
        numbers = np.column_stack([np.zeros(2), survivors[:, :-2], survivors[:, -2:].sum(1)])
        depletion = numbers.sum(0) @ spawning / unfished
        numbers[:, :1] = 1e6 * share * 2.8 * depletion / (0.3 + 2.5 * depletion)
    return {
        "catch": pd.DataFrame(catch, columns=["year", "catch"]).assign(fleet="net"),
        "index": pd.DataFrame(index, columns=["series", "year", "value"]),
        "ages": pd.DataFrame(ages, columns=["fleet", "year", "age", "count"]),
    }


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "seeds"), [(0.1, range(1, 9)), (0.005, range(9, 12))], ids=["noisy", "precise"])
def test_a_simulated_stock_is_recovered(noise, seeds):
    settings = {
        "scale": "R0",
        "max_age": 12,
        "sectors": {"movement": True},
        "fleets": {"net": {"timing": 0}, "reserve": {"timing": 0, "sector": "unfished"}},
        "indices": {name: {"fleet": name} for name in ("net", "reserve")},
    }
    known = {"linf": 60, "kappa": 0.3, "length_at_zero": 5, "weight_a": 1e-5, "weight_b": 3, "maturity_age": 3}
    starts = {"R0": 3e6, "fished_share": 0.3, "mixing": 0.3, "M": 0.3, "selectivity_age": 2, "selectivity_width": 0.7}
    parameters = known | starts | {"steepness": {"value": 0.7, "fixed": True}}
    errors = []
    for seed in seeds:
        data = simulated(np.random.default_rng(seed), noise)
        fit = assess.fit({"model": "age_structured", "data": data, "settings": settings, "parameters": parameters})
        assert fit.converged
        errors.append([((fit.value(name) - truth) / truth, fit.se(name) / truth) for name, truth in TRUTH.items()])
    miss, se = np.transpose(errors, (2, 0, 1))
    print(pd.DataFrame({"bias": miss.mean(0), "rmse": np.sqrt((miss**2).mean(0)), "se": se.mean(0)}, index=list(TRUTH)))
    assert (np.abs(miss / se) < 3.5).all()
    assert (np.abs((miss / se).mean(0)) < 3.5 / np.sqrt(len(miss))).all()
