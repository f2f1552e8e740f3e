"""A small stock that uses most options of `size_structured`, and its dynamics written out in plain loops."""

import functools
import itertools

import numpy as np
import pandas as pd
from scipy import optimize, stats

EDGES = np.array([50.0, 60, 70, 80, 90])
X = EDGES + 5
YEARS, SEASONS, REGIONS = range(2000, 2005), ["a", "b", "c"], ["north", "south"]
KINDS = [("male", ""), ("female", "immature"), ("female", "mature")]
GROUPS = [(sex, maturity, shell) for sex, maturity in KINDS for shell in ("new", "old")]
SHARES = {"a": 0.4, "b": 0.0, "c": 0.6}
WEIGHT = 1e-9 * X**3
DEVIATIONS = np.array([[0.2, -0.1, 0.0, 0.3, -0.4], [0.0, 0.1, -0.2, 0.1, 0.2]])


def landings(region, year, season):
    return {"north": 20.0, "south": 9.0}[region] * {"a": 1, "b": 0.5}[season] * (year != 2002)


def config():
    pot = [("pot", r, y, s, "retained", landings(r, y, s)) for r, y, s in itertools.product(REGIONS, YEARS, "ab")]
    trawl = [("trawl", r, y, "a", "discarded", 3.0) for r, y in itertools.product(REGIONS, YEARS)]
    rules = [(2000, "", "", "", 65, None), (2003, "", "", "", 72, None), (2001, "a", "female", "mature", None, 1)]
    fixed = {"weight_a": 1e-6, "weight_b": 3, "eggs_a": 2, "eggs_b": 2, "sigma_r": 0.5, "male_share": 0.4}
    return {
        "model": "size_structured",
        "data": {
            "catch": pd.DataFrame(pot + trawl, columns=["fleet", "region", "year", "season", "type", "catch_weight"]),
            "regulations": pd.DataFrame(
                rules, columns=["year", "season", "sex", "maturity", "legal_size", "protected"]
            ),
        },
        "settings": {
            "classes": EDGES.tolist(),
            "seasons": SEASONS,
            "season_shares": list(SHARES.values()),
            "instantaneous_seasons": ["b"],
            "shell_condition": True,
            "largest_size": {"female": 80},
            "moult_seasons": ["a", "c"],
            "moult_probability": {"male": "moult", "female": 0.5, "female,a": 0},
            "maturing": {"female": "maturing"},
            "fecundity": "eggs",
            "growth": {"distribution": "normal", "increment": "increment", "sd": 4},
            "recruitment": {"seasons": ["b", "c"], "sizes": "gamma", "largest_size": 70},
            "start": {"state": "fished"},
            "spawning_season": "c",
            "curves": {
                "M": {"form": "steps", "at": [80], "blocks": [2002]},
                "moult": {"form": "declining_logistic"},
                "maturing": {},
                "increment": {"form": "linear"},
                "eggs": {"form": "power"},
                "pot": {"by": ["region"]},
            },
            "fleets": {
                "pot": {"selectivity": "pot", "handling_mortality": 0.2},
                "trawl": {"retention": 0, "handling_mortality": 0.8, "f": "estimated", "catch_cv": 0.1},
            },
            "reference": {"spr_target": 0.6},
        },
        "parameters": {
            **fixed,
            "R0": [4e5, 2e5],
            "recruitment_deviations": DEVIATIONS.tolist(),
            "recruit_season_ratio": 3,
            "recruit_mean": 58,
            "recruit_scale": 0.8,
            "initial_F": [0.3, 0.1],
            "free_F": 0.02,
            "M": [[0.2, 0.4], [0.3, 0.5]],
            "moult_midpoint": 80,
            "moult_width": 10,
            "maturing_midpoint": 70,
            "maturing_width": 5,
            "increment_intercept": 14,
            "increment_slope": -0.1,
            "pot_midpoint": [65, 70],
            "pot_width": 6,
        },
    }


def logistic(midpoint, width):
    return 1 / (1 + np.exp(-(X - midpoint) / width))


