"""MSY against a stock run to equilibrium in plain NumPy, and its standard errors against differences."""

import jax
import numpy as np
import pytest
from helpers import CONFIGS
from scipy.optimize import minimize_scalar

import assess
from assess.analyses.fit.fitting import fit_study
from assess.inputs.study import load_study
from assess_models.age_structured.dynamics import Dynamics, Life, total
from assess_models.common.recruitment import STOCK_RECRUIT
from assess_models.common.reference_points import reference_points

AGES = np.arange(51)
MAX_F = 4.0


def long_run(f, natural, steepness, weight, spawning, selectivity, lag=0):
    """Yield, spawning biomass and recruits for one unfished recruit, by stepping until nothing changes."""
    numbers = np.exp(-natural * AGES)
    numbers[-1] /= 1 - np.exp(-natural)
    z, unfished = natural + f * selectivity, numbers @ spawning
    survival = np.diag(np.exp(-z[:-1]), -1)
    survival[-1, -1] = np.exp(-z[-1])
    # With no lag the recruits are not among the parents, fished or not.
    parents = spawning * ((AGES > 0) | (lag > 0))
    parents = parents / (numbers @ parents)
    for _ in range(20_000):
        previous, numbers = numbers, survival @ numbers
        share = (previous if lag else numbers) @ parents
        numbers[0] = 0.8 * steepness * share / (0.2 * (1 - steepness) + (steepness - 0.2) * share)
        if np.abs(numbers - previous).max() < 1e-15:
            break
    catch = (f * selectivity / z * (1 - np.exp(-z)) * numbers) @ weight
    return {"yield": catch, "spawning": numbers @ spawning, "recruits": numbers[0], "unfished": unfished}


def best_f(*stock, near):
    bounds = (near / 2, min(2 * near, MAX_F))
    return minimize_scalar(lambda f: -long_run(f, *stock)["yield"], bounds=bounds, options={"xatol": 1e-10}).x


def delagoae_points(k, natural):
    weight, mid_year = (1.8e-9 * (130 - 128.5 * np.exp(-0.13 * (AGES + half))) ** 2.77 for half in (0, 0.5))
    stock = natural, 0.75, weight, mid_year * (AGES >= 5), 1 / (1 + np.exp(-(AGES - 4.34) / 0.049))
    f, r0 = best_f(*stock, near=0.07), k * (1 - np.exp(-natural))
    state = long_run(f, *stock)
    return {
        "f_msy": f,
        "msy": r0 * state["yield"],
        "spawning_biomass_msy": r0 * state["spawning"],
        "spr_msy": state["spawning"] / state["recruits"] / state["unfished"],
        "yield_per_recruit_msy": state["yield"] / state["recruits"],
    }


@pytest.fixture(scope="module")
def delagoae():
    return fit_study(load_study(CONFIGS / "delagoae.yaml"))


def test_values_match_brute_force(delagoae):
    _, results = delagoae
    for name, value in delagoae_points(results.value("K"), results.value("M")).items():
        assert results.value(name) == pytest.approx(value, rel=1e-6), name


def test_standard_errors_match_differences_of_brute_force(delagoae):
    fit, results = delagoae
    places, step = [fit.layout.names.index(name) for name in ("K", "M")], 3e-3
    ends = [[delagoae_points(*np.exp(fit.x[places] + sign * move)) for sign in (1, -1)] for move in step * np.eye(2)]
    for name in ends[0][0]:
        slope = np.array([(above[name] - below[name]) / (2 * step) for above, below in ends])
        assert results.se(name) == pytest.approx(np.linalg.norm(fit.covariance_factor[:, places] @ slope), rel=1e-3)


def test_the_curve_peaks_at_msy_and_the_kobe_plot_pairs_each_year(delagoae):
    _, results = delagoae
    assert 0.99 < results.table("equilibrium_yield")["value"].max() / results.value("msy") <= 1
    kobe = results.tables["kobe"].set_index("year")
    for year in (1985, 2009):
        biomass = results.value("spawning_biomass", year=year) / results.value("spawning_biomass_msy")
        fishing = results.value("F", year=year) / results.value("f_msy")
        assert kobe.loc[year, ["spawning_over_spawning_msy", "f_over_f_msy"]].tolist() == pytest.approx(
            [biomass, fishing]
        )


def solved_f(lag):
    def solve(natural, steepness, weight, spawning, selectivity):
        dynamics = Dynamics((1, 1, 1, len(AGES)), STOCK_RECRUIT["beverton_holt"], lag, (0, 0.0), MAX_F)
        life = Life(natural * np.ones((1, 1, 1, 1)), None, spawning[None], 1.0, steepness, np.ones((1, 1)))
        stock = dynamics.stock(life)

        def equilibrium(f):
            state = dynamics.equilibrium(stock, f[..., None, None, None, None] * selectivity)
            return {"yield": f * state.recruitment * total(state.exposed * selectivity * weight).sum(-1)}

        return reference_points(equilibrium, {}, True, MAX_F, np.ones((1, 1)))[0]["msy"]["F"][0]

    return jax.jit(solve)


@pytest.mark.parametrize("lag", [0, 1])
def test_random_stocks_with_mature_recruits_and_domed_selectivity(lag):
    rng, solve = np.random.default_rng(lag), solved_f(lag)
    for _ in range(4):
        weight = (1 - np.exp(-rng.uniform(0.1, 0.5) * (AGES + 1))) ** 3
        spawning = weight / (1 + np.exp(rng.uniform(1, 4) - AGES))
        selectivity = np.exp(-rng.uniform(0, 0.05) * AGES) / (1 + np.exp(rng.uniform(0, 2) - AGES))
        stock = rng.uniform(0.1, 0.6), rng.uniform(0.4, 0.9), weight, spawning, selectivity
        f = float(solve(*stock))
        assert f == pytest.approx(best_f(*stock, lag, near=f), rel=1e-5)


def test_a_yield_that_never_falls_gives_the_limit_and_a_warning():
    assert solved_f(0)(0.5, 0.99, np.ones(51), 1.0 * (AGES >= 1), 1.0 * (AGES >= 5)) == MAX_F
    late = {"parameters.selectivity_age": 30, "parameters.K.value": 9e7}
    results = assess.fit(CONFIGS / "delagoae.yaml", overrides=late)
    assert results.value("f_msy") == MAX_F
    assert any("Yield still rises" in warning for warning in results.warnings)
