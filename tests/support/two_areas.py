"""A simulated stock in two areas and two seasons, with a random walk in M, written as plain loops."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq

AGES, YEARS = np.arange(1, 11), np.arange(1981, 2021)
AREAS, SEASONS, LENGTHS = ["north", "south"], ["summer", "winter"], [0.4, 0.6]
WEIGHT, MATURITY = 3 * (1 - np.exp(-0.3 * AGES)) ** 3, 1 / (1 + np.exp(4.0 - AGES))
FLEETS = ["north_trawl", "south_trawl", "north_survey", "south_survey"]
SPAWNING_TIME, SURVEY_TIME, SAMPLE, CV = 0.55, 0.25, 200, 0.1
TRUTH = {
    "R0": 1e6,
    "M": 0.25,
    "M_sd": 0.08,
    "steepness": 0.75,
    "sigma_r": 0.4,
    "recruit_area_ratio": [0.5],
    "movement_odds": [0.25, 0.1],
    "selectivity_age": [3.0, 4.0, 1.5, 2.0],
    "selectivity_width": [0.6, 0.8, 0.5, 0.5],
}
SELECTIVITY = 1 / (1 + np.exp((np.c_[TRUTH["selectivity_age"]] - AGES) / np.c_[TRUTH["selectivity_width"]]))


def fishing():
    """F by year, season and area. The north is fished hard early, and the south late."""
    north, south = (np.interp(YEARS, [1981, peak, 2020], [0.03, 0.55, 0.15]) for peak in (1995, 2010))
    return np.column_stack([north, south])[:, None] * np.array([[0.7, 0.2], [0.3, 0.8]])


def one_year(numbers, natural, f):
    """From numbers by area and age: the survivors a year older, and what was seen and caught on the way."""
    seen = {"caught": np.zeros((2, 2, len(AGES)))}
    for season, length in enumerate(LENGTHS):
        z = natural * length + f[season][:, None] * SELECTIVITY[:2]
        seen["caught"][season] = f[season][:, None] * SELECTIVITY[:2] / z * numbers * (1 - np.exp(-z))
        if season == 0:
            seen["survey"] = SELECTIVITY[2:] * numbers * np.exp(-z * SURVEY_TIME / length)
        else:
            alive = numbers * np.exp(-z * (SPAWNING_TIME - LENGTHS[0]) / length)
            seen["spawning"] = alive @ (MATURITY * WEIGHT) / 1000
        numbers = numbers * np.exp(-z)
        if season == 0:
            leaving = np.array([odds / (1 + odds) for odds in TRUTH["movement_odds"]])[:, None] * numbers * (AGES >= 2)
            numbers = numbers - leaving + leaving[::-1]
    older = np.zeros_like(numbers)
    older[:, 1:] = numbers[:, :-1]
    older[:, -1] += numbers[:, -1]
    return older, seen


def settlement():
    return np.array([1.0, *TRUTH["recruit_area_ratio"]]) / (1 + TRUTH["recruit_area_ratio"][0])


def per_recruit(natural, f):
    """What is seen in a year of the equilibrium, and the numbers at its start, by stepping for many years."""
    numbers = np.zeros((2, len(AGES)))
    for _ in range(300):
        numbers, seen = one_year(numbers, natural, f)
        numbers[:, 0] = settlement()
    return numbers, seen


def on_curve(depletion):
    h = TRUTH["steepness"]
    return 0.8 * h * depletion / (0.2 * (1 - h) + (h - 0.2) * depletion)


def equilibrium_yield(natural, f, b0):
    _, seen = per_recruit(natural, f)
    spawning = seen["spawning"].sum() * TRUTH["R0"] / b0
    relative = brentq(lambda r: on_curve(r * spawning) - r, 1e-9, 10)
    return relative * TRUTH["R0"] * (seen["caught"] @ WEIGHT).sum() / 1000


def simulate(seed):
    """The config with its simulated tables, and the truth behind them."""
    rng, f = np.random.default_rng(seed), fishing()
    steps, deviations = rng.normal(size=len(YEARS) - 1), rng.normal(0, TRUTH["sigma_r"], len(YEARS) - 1)
    natural = TRUTH["M"] * np.exp(TRUTH["M_sd"] * np.cumsum([0, *steps]))
    numbers, unfished = per_recruit(natural[0], np.zeros((2, 2)))
    numbers, b0 = TRUTH["R0"] * numbers, TRUTH["R0"] * unfished["spawning"].sum()
    catch, index, ages, years = [], [], [], []
    for place, year in enumerate(YEARS):
        numbers, seen = one_year(numbers, natural[place], f[place])
        deviation = deviations[place] if place < len(deviations) else 0.0
        numbers[:, 0] = settlement() * TRUTH["R0"] * on_curve(seen["spawning"].sum() / b0) * np.exp(deviation)
        years.append(seen)
        for area in range(2):
            trawl, survey = FLEETS[area], FLEETS[2 + area]
            value = seen["survey"][area] @ WEIGHT / 1e6 * rng.lognormal(0, CV)
            index.append({"series": survey, "year": year, "value": value, "se_log": CV})
            samples = [(survey, "", seen["survey"][area])]
            for season, name in enumerate(SEASONS):
                caught = seen["caught"][season, area]
                catch.append({"fleet": trawl, "year": year, "season": name, "catch": caught @ WEIGHT / 1000})
                samples.append((trawl, name, caught))
            for fleet, season, expected in samples:
                counts = zip(AGES, rng.multinomial(SAMPLE, expected / expected.sum()), strict=True)
                ages += [{"fleet": fleet, "year": year, "season": season, "age": a, "count": n} for a, n in counts]
    truth = {key: np.array([seen[key] for seen in years]) for key in years[0]}
    truth |= {"b0": b0, "f": f, "M_by_year": natural}
    truth["parameters"] = TRUTH | {"M_deviations": steps.tolist(), "recruitment_deviations": deviations.tolist()}
    return config({"catch": catch, "index": index, "ages": ages}), truth


def config(tables):
    """With starts that are far from the truth. It has one phase, since with no deviations R0 can run to infinity."""
    at_age = pd.DataFrame({"age": AGES, "weight": WEIGHT, "maturity": MATURITY})
    settings = {
        "scale": "R0",
        "min_age": 1,
        "areas": AREAS,
        "seasons": SEASONS,
        "season_shares": LENGTHS,
        "movement": {"seasons": ["summer"], "ages": [2, 10]},
        "spawning_time": SPAWNING_TIME,
        "recruitment_deviations": True,
        "varying": {"M": {"deviations": [1982, 2020], "process": "random_walk", "effect": "multiply"}},
        "fleets": {name: {"areas": [name[:5]]} for name in FLEETS},
        "indices": {name: {"fleet": name, "timing": SURVEY_TIME, "sigma": "given"} for name in FLEETS[2:]},
    }
    parameters = {
        "R0": 3e6,
        "M": 0.15,
        "steepness": {"value": TRUTH["steepness"], "fixed": True},
        "selectivity_age": {"value": 2.5, "phase": 1},
        "selectivity_width": {"value": 1.0, "phase": 1},
        "movement_odds": {"phase": 1},
        "recruitment_deviations": {"random": True, "phase": 1},
        "M_deviations": {"random": True, "phase": 1},
        "sigma_r": {"value": 0.6, "phase": 1},
        "M_sd": {"value": 0.15, "phase": 1},
    }
    data = {name: pd.DataFrame(rows) for name, rows in tables.items()} | {"at_age": at_age}
    return {"model": "age_structured", "data": data, "settings": settings, "parameters": parameters}
