"""MSY, projections and the posterior of delagoae."""

import numpy as np
import pandas as pd
import pytest
from delagoae_posterior import quantiles
from helpers import CONFIGS
from plain_age_model import logistic, run

import assess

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
