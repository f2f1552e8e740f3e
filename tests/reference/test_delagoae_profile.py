"""Profiles of the delagoae assessment, against independent NumPy and TMB versions of it."""

import numpy as np
import pytest
from helpers import CONFIGS

import assess

DELAGOAE = CONFIGS / "delagoae.yaml"
QUICK = {"fit.compilation": "quick"}
RISES = {0.04: -5.998386 + 6.114223, 0.067: -6.071528 + 6.114223}


def test_the_reference_points():
    results = assess.profile(DELAGOAE, "M", grid=[0.005, *RISES], overrides=QUICK)
    rises = results.tables["profile"]["objective"] - results.objective
    assert list(rises[1:]) == pytest.approx(list(RISES.values()), abs=1e-6)
    assert rises[0] == pytest.approx(1.3, abs=0.05)


def test_the_interval_of_m_is_open_below():
    results = assess.profile(DELAGOAE, "M", overrides=QUICK)
    interval = results.sections["profile"].summary["intervals"]["M"]
    assert results.ok and (interval["below"], interval["lower"], interval["above"]) == ("open", None, "closed")
    assert any("open below" in warning for warning in results.warnings)
    at_end = assess.fit(DELAGOAE, overrides={**QUICK, "parameters.M": {"value": interval["upper"], "fixed": True}})
    assert at_end.objective - results.objective == pytest.approx(1.9207, abs=1e-3)


@pytest.mark.slow
def test_a_batched_sweep_of_m():
    vary, fixed = {"parameters.M.value": list(RISES)}, {"parameters.M.fixed": True}
    results = assess.sweep(DELAGOAE, vary, overrides=fixed, batched=True)
    table = results.tables["sweep"]
    assert not [note for note in results.sections["sweep"].notes if "one at a time" in note]
    assert list(table["objective"] - 4 * np.log(2 * np.pi)) == pytest.approx([-5.998386, -6.071528], abs=1e-6)
    assert list(table["K"]) == pytest.approx([755_631, 936_085], rel=1e-5)


@pytest.mark.slow
def test_the_profile_of_depletion_lies_between_the_optimum_and_that_of_m():
    """A fit with M fixed is one way to reach its depletion, so the profile there is no higher."""
    fixed = assess.fit(DELAGOAE, overrides={"parameters.M": {"value": 0.04, "fixed": True}})
    grid = [fixed.value("depletion_biomass", year=2010)]
    results = assess.profile(DELAGOAE, "depletion_biomass", grid=grid)
    (objective,) = results.tables["profile"]["objective"]
    assert results.objective < objective <= fixed.objective
