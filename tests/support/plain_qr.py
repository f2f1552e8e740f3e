"""The equations of McGarvey et al., chapter 5, as plain loops, and a noise-free case made from them."""

import numpy as np
import pandas as pd

YEARS = np.arange(1983, 1997)
RECRUITS = 1e4 * np.exp(0.3 * np.sin(1.3 * np.arange(14)))
RATES = 0.3 + 0.08 * np.cos(0.7 * np.arange(14))
WEIGHTS = 3.5 * (1 - 0.55 * np.exp(-0.2 * np.arange(1, 21))) ** 3
FECUNDITY = 1e5 * WEIGHTS**1.2
BIOLOGY = {"M": 0.15, "recruit_vulnerability": 0.9, "legal_fraction": 0.7, "release_mortality": 0.2}


def age_model(recruits, rates, weights=WEIGHTS, biology=BIOLOGY, before=None, plus_group=False):
    """Eq. 5.2 and 5.5. The initial state is reached by running on for long enough at `before`."""
    m, v, f, release = biology.values()
    first_recruits, first_rate = before or (recruits[0], rates[0])
    burn_in = 400 if plus_group else len(weights)
    numbers, rows = np.zeros(len(weights)), []
    for r, u in [(first_recruits, first_rate)] * burn_in + list(zip(recruits, rates, strict=True)):
        numbers[0] = r
        rows.append(
            {
                "catch_number": v * f * u * r + u * numbers[1:].sum(),
                "catch_weight": v * f * u * r * weights[0] + u * numbers[1:] @ weights[1:],
                "biomass": numbers @ weights,
                "egg_production": numbers @ np.resize(FECUNDITY, len(weights)),
            }
        )
        oldest = numbers[-1] * np.exp(-m) * (1 - u)
        numbers[2:] = numbers[1:-1] * np.exp(-m) * (1 - u)
        numbers[1] = r * np.exp(-m) * (1 - v * f * u - release * v * (1 - f) * u)
        numbers[-1] += oldest * plus_group
    table = pd.DataFrame(rows[burn_in:])
    return table.assign(year=YEARS[0] + np.arange(len(table)))


def delay_difference(recruits, rates, first_weight, alpha, rho, m):
    """Eq. 5.1 as it is printed."""
    n = b = cn = cw = 0.0
    rows = []
    for r, u in [(recruits[0], rates[0])] * 400 + list(zip(recruits, rates, strict=True)):
        cn, cw = (
            u * np.exp(-m) * (n - cn) + u * r,
            u * np.exp(-m) * (alpha * n + rho * b - alpha * cn - rho * cw) + u * r * first_weight,
        )
        n, b = cn / u, cw / u
        rows.append({"catch_number": cn, "catch_weight": cw, "biomass": b})
    return pd.DataFrame(rows[400:]).assign(year=YEARS)


def config(catch, weights=WEIGHTS, parameters=BIOLOGY, data=None, **settings):
    at_age = {"age": np.arange(1, len(weights) + 1), "weight": weights, "fecundity": np.resize(FECUNDITY, len(weights))}
    columns = [name for name in ("year", "catch_weight", "catch_number", "effort") if name in catch]
    return {
        "model": "qr",
        "data": {"catch": catch[columns], "weights": pd.DataFrame(at_age), **(data or {})},
        "settings": {"catch_cv": 0.02, **settings},
        "parameters": dict(parameters),
    }


def fitted(results, name):
    return results.table(name)["value"].to_numpy()
