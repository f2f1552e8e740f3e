"""Areas, seasons, movement and a changing M, against a simulated stock that plain loops made."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize_scalar
from size_models import evaluated, model_and_start, quickly
from two_areas import FLEETS, TRUTH, WEIGHT, equilibrium_yield, one_year, simulate

import assess
from assess import InputError, Output, Plan


def at_the_truth(config, truth, **more):
    return model_and_start(config | {"parameters": truth["parameters"] | more})


@pytest.fixture(scope="module")
def stock():
    config, truth = simulate(0)
    model, p = at_the_truth(config, truth)
    return model, p, evaluated(model, p), truth


def test_the_history_is_that_of_plain_loops(stock):
    *_, found, truth = stock
    np.testing.assert_allclose(found.derived["M_by_year"], truth["M_by_year"], rtol=1e-12)
    np.testing.assert_allclose(found.derived["fleet_F"], truth["f"].sum(1), rtol=1e-9)
    np.testing.assert_allclose(found.derived["area_spawning_biomass"][:-1], truth["spawning"], rtol=1e-9)
    assert found.derived["unfished_spawning_biomass"] == pytest.approx(truth["b0"], rel=1e-9)
    np.testing.assert_allclose(found.derived["movement"], [[0.8, 0.2], [1 / 11, 10 / 11]])


def test_samples_and_surveys_are_of_their_own_area_and_time(stock):
    *_, found, truth = stock
    for area in range(2):
        for fleet, numbers in ((area, truth["caught"][:, :, area]), (2 + area, truth["survey"][:, area])):
            shares = (numbers / numbers.sum(-1, keepdims=True)).reshape(-1, len(WEIGHT))
            np.testing.assert_allclose(found.expected[f"ages_{FLEETS[fleet]}"], shares, rtol=1e-8)
        q = found.expected["index"].reshape(2, -1)[area] / (truth["survey"][:, area] @ WEIGHT)
        np.testing.assert_allclose(q, q[0], rtol=1e-9)


def test_msy_has_the_recent_pattern_of_f_and_the_last_m(stock):
    *_, found, truth = stock
    pattern = truth["f"][-5:].sum(0) / truth["f"][-5:].sum()

    def loss(f):
        return -equilibrium_yield(truth["M_by_year"][-1], f * pattern, truth["b0"])

    best = minimize_scalar(loss, bounds=(0.05, 1.5), options={"xatol": 1e-9})
    assert found.derived["f_msy"] == pytest.approx(best.x, rel=1e-6)
    assert found.derived["msy"] == pytest.approx(-best.fun, rel=1e-9)


def projected(model, p, kind, amounts):
    def run(p):
        model.project(p, Plan(kind, jax.numpy.asarray(amounts), jax.random.key(0)), out := Output())
        return out._derived

    return quickly(run)(p)


def test_a_projection_takes_the_same_steps(stock):
    model, p, found, truth = stock
    future = projected(model, p | {"sigma_r": np.array(1e-12)}, "F", np.full(300, found.derived["f_msy"]))
    assert future["catch"][-1] == pytest.approx(found.derived["msy"], rel=1e-8)
    assert future["area_spawning_biomass"].shape == (301, 2)
    numbers = model.dynamics.unpack(quickly(lambda p: model._run(p).history.last_state)(p))[0][:, 0]
    pattern = truth["f"][-5:].sum(0) / truth["f"][-5:].sum()
    _, seen = one_year(numbers, truth["M_by_year"][-1], found.derived["f_msy"] * pattern)
    assert future["catch"][0] == pytest.approx((seen["caught"] @ WEIGHT).sum() / 1000, rel=1e-9)
    np.testing.assert_allclose(projected(model, p, "catch", [50.0, 0, 80])["catch"], [50, 0, 80], rtol=1e-9)


def test_one_fleet_may_have_its_f_estimated_beside_one_that_is_solved(stock):
    config, truth = simulate(0)
    config["settings"]["fleets"]["south_trawl"] |= {"f": "estimated", "catch_cv": 0.2}
    catch = config["data"]["catch"]
    south = catch["fleet"] == "south_trawl"
    catch["cv"] = np.where(south & (catch["year"] > 2000), 0.05, np.nan)
    errors = np.random.default_rng(1).lognormal(0, 0.1, south.sum())
    catch.loc[south, "catch"] *= errors
    found = evaluated(*at_the_truth(config, truth, free_F=truth["f"][:, :, 1].ravel().tolist()))
    np.testing.assert_allclose(found.derived["fleet_F"], truth["f"].sum(1), rtol=1e-9)
    observed, sd = catch.loc[south, "catch"], np.sqrt(np.log1p(catch.loc[south, "cv"].fillna(0.2) ** 2))
    expected = -stats.lognorm.logpdf(observed, sd, scale=observed / errors).sum()
    assert found.components["catch_south_trawl"] == pytest.approx(expected, rel=1e-8)


def test_a_stock_that_was_fished_before_starts_in_its_equilibrium():
    config, truth = simulate(0)
    config["settings"]["fleets"]["north_trawl"] |= {"fished_before": True}
    found = evaluated(*at_the_truth(config, truth, initial_F=0.2))
    first = truth["caught"][0, :, 0] @ WEIGHT
    f = np.column_stack([0.2 * first / first.sum(), np.zeros(2)])
    expected = equilibrium_yield(TRUTH["M"], f, truth["b0"])
    assert found.derived["predicted_initial_catch"] == pytest.approx([expected], rel=1e-9)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("settings.fleets.north_trawl.areas", [], "say where it fishes or samples"),
        ("settings.fleets.north_trawl.areas", ["east"], "'east' is not one of north, south"),
        ("settings.sectors", {}, "either them or settings.areas"),
        ("settings.season_shares", [0.5, 0.6], "which sum to 1"),
        ("settings.seasons", ["summer", "autumn"], "not in the model, which has summer, autumn"),
        ("settings.movement.seasons", ["autumn"], "'autumn' is not one of summer, winter"),
    ],
)
def test_areas_and_seasons_that_do_not_fit_are_refused(key, value, message):
    config, _ = simulate(0)
    with pytest.raises(InputError, match=message):
        model_and_start(config, {key: value})


def test_a_sample_of_a_fleet_that_fishes_in_several_seasons_must_say_which():
    config, _ = simulate(0)
    ages = config["data"]["ages"].query("season == 'summer'")
    for table, message in ((ages.drop(columns="season"), "season"), (ages.assign(timing=0.9), "in another season")):
        with pytest.raises(InputError, match=message):
            model_and_start(config | {"data": config["data"] | {"ages": table}})


@pytest.mark.slow
def test_simulated_stocks_are_recovered():
    scores, held, errors = [], [], []
    for seed in range(201, 211):
        config, truth = simulate(seed)
        results = assess.fit(config)
        assert results.converged
        names = [name for name in TRUTH if name != "steepness"]
        found = pd.concat(map(results.table, names))
        scores.append(np.log(found["value"] / np.hstack([TRUTH[n] for n in names])) * found["value"] / found["se"])
        series = [("M_by_year", truth["M_by_year"]), ("area_spawning_biomass", truth["spawning"].ravel())]
        rows = [(results.table(name)[: len(true)], true) for name, true in series]
        held.append([((table["lower"] < true) & (true < table["upper"])).mean() for table, true in rows])
        errors.append([np.sqrt(np.mean(np.log(table["value"] / true) ** 2)) for table, true in rows])
        print(seed, scores[-1].round(1).tolist(), np.round(held[-1], 2), np.round(errors[-1], 3), results.warnings)
    print("SD of z", np.std(scores), "mean z", np.mean(scores), "held", np.mean(held, 0), "RMSE", np.mean(errors, 0))
    assert 0.7 < np.std(scores) < 1.3 and abs(np.mean(scores)) < 0.35
    assert np.mean(held, axis=0).min() > 0.85
    assert np.mean(errors, axis=0).max() < 0.15