def selectivity(region):
    return logistic({"north": 65, "south": 70}[region], 6)


def retention(year, season, sex, maturity):
    if year >= 2001 and (season, sex, maturity) == ("a", "female", "mature"):
        return np.zeros(5)
    return np.array([0, 0.5, 1, 1, 1] if year < 2003 else [0, 0, 0.8, 1, 1])


def moult_probability(sex, season):
    return 1 - logistic(80, 10) if sex == "male" else np.full(5, 0.5 * (season == "c"))


@functools.cache
def growth(sex):
    top, matrix = 4 if sex == "male" else 3, np.zeros((5, 5))
    for start in range(5):
        for end in range(start, max(start, top) + 1):
            lower = -np.inf if end == start else EDGES[end]
            upper = np.inf if end >= top else EDGES[end + 1]
            matrix[start, end] = np.diff(stats.norm.cdf([lower, upper], X[start] + 14 - 0.1 * X[start], 4))[0]
    return matrix


def fished(numbers, region, year, season, pot, trawl):
    """The survivors, the pots' captures by group, and the weight that they keep."""
    natural = SHARES[season] * np.where(X < 80, 0.2, 0.4) + SHARES[season] * 0.1 * (year >= 2002)
    survivors, captures, kept = {}, {}, 0.0
    for group, alive in numbers.items():
        s, r = selectivity(region), retention(year, season, *group[:2])
        z = natural + pot * s * (r + (1 - r) * 0.2) + trawl * 0.8 + 1e-300
        leaving = pot * s + 1e-300 if season == "b" else z
        survivors[group] = alive * (1 - z / leaving * -np.expm1(-leaving))
        captures[group] = alive * pot * s * -np.expm1(-leaving) / leaving
        kept += captures[group] * r @ WEIGHT
    return survivors, captures, kept


def season_ends(numbers, season, recruits):
    after = numbers
    if season != "b":
        after = {group: np.zeros(5) for group in GROUPS}
        for (sex, maturity, _), alive in numbers.items():
            moulting = alive * moult_probability(sex, season)
            after[sex, maturity, "old"] += alive - moulting
            grown = moulting @ growth(sex)
            if maturity == "immature":
                after[sex, "mature", "new"] += grown * logistic(70, 5)
                grown = grown * (1 - logistic(70, 5))
            after[sex, maturity, "new"] += grown
    sizes = np.append(np.diff(stats.gamma.cdf(EDGES[:4], 58 / 0.8, scale=0.8)), [0, 0])
    for group, share in ((GROUPS[0], 0.4), (GROUPS[2], 0.6)):
        after[group] = after[group] + recruits * share * {"a": 0, "b": 0.25, "c": 0.75}[season] * sizes / sizes.sum()
    return after


def history():
    """By (region, year, season): the numbers as it begins, the pots' F, and their captures."""
    found = {}
    for region, r0, initial_f, deviations in zip(REGIONS, (4e5, 2e5), (0.3, 0.1), DEVIATIONS, strict=True):
        numbers = {group: np.zeros(5) for group in GROUPS}
        for _, season in itertools.product(range(110), SEASONS):
            numbers = season_ends(
                fished(numbers, region, 2000, season, initial_f / 2 * (season != "c"), 0)[0], season, r0
            )
        for (year, deviation), season in itertools.product(zip(YEARS, deviations, strict=True), SEASONS):
            f, where, trawl = 0.0, (numbers, region, year, season), 0.02 * (season == "a")
            if season != "c" and (catch := landings(region, year, season)):
                f = optimize.brentq(lambda f, w=where, t=trawl, c=catch: fished(*w, f, t)[2] - c, 0, 4, xtol=1e-14)
            survivors, captures, _ = fished(*where, f, trawl)
            found[region, year, season] = numbers, f, captures
            numbers = season_ends(survivors, season, r0 * np.exp(deviation))
        found[region, 2005, "a"] = numbers, 0.0, None
    return found
