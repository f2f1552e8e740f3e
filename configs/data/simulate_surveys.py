"""Remake the simulated tables of the survey examples: `python configs/data/simulate_surveys.py`."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import assess

DATA = Path(__file__).parent


def write(frame: pd.DataFrame, name: str) -> None:
    (DATA / name).parent.mkdir(exist_ok=True)
    frame.to_csv(DATA / name, index=False, float_format="%.5g")


def exploitable_numbers(catch: np.ndarray) -> np.ndarray:
    """At mid-year, over those unfished, in the stock that fims_assessment.yaml describes."""
    age, natural, steepness, unfished_total = np.arange(31), 0.15, 0.75, 3e7
    weight = 0.0018 * (1.5 + (130 - 1.5) * (1 - np.exp(-0.13 * age))) ** 2.77 / 1e6
    selectivity = 1 / (1 + np.exp(-(age - 5) / 0.5))
    numbers = np.exp(-natural * age) / np.where(age == 30, 1 - np.exp(-natural), 1)
    numbers *= unfished_total / numbers.sum()
    unfished, spawning, trials, series = numbers, weight * (age >= 5), np.linspace(0, 2, 2001)[:, None], []
    for taken in catch:
        total = natural + trials * selectivity
        yields = (numbers * weight * trials * selectivity / total * (1 - np.exp(-total))).sum(axis=1)
        total = natural + np.interp(taken, yields, trials[:, 0]) * selectivity
        series.append(numbers * np.exp(-total / 2) @ selectivity)
        survivors = numbers * np.exp(-total)
        numbers = np.concatenate([[0], survivors[:-2], [survivors[-2:].sum()]])
        left = numbers @ spawning / (unfished @ spawning)
        numbers[0] = unfished[0] * 4 * steepness * left / (1 - steepness + (5 * steepness - 1) * left)
    return np.array(series) / (unfished @ selectivity)


def fims(rng: np.random.Generator) -> None:
    years = np.arange(1988, 2010)
    catch = np.interp(years, [1988, 1993, 2000, 2004, 2009], [200, 650, 600, 250, 200]).round()
    abundance = dict(zip(years, exploitable_numbers(catch), strict=True))
    strata = pd.DataFrame(
        [
            ("North", "shallow", 310, 8, 9),
            ("North", "hotspot A", 14, 1, 40),
            ("North", "hotspot B", 9, 1, 35),
            ("North", "hotspot C", 11, 1, 45),
            ("South", "shallow", 220, 6, 30),
            ("South", "deep", 160, 4, 14),
            ("South", "hotspot", 25, 2, 70),
        ],
        columns=["zone", "stratum", "area", "stations", "rate"],
    )
    stations = strata.loc[strata.index.repeat(strata["stations"])].reset_index(drop=True)
    stations["station"] = stations.index + 1
    stations["area"] = (stations["area"] / stations["stations"] * rng.uniform(0.6, 1.4, len(stations))).round(1)
    legs = []
    for year, leg in product(years[5:], (1, 2)):
        catchability = {"North": rng.lognormal(0, 0.35), "South": rng.lognormal(0, 0.2)}
        mean = stations["rate"] * abundance[year] * stations["zone"].map(catchability)
        lost, opened = rng.binomial(1, 0.08, (2, len(stations)))
        if (year, leg) == (1998, 2):
            lost[-1], opened[-1] = 6, 0
        caught = rng.poisson(mean * (6 - lost - opened) * rng.gamma(6, 1 / 6, len(stations)))
        if (year, leg) != (2000, 1):
            legs.append(stations.assign(year=year, leg=leg, traps=6, lost=lost, open=opened, catch=caught))
    columns = ["zone", "year", "leg", "stratum", "station", "area", "traps", "lost", "open", "catch"]
    write(pd.concat(legs)[columns], "fims/stations.csv")
    write(stations.groupby(["zone", "stratum"], as_index=False, sort=False)["area"].sum(), "fims/strata.csv")
    write(pd.DataFrame({"year": years, "catch": catch}), "fims/catch.csv")
    write(assess.estimate(DATA.parent / "fims_index.yaml").tables["legs"].iloc[:, :5], "fims/legs.csv")
    write(assess.fit(DATA.parent / "fims_additional_variance.yaml").tables["index"].iloc[:, :4], "fims/index.csv")


def cpue(rng: np.random.Generator, count: int = 900) -> None:
    effects: dict[str, dict[object, float]] = {
        "year": {2004: 0.0, 2005: 0.125, 2006: -0.055, 2007: -1.06},
        "month": {6: 0.2, 7: -0.1, 8: -0.1, 9: 0.0, 10: 0.15, 11: -0.2},
        "region": {"South": -0.4, "Central": 0.0, "North": -0.2},
        "trap_type": {"plastic": 0.0, "beehive": -0.3},
    }
    records = pd.DataFrame({name: rng.choice(np.array(list(levels)), count) for name, levels in effects.items()})
    records = records.assign(
        soak_hours=rng.integers(20, 100, count), depth=rng.integers(170, 420, count), traps=rng.integers(60, 160, count)
    )
    predictor = -0.97 + sum(records[name].map(levels) for name, levels in effects.items())
    predictor += np.array([-0.15, 0, 0.05])[np.digitize(records["soak_hours"], [36, 72])]
    predictor += np.array([-0.6, -0.1, 0.2, 0.1, 0])[np.digitize(records["depth"], [200, 275, 325, 375])]
    records["catch"] = rng.poisson(records["traps"] * np.exp(predictor))
    write(records.sort_values(["year", "month"]), "cpue_glm/records.csv")


def pots(rng: np.random.Generator) -> None:
    logbook, sampled, lobsters = [], [], []
    for licence in range(1, 61):
        rate, size = rng.gamma(11, 1.45 / 11), rng.normal(0, 4.5)
        days = np.sort(rng.choice(np.arange(1, 41), rng.integers(14, 25), replace=False))
        logbook += [(1997, licence, day, rng.integers(45, 61)) for day in days]
        for day in np.sort(rng.choice(days, rng.integers(6, 13), replace=False)) if licence % 3 == 0 else []:
            day_rate, day_size = rate * rng.gamma(4.5, 1 / 4.5), size + rng.normal(0, 4)
            for pot in range(1, rng.integers(3, 6)):
                count, pot_size = rng.poisson(day_rate * rng.gamma(1.6, 1 / 1.6)), day_size + rng.normal(0, 4)
                sampled.append((1997, licence, day, pot, count))
                for sex in rng.choice(["M", "F"], count):
                    length = pot_size + (rng.gamma(9, 5.5) + 72 if sex == "M" else rng.normal(113, 11))
                    lobsters.append((1997, licence, day, pot, sex, round(length)))
    day = ["year", "licence", "day"]
    write(pd.DataFrame(logbook, columns=[*day, "pots"]), "pot_sampling/logbook.csv")
    write(pd.DataFrame(sampled, columns=[*day, "pot", "count"]), "pot_sampling/pots.csv")
    write(pd.DataFrame(lobsters, columns=[*day, "pot", "sex", "length"]), "pot_sampling/lobsters.csv")


def interviews(rng: np.random.Generator, count: int = 60) -> None:
    rows = []
    for stage in pd.read_csv(DATA / "recreational/stages.csv", parse_dates=["start", "end"]).itertuples():
        days = rng.poisson(0.05 * ((stage.end - stage.start).days + 1) * rng.gamma(0.8, 1 / 0.8, count))
        zone = np.where(days > 0, rng.choice(list("ABCD"), count), "")
        answers = {"catch": rng.binomial(4 * days, 0.78), "days": days, "zone": zone}
        rows.append(pd.DataFrame({"year": stage.year, "stage": stage.stage, **answers}))
    write(pd.concat(rows), "recreational/interviews.csv")


if __name__ == "__main__":
    for simulate in (fims, cpue, pots, interviews):
        simulate(np.random.default_rng(1))
