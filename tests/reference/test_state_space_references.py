"""The state-space examples, by config alone, against SAM and SPiCT."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import CONFIGS, outside_data

import assess

pytestmark = [pytest.mark.slow, pytest.mark.outside]

FILES = {"catch": "cn", "catch_weight": "cw", "weight": "sw", "maturity": "mo", "M": "nm"}
FILES |= {"F_before_spawning": "pf", "M_before_spawning": "pm"}


def cod(folder):
    return {
        "model": str(CONFIGS / "state_space.py"),
        "data": {
            "stock": {"path": {column: str(folder / f"{name}.dat") for column, name in FILES.items()}},
            "surveys": str(folder / "survey.dat"),
        },
        "settings": {"fbar_ages": [2, 4], "scaled_catch_years": list(range(1993, 2006))},
        "parameters": {
            "sd_F": {"tie": [0, 1, 1, 1, 1, 1]},
            "sd_catch": {"tie": [0, 1, 2, 2, 2, 2]},
            "sd_survey": {"tie": [3, 4, 4, 4, 4, 5, 6, 6, 6]},
        },
    }


def test_north_sea_cod_matches_sam():
    folder = outside_data("sam_nscod")
    fit = assess.fit(cod(folder))
    assert fit.converged and fit.sections["fit"].summary["free_parameters"] == 34
    assert fit.objective == pytest.approx(145.5166781, abs=1e-5)
    series = pd.read_csv(folder / "expected_series.csv").groupby("name")
    names = {"spawning_biomass": "logssb", "total_biomass": "logtsb", "Fbar": "logfbar", "recruitment": "logR"}
    for ours, theirs in (names | {"catch": "logCatch"}).items():
        table, expected = fit.table(ours), series.get_group(theirs)
        np.testing.assert_allclose(table["value"], np.exp(expected["estimate"]), rtol=1e-4)
        np.testing.assert_allclose(table["se"] / table["value"], expected["se"], rtol=1e-3)
    states = pd.read_csv(folder / "expected_states.csv")
    ours = pd.concat([fit.table("log_N"), fit.table("log_F")])
    np.testing.assert_allclose(ours[["value", "se"]], states[["estimate", "se"]], atol=1e-4)


VAGUE = {"n": {"median": 2, "sd": 10}, "alpha": {"median": 1, "sd": 10}, "beta": {"median": 1, "sd": 10}}


def albacore(folder):
    path = str(folder / "albacore.csv")
    data = {"catch": {"path": path, "ignore": ["index"]}, "index": {"path": path, "ignore": ["catch"]}}
    return {"model": str(CONFIGS / "surplus_production.py"), "data": data}


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("default", {}),
        ("no_priors", {"settings.priors": VAGUE}),
        ("sdb_fixed", {"parameters.sd_B": {"value": 0.1, "fixed": True}}),
        ("prior_on_K", {"settings.priors": {"K": {"median": 300, "sd": 2}}}),
    ],
)
def test_albacore_matches_spict(name, overrides):
    folder = outside_data("spict_albacore")
    fit, text = assess.fit(albacore(folder), overrides=overrides), (folder / f"summary_{name}.txt").read_text()

    def printed(label, count=3):
        return [float(word) for word in re.search(rf"^ *{label} +(.*)", text, re.MULTILINE)[1].split()[:count]]

    assert fit.converged
    assert [fit.objective] == pytest.approx(printed("Objective function at optimum:"), abs=1e-4)
    for label in ("K", "m", "n", "r"):
        assert fit.table(label)[["value", "lower", "upper"]].values[0] == pytest.approx(printed(label), rel=5e-3)
    for label, table in (("B_1991.00", "biomass"), ("Catch_1990.00", "catch")):
        assert fit.table(table)[["value", "lower", "upper"]].values[-1] == pytest.approx(printed(label), rel=5e-3)
