"""What monthly_length makes of its tables, and what it refuses."""

import numpy as np
import pandas as pd
import pytest
from helpers import CONFIGS
from monthly import small_config, table
from scipy.stats import multivariate_normal, norm

import assess
from assess.inputs.study import load_study
from assess_models.monthly_length.samples import Moments, sample_moments


def model_of(config):
    return load_study(config).model


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("catch", {"effort": 0.0}, "zero in a month with a catch"),
        ("catch", {"catch_number": 0.0}, "zero in a month with a catch"),
        ("catch", dict.fromkeys(["catch_weight", "catch_number", "effort"], np.nan), "neither catch nor effort"),
        ("lengths", {"month": 6}, "no fishing in this month"),
        ("lengths", {"year": 1990}, "outside the model's years"),
        ("lengths", {"region": "north"}, "not in the model, which has east, west"),
        ("lengths", {"length": 90.0}, "below the legal size"),
    ],
)
def test_a_bad_row_is_named(name, cells, message):
    config = small_config()
    table(config, name).loc[0, list(cells)] = list(cells.values())
    with pytest.raises(assess.InputError, match=f"row 1.*{message}"):
        model_of(config)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"legal_size": {2001: 100}}, "in force in the first year, 2000"),
        ({"length_bins": [98, 109]}, "109 would cut a bin"),
        ({"max_length": 120}, "must be above the last bin"),
        ({"sexes": ["male"]}, "not in the model, which has male"),
    ],
)
def test_settings_that_contradict_the_tables_are_refused(settings, message):
    with pytest.raises(assess.InputError, match=message):
        model_of(small_config(**settings))


def test_a_missing_month_is_closed_and_noted():
    config = small_config()
    config["data"] = {"catch": {"path": table(config, "catch").drop(index=4)}}
    fishery = model_of(config).fishery
    assert np.argwhere(~fishery.fished).tolist() == [[0, 1, 1]]
    assert "region east, year 2001, month 12" in fishery.notes[0]


def test_pooling_keeps_every_animal():
    samples = model_of(small_config(length_bins=[106, 114, 138])).samples
    assert samples.counts[0].tolist() == [100, 150, 150]


def test_growth_by_sex_starts_and_constrains_every_region():
    config = small_config()
    growth = {"sex": ["female", "male"], "linf": [140, 190], "linf_se": [3, 5], "kappa": 0.2, "kappa_se": np.nan}
    config["data"]["growth"] = {"path": pd.DataFrame(growth)}
    model, out = model_of(config), assess.Output()
    assert model.parameters()["linf"].value.tolist() == [[190, 190], [140, 140]]
    model.growth.penalise({"linf": np.full((2, 2), 150.0), "kappa": np.ones((2, 2))}, out)
    assert out._components["growth_prior"] == pytest.approx(-2 * norm.logpdf(150, [140, 190], [3, 5]).sum())


def test_the_shipped_model_builds_on_fewer_years():
    study = load_study(CONFIGS / "monthly_length.yaml")
    shorter = study.with_data({name: data.select(data["year"] < 1990) for name, data in study.data.items()}).model
    assert shorter.fishery.legal_sizes.tolist() == [98.5]
    assert shorter.parameters()["f_deviations"].value.size == 2 * 7 * 7


def test_it_reads_the_simulators_tables_as_they_are():
    made = assess.simulate({"model": "simulator", "settings": {"years": 3, "settlement": {"mean": 3000}}}).tables
    config = small_config(legal_size=98.5)
    config["data"] = {"catch": {"path": made["monthly_catch"]}, "lengths": {"path": made["lengths"]}}
    model = model_of(config)
    assert model.fishery.months.tolist() == [10, 11, 12, 1, 2, 3, 4]
    assert np.nansum(model.samples.counts) == made["lengths"]["count"].sum()


@pytest.mark.slow
def test_the_shipped_tables_are_what_the_simulator_makes():
    made = assess.simulate(CONFIGS / "data" / "monthly_length" / "simulation.yaml").tables
    shipped = load_study(CONFIGS / "monthly_length.yaml").model
    overrides = {"data.catch": made["monthly_catch"], "data.lengths": made["lengths"]}
    fresh = load_study(CONFIGS / "monthly_length.yaml", overrides).model
    np.testing.assert_array_equal(fresh.samples.counts, shipped.samples.counts)
    np.testing.assert_allclose(fresh.fishery.weight, shipped.fishery.weight, atol=0.06)


def test_moments_have_the_distribution_of_multinomial_samples():
    centres, size, rng = np.arange(100.0, 160.0, 4.0), np.array([200.0]), np.random.default_rng(0)
    shares = np.exp(-centres / 15) / np.exp(-centres / 15).sum()
    observed = sample_moments(rng.multinomial(200, shares, 20_000).astype(float), centres, size, unbiased=True)
    moments = Moments(**{name: np.asarray(a) for name, a in Moments.of(shares[None], centres, size).arrays().items()})
    residuals = moments.residual(observed)
    np.testing.assert_allclose(residuals.mean(0), 0, atol=0.03)
    np.testing.assert_allclose(np.cov(residuals.T), np.eye(2), atol=0.04)
    rho = moments.slope[0, 1] / np.hypot(1, moments.slope[0, 1])
    normal = multivariate_normal(moments.mean[0], np.outer(moments.sd, moments.sd) * [[1, rho], [rho, 1]])
    np.testing.assert_allclose(moments.log_density(observed[:5]).sum(1), normal.logpdf(observed[:5]))
    drawn = np.vstack([moments.sample(rng) for _ in range(4000)])
    np.testing.assert_allclose(np.cov(drawn.T), normal.cov, rtol=0.1)


@pytest.mark.parametrize(
    ("name", "column", "unit"),
    [("catch", "catch_weight", "lb"), ("catch", "catch_number", "thousands"), ("lengths", "length", "cm")],
)
def test_a_header_in_another_unit_is_refused(name, column, unit):
    config = small_config()
    frame = table(config, name)
    frame[f"{column} ({unit})"] = frame.pop(column)
    with pytest.raises(assess.InputError, match="but the model takes it in"):
        model_of(config)
