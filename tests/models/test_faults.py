"""The right value for each folder of faults/."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import problem_of

import assess

FAULTS = Path(__file__).parent / "faults"
QUICK = {"fit.compilation": "quick"}
slow = pytest.mark.slow


def fitted(name, config="stock.yaml", **overrides):
    results = assess.fit(FAULTS / name / config, overrides=QUICK | overrides)
    assert results.converged
    return results


def depletion(results):
    return results.table("depletion_spawning_biomass")["value"].iloc[-1]


def told(results):
    return " ".join(results.warnings)


@pytest.mark.parametrize(
    ("name", "config", "right"),
    [
        pytest.param("survey_lengths_ignore_timing", "stock.yaml", 0.458, marks=slow),
        pytest.param("plus_column_dropped", "stock.yaml", 0.666, marks=slow),
        ("plus_group_changes", "stock.yaml", 0.666),
        ("plus_group_changes", "wide.yaml", 0.666),
    ],
)
def test_exact_data_give_the_true_stock(name, config, right):
    results = fitted(name, config)
    assert (results.value("R0"), results.value("M")) == pytest.approx((1e6, 0.2), rel=1e-3)
    assert depletion(results) == pytest.approx(right, abs=5e-4)
    assert results.value("msy") == pytest.approx(312, abs=0.5)
    assert ("taken for a plus group" in told(results)) == (config == "wide.yaml")


@slow
def test_the_index_of_an_r4ss_table_is_its_obs():
    assert depletion(fitted("r4ss_fleet_number_read_as_index")) == pytest.approx(0.468, abs=5e-4)


@slow
def test_a_log_scale_se_is_warned_of_or_used():
    assert "name it se_log or cv" in told(fitted("log_scale_se"))
    index = pd.read_csv(FAULTS / "log_scale_se/index.csv").rename(columns={"se": "log_se"})
    results = fitted("log_scale_se", **{"data.index": index})
    assert results.se("R0") == pytest.approx(82_916, rel=1e-3)
    assert "se_log" not in told(results)


@slow
def test_uninformed_years_are_warned_of_and_the_suggested_ramp_mends_them():
    name, key = "bias_correction_uninformed_years", "settings.recruitment_deviations.bias_correction"
    ramp = yaml.safe_load(re.search(r"bias_correction: (\{.*?\})", told(fitted(name)))[1])
    results = fitted(name, **{key: ramp})
    assert "bias correction" not in told(results)
    np.testing.assert_allclose(results.table("depletion_spawning_biomass")["value"][:40], 1, atol=0.03)
    # The data were made with no deviations, so only a ramp of no height gives the truth exactly.
    assert depletion(results) == pytest.approx(0.458, abs=0.02)
    assert depletion(fitted(name, **{key: ramp | {"maximum": 0}})) == pytest.approx(0.458, abs=5e-4)


@slow
def test_a_fleet_in_numbers_is_projected_in_numbers():
    results = assess.project(FAULTS / "project_catch_in_numbers/stock.yaml", catch=90_000, years=10, draws=10)
    table = results.tables["projection"].set_index(["name", "year"])
    assert table.loc[("F", 2021), "estimate"] == pytest.approx(0.0413, abs=5e-5)
    assert table.loc[("depletion_spawning_biomass", 2031), "estimate"] == pytest.approx(0.745, abs=5e-4)
    assert table.loc[("catch", 2021), "unit"] == results.tables["sustainable_catch"]["unit"][0] == "numbers"
    in_tonnes = pd.DataFrame({"year": [2021], "Catch (t)": [90]})
    with pytest.raises(assess.InputError, match="in t, but the model takes it in numbers"):
        assess.project(FAULTS / "project_catch_in_numbers/stock.yaml", table=in_tonnes, years=10)


def test_an_empty_stratum_adds_nothing_to_its_year():
    index = fitted("glm_zero_stratum_drops_year").table("index").set_index("year")
    assert index.loc[2003, "value"] == pytest.approx(187.69, abs=0.005)


def model_of(name):
    return problem_of(FAULTS / name / "stock.yaml").model


def test_ages_past_the_plus_group_are_pooled():
    (samples,) = model_of("refused_ages_beyond_plus_group").samples
    assert samples.bins.counts.tolist() == [[50, 30, 20], [45, 35, 20]]
    assert "pooled in the plus group, 6+" in samples.notes[0]


def test_a_sample_may_come_from_the_start_of_the_year_after_the_last_catch():
    assert model_of("refused_survey_ages_after_last_catch").samples[0].rows.year.tolist() == [2, 3]
    with pytest.raises(assess.InputError, match="timing of 0 may come from 2004"):
        problem_of(FAULTS / "refused_survey_ages_after_last_catch/stock.yaml", {"settings.fleets.q1.timing": 0.1})


def test_a_decimal_year_gives_the_timing():
    indices = model_of("refused_decimal_years").indices
    assert (indices.year.tolist(), indices.timing.tolist()) == ([0, 1, 2], [0.25] * 3)
