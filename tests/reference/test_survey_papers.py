"""The printed tables of the survey papers, from their printed inputs."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import CONFIGS

import assess

ZONES = ["Cape Point", "Dassen Island", "Saldanha Bay", "Lambert's Bay"]
TABLE_A3 = [547.4, 572.6, 232.2, 164.3]


@pytest.mark.parametrize(
    ("last_year", "slopes", "errors"),
    [
        # Lambert's Bay is printed as -0.073 and -0.050, which its own series in Table 1 does not give.
        (2007, [-0.044, 0.063, -0.162, -0.058], [0.014, 0.048, 0.060, 0.089]),
        (2009, [-0.028, 0.044, -0.071, -0.043], [0.013, 0.038, 0.059, 0.070]),
    ],
)
def test_brandao_2009_table_2(last_year, slopes, errors):
    results = assess.estimate(CONFIGS / "fims_trend.yaml", overrides={"settings.last_year": last_year})
    table = results.table("slope").set_index("zone").loc[ZONES]
    np.testing.assert_allclose(table["value"], slopes, atol=0.001)
    np.testing.assert_allclose(table["se"], errors, atol=0.001)


def test_brandao_2010_table_2():
    printed = {
        "Cape Point": [0.219, 0.200, 0.193],
        "Dassen Island": [1.519, 1.129, 0.880],
        "Dassen Island (outlier omitted)": [0.615, 0.476, 0.395],
        "Saldanha Bay": [1.612, 1.441, 1.582],
        "Lambert's Bay": [3.466, 2.802, 2.582],
    }
    results = assess.estimate(CONFIGS / "fims_design.yaml")
    for zone, cvs in printed.items():
        assert [results.value("cv", zone=zone, legs=legs) for legs in (2, 4, 8)] == pytest.approx(cvs, abs=0.005)
    assert results.value("best_legs", zone="Saldanha Bay") == 4


def test_muller_table_a3_from_table_a2():
    """Records are made from the printed effects, in pairs either side of them, so the GLM returns those effects."""
    effects = {
        "year": {1994: 0, 1995: 0.0435, 1996: -0.8153, 1997: -1.1317},
        "region": {"North": 0, "South": -0.3605, "Central": 0.1925},
        "month": {"May": 0, "June": 0.2421, "July": -0.091, "August": -0.0688, "September": -0.9206},
        "soak": {"short": 0, "medium": 0.1317, "long": 0.1539},
        "phase": {"experimental": 0, "commercial": 0.6317},
        "error": {"low": -0.1, "high": 0.1},
    }
    records = pd.DataFrame(product(*effects.values()), columns=list(effects))
    records["cpue"] = np.exp(-1.0117 + sum(records[name].map(levels) for name, levels in effects.items())) - 0.021
    areas = pd.DataFrame({"region": ["South", "Central", "North"], "area": [414.4, 340, 92.2]})
    settings = {
        "formula": "cpue ~ year + region + month + soak + phase",
        "delta": 0.021,
        "region": "region",
        "reference": {"month": "May", "region": "North", "soak": "short", "phase": "experimental"},
        "standard": {"month": "July", "soak": "medium", "phase": "commercial"},
    }
    results = assess.fit({"model": "cpue_glm", "data": {"records": records, "areas": areas}, "settings": settings})
    assert results.value("coefficient", term="intercept") == pytest.approx(-1.0117)
    np.testing.assert_allclose(results.table("index")["value"], TABLE_A3, rtol=0.002)


def test_muller_table_a6_from_tables_a3_to_a5():
    table_a5 = pd.DataFrame({"year": range(2004, 2008), "catch": [2822, 3199, 2670, 977], "traps": 10})
    folder = CONFIGS / "data/cpue_glm"
    data = {"other_index": str(folder / "first_experiment.csv"), "bridge_index": str(folder / "bridge.csv")}
    settings = {"formula": "catch ~ year", "effort": "traps", "family": "poisson"}
    results = assess.fit({"model": "cpue_glm", "data": {"records": table_a5, **data}, "settings": settings})
    assert results.value("calibration_factor") == pytest.approx(241.7 / 317.4)
    calibrated = results.tables["index"].query("series == 'calibrated'")
    assert list(calibrated["value"].round(1)) == [416.8, 436.0, 176.8, 125.1]
    # 416.9 is printed: 547.4 × 241.7/317.4 is 416.845, and the paper's Table 3 shows that it kept more digits.
    np.testing.assert_allclose(calibrated["value"], [416.92, 436.06, 176.82, 125.13], rtol=2e-4)


def test_johnston_adjusted_permits():
    stages = assess.estimate(CONFIGS / "recreational.yaml").tables["stages"]
    assert list(stages.loc[stages["year"] == 2002, "permits"]) == pytest.approx([41112.25, 50621.5], abs=1e-9)


def test_johnston_table_1_and_the_cvs_of_its_last_seasons():
    printed = pd.DataFrame(
        [
            (2004, 3.03, 129_409, 391_459, 135_053, np.nan, np.nan),
            (2005, 3.17, 143_015, 453_358, 156_408, np.nan, np.nan),
            (2006, 3.07, 259_702, 797_285, 275_063, np.nan, np.nan),
            (2007, 3.38, 139_004, 469_833, 162_092, 28.0, 23.8),
            (2008, 3.17, 156_061, 494_713, 170_676, 20.1, 15.5),
        ],
        columns=["year", "catch", "permits", "numbers", "kg", "mean", "sd"],
    ).assign(stage=1, days=1)
    # 149 people who each fished a day at the printed CPUE, with the printed mean and SD of the season's catch.
    deviations = np.append([-1, 1] * 74, 0)
    interviews = printed.merge(pd.DataFrame({"deviation": deviations}), how="cross")
    interviews["season_catch"] = interviews["mean"] + interviews["sd"] * interviews["deviation"]
    settings = {"method": "cpue_effort", "mean_weight": 0.345, "catch_unit": "kg", "cv_from": "season_catch"}
    data = {"interviews": interviews, "stages": printed}
    catch = assess.estimate({"model": "recreational", "data": data, "settings": settings}).tables["catch"]
    np.testing.assert_allclose(catch[["catch_number", "catch"]][1:], printed[["numbers", "kg"]][1:], atol=1)
    np.testing.assert_allclose(catch[["catch_number", "catch"]][:1], printed[["numbers", "kg"]][:1], rtol=0.002)
    assert list(catch["cv"][3:].round(3)) == [0.070, 0.063]


@pytest.mark.parametrize("population", [{}, {"licence": 75, "day": 35, "pot": 35}, {"licence": 75, "day": 200}])
def test_mcgarvey_table_2_2_ranks_the_options_alike_whatever_the_sampling_fractions(population):
    results = assess.estimate(CONFIGS / "pot_design.yaml", overrides={"settings.population": population})
    a, b, c = (results.value("standard_error", design=f"Option {letter}") for letter in "ABC")
    assert a > b > c
