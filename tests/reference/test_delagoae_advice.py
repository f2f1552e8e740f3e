"""MSY, projections and the posterior of delagoae."""

import numpy as np
import pandas as pd
import pytest
from delagoae_posterior import quantiles
from helpers import CONFIGS
from plain_age_model import logistic, run
from scipy import stats

import assess
from assess.analyses.sample.netcdf import read_draws

CONFIG = CONFIGS / "delagoae.yaml"
PAPERS_M = {"parameters.M": {"value": 0.067, "fixed": True}}


@pytest.fixture(scope="module")
def projected():
    fitted = assess.fit(CONFIG, overrides=PAPERS_M)
    f = fitted.value("f_msy") * np.array([1, 0.95, 1.05])
    return assess.project(CONFIG, overrides=PAPERS_M, catch=[2, 6], f=f, years=500, draws=16)


def series(results, scenario, name):
    table = results.tables["projection"]
    rows = table[(table["scenario"] == table["scenario"].unique()[scenario]) & (table["name"] == name)]
    return rows.set_index("year")["estimate"]


def test_msy_is_the_long_run_yield_at_f_msy(projected):
    assert projected.value("msy") == pytest.approx(10.8, abs=0.05)
    at, below, above = (series(projected, scenario, "catch").iloc[-1] for scenario in (2, 3, 4))
    assert at == pytest.approx(projected.value("msy"), rel=1e-8)
    assert max(below, above) < at
    assert series(projected, 2, "spawning_biomass").iloc[-1] == pytest.approx(
        projected.value("spawning_biomass_msy"), rel=1e-8
    )


def test_a_projection_continues_the_plain_numpy_model(projected):
    ages, natural = np.arange(51), 0.067
    weight, mid_year = (1.8e-9 * (130 - 128.5 * np.exp(-0.13 * (ages + half))) ** 2.77 for half in (0, 0.5))
    catch = np.append(pd.read_csv(CONFIGS / "data/delagoae/catch.csv")["catch"], np.full(30, 2.0))[:, None]
    spawning, r0 = mid_year * (ages >= 5), projected.value("K") * (1 - np.exp(-natural))
    numbers, f = run(catch, logistic(ages, 4.34, 0.049)[None], weight[None], spawning, r0, natural, 0.75)
    np.testing.assert_allclose(series(projected, 0, "spawning_biomass").loc[2010:2040], numbers[25:] @ spawning, 1e-7)
    np.testing.assert_allclose(series(projected, 0, "F").loc[2010:2039], f[25:, 0], 1e-7)


def test_a_catch_that_empties_the_stock_is_reported(projected):
    warnings = projected.sections["project"].warnings
    assert any(text.startswith("'catch 6': the stock cannot yield the catch at the estimates") for text in warnings)
    assert series(projected, 1, "catch").iloc[-1] < 0.01


@pytest.mark.slow
def test_away_from_the_cliff_nuts_agrees_with_quadrature():
    results = assess.sample(CONFIG, method="nuts", overrides={"parameters.K.lower": 1.5e6, "parameters.M.upper": 0.1})
    summary = results.sections["sample"].summary
    print(summary)
    assert results.sections["sample"].ok
    table, levels = results.tables["posterior"].drop_duplicates("name", keep="last"), np.linspace(0, 1, 201)
    exact = quantiles(levels, least_k=1.5e6, most_m=0.1)
    for name, row in zip(exact, ("K", "M", "depletion_spawning_biomass"), strict=True):
        for column, level in (("lower", 0.025), ("median", 0.5), ("upper", 0.975)):
            reached = np.interp(table.set_index("name").loc[row, column], exact[name], levels)
            assert reached == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / summary["min_ess"]))


@pytest.mark.slow
def test_beside_the_cliff_the_verdict_names_it():
    results = assess.sample(CONFIG, method="nuts", chains=2, draws=100, warmup=100)
    assert not results.ok
    assert any("diverged" in text and "'catch_shortfall'" in text for text in results.warnings)


@pytest.mark.slow
def test_harvest_rules_are_warned_of_the_bootstraps_bias():
    rules = {"rules": {"steady": {"type": "constant_catch", "catch": 2}}}
    results = assess.mse(CONFIG, rules, years=2, draws=200, uncertainty="bootstrap", refits=200)
    assert any("present stock above the estimate" in text for text in results.sections["mse"].warnings)


def considered_prior(k, natural):
    return stats.norm.pdf(np.log(k), np.log(3.1e6), 1.17) * stats.norm.pdf(np.log(natural), np.log(0.116), 0.13)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "seeds", "settings"),
    [("delagoae", range(101, 106), {}), ("delagoae_priors", [101], {"prior": considered_prior})],
    ids=["default_priors", "considered_priors"],
)
def test_the_quartiles_agree_with_quadrature(example, seeds, settings):
    """Within four Monte Carlo errors: for each seed, and for their mean."""
    levels, quartiles = np.linspace(0, 1, 401), np.array([0.25, 0.5, 0.75])
    exact, errors = quantiles(levels, points=300, **settings), []
    for seed in seeds:
        results = assess.sample(CONFIGS / f"{example}.yaml", seed=seed)
        section = results.sections["sample"]
        assert results.ok, results.warnings
        draws = read_draws(section.files["posterior.nc"], ["K", "M", "depletion_spawning_biomass"]).values()
        reached = [
            np.interp(np.quantile(own[:, -1], quartiles), exact[name], levels)
            for name, own in zip(exact, draws, strict=True)
        ]
        errors.append((reached - quartiles) / np.sqrt(quartiles * (1 - quartiles) / section.summary["min_ess"]))
        print(section.summary, np.round(reached - quartiles, 3).ravel(), errors[-1].round(1).ravel())
    assert np.abs(errors).max() < 4
    assert np.abs(np.mean(errors, axis=0)).max() < 4 / np.sqrt(len(seeds))
