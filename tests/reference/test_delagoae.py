"""The delagoae assessment against independent NumPy and TMB versions of it."""

import numpy as np
import pytest
from helpers import CONFIGS, assert_derivatives_match_differences, problem_of
from plain_age_model import LENGTHS_TRUTH

import assess
from assess.inference.fit import fit_problem

DELAGOAE = CONFIGS / "delagoae.yaml"
NORMAL_CONSTANT = 4 * np.log(2 * np.pi)
RATIOS = ["numbers", "biomass", "exploitable_numbers", "exploitable_biomass"]


@pytest.fixture(scope="module")
def solved():
    return assess.fit(DELAGOAE)


@pytest.fixture(scope="module")
def problem():
    return problem_of(DELAGOAE)


def ratios(fit):
    return [fit.value(f"depletion_{name}", year=2010) for name in RATIOS]


def test_estimates_and_standard_errors(solved):
    assert solved.converged
    assert solved.objective - NORMAL_CONSTANT == pytest.approx(-6.114223, abs=1e-6)
    found = [solved.value("K"), solved.se("K"), solved.value("M"), solved.se("M")]
    assert found == pytest.approx([855_388, 238_091, 0.055359, 0.035316], rel=1e-4)
    assert ratios(solved) == pytest.approx([0.121, 0.026, 0.069, 0.021], abs=5e-4)
    assert [warning for warning in solved.warnings if "q_ratio is at its upper bound" in warning]


@pytest.mark.parametrize(("natural", "k", "objective"), [(0.04, 755_631, -5.998386), (0.067, 936_085, -6.071528)])
def test_with_m_fixed(natural, k, objective):
    fit = assess.fit(DELAGOAE, overrides={"parameters.M.value": natural, "parameters.M.fixed": True})
    assert fit.converged
    assert fit.value("K") == pytest.approx(k, rel=1e-5)
    assert fit.objective - NORMAL_CONSTANT == pytest.approx(objective, abs=1e-6)
    if natural == 0.067:
        assert ratios(fit) == pytest.approx([0.146, 0.033, 0.083, 0.026], abs=5e-4)


def test_closed_form_q_and_sigma_have_the_errors_of_estimated_ones(solved):
    fit = assess.fit(
        DELAGOAE, overrides={"settings.indices.first.q": "estimated", "settings.indices.first.sigma": "estimated"}
    )
    assert fit.objective == pytest.approx(solved.objective)
    assert solved.se("catchability", series="first") == pytest.approx(fit.se("q"), rel=1e-5)
    assert solved.se("index_sigma", series="first") == pytest.approx(fit.se("sigma"), rel=1e-5)


def test_penalised_f_agrees_with_solved_f(solved):
    fit = assess.fit(CONFIGS / "delagoae_penalised_f.yaml")
    assert fit.converged
    assert [fit.value("K"), fit.value("M")] == pytest.approx([solved.value("K"), solved.value("M")], rel=1e-3)


def test_random_starts_reach_the_optimum_from_both_sides_of_the_cliff(problem, solved):
    rng, reached, beyond = np.random.default_rng(1), 0, 0
    shortfall = problem.trace.components.index("catch_shortfall")
    for _ in range(20):
        values = np.exp(rng.uniform(np.log([2e5, 0.02, 0.6]), np.log([1e7, 0.3, 2.0])))
        start = problem.layout.starting_from(dict(zip(["K", "M", "q_ratio"], values, strict=True)))
        beyond += problem.evaluate(start).components[shortfall] > 0
        fit = fit_problem(problem, start)
        reached += fit.converged and abs(fit.objective - solved.objective) < 1e-6
    assert beyond >= 4
    assert reached >= 19


@pytest.mark.parametrize(("k", "natural"), [(2e6, 0.1), (8.7e5, 0.056), (6e5, 0.05)])
def test_derivatives_match_differences_also_beyond_the_cliff(problem, k, natural):
    assert_derivatives_match_differences(problem, problem.layout.starting_from({"K": k, "M": natural}))


def test_a_stock_too_small_for_its_catches_is_called_out():
    fit = assess.fit(DELAGOAE, overrides={"parameters.K": {"value": 3e5, "upper": 4e5}, "parameters.M.fixed": True})
    assert any("does not yield the catch" in warning for warning in fit.warnings)


def test_the_length_config_recovers_the_selectivity_it_was_simulated_with():
    fit = assess.fit(CONFIGS / "delagoae_lengths.yaml")
    assert fit.converged
    for name in ("selectivity_age", "selectivity_width"):
        assert abs(fit.value(name) - LENGTHS_TRUTH[name]) < 2.5 * fit.se(name) < 0.15 * LENGTHS_TRUTH[name]
