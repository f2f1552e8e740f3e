"""Fits of monthly_length to data from its own equations, and to the individual-based simulator's."""

import numpy as np
import pandas as pd
import pytest
from helpers import CONFIGS, assert_derivatives_match_differences, problem_of
from monthly import derived, small_config

import assess
from assess.analyses.fit.section import fit_results
from assess.inference.fit import fit_problem

REPORTED = ("recruitment", "biomass", "exploitation_rate", "egg_production")
TRUTH = pd.read_csv(CONFIGS / "data" / "monthly_length" / "truth.csv")
THREE_GROUPS = {"settings.growth_groups": 3}


def own_problem(overrides=None, **settings):
    config = small_config(regions=["east"], **settings)
    config["data"]["lengths"]["path"]["count"] = 250.0
    config["parameters"] |= {"selectivity_length": 100, "sigma_weight": 0.02, "sigma_number": 0.02, "sigma_f": 0.1}
    return problem_of(config, overrides)


def simulated(problem, x, rng):
    """New deviations and data; returns the true x and the problem."""
    layout, x = problem.layout, x.copy()
    for name, sd in (("recruitment_deviations", 0.5), ("initial_deviation", 0.5), ("f_deviations", 0.1)):
        x[layout.slices[name]] = rng.normal(0, sd, layout.blocks[name].value.size)
    distributions = problem.distributions(problem.evaluate(x))
    observed = {
        name: (distributions[name].sample(rng), data.weight) for name, data in problem.trace.observations.items()
    }
    return x, problem.with_observations(observed)


def test_data_without_noise_give_back_the_parameters():
    problem = own_problem()
    layout, x = problem.layout, problem.layout.start
    expected = {
        name: distribution.expected for name, distribution in problem.distributions(problem.evaluate(x)).items()
    }
    expected["lengths"] = 2000 * expected["lengths"]
    refit = problem.with_observations({n: (expected[n], data.weight) for n, data in problem.trace.observations.items()})
    start = x + layout.estimated * np.random.default_rng(1).normal(0, 0.1, layout.size)
    assert_derivatives_match_differences(refit, start)
    fit = fit_problem(refit, start)
    assert fit.converged, fit.verdict.failures
    np.testing.assert_allclose(fit.x, x, atol=1e-5)


def relative_bias(problem, truth, replicates):
    """Of the mean over years of each reported quantity, with its standard error."""
    rng, ratios = np.random.default_rng(1), []
    for _ in range(replicates):
        x, refit = simulated(problem, truth, rng)
        fit = fit_problem(refit, x, phased=False)
        assert fit.converged, fit.verdict.failures
        estimated, true = derived(problem, fit.x), derived(problem, x)
        ratios.append([estimated[name].mean() / true[name].mean() for name in REPORTED])
    bias, error = np.mean(ratios, axis=0) - 1, np.std(ratios, axis=0, ddof=1) / np.sqrt(replicates)
    print(REPORTED, "bias", bias.round(4), "SE", error.round(4))
    return bias, error


@pytest.mark.slow
def test_with_the_deviations_integrated_out_it_is_unbiased_on_its_own_equations():
    deviations = ("f_deviations", "recruitment_deviations", "initial_deviation")
    problem = own_problem({"fit.compilation": "optimised", **{f"parameters.{n}.random": True for n in deviations}})
    bias, error = relative_bias(problem, problem.layout.start, 20)
    assert (np.abs(bias) < np.minimum(3 * error, 0.03)).all()


def test_groups_so_narrow_that_lengths_have_dips_get_a_warning():
    def dips(between):
        grid = problem_of(small_config(growth_groups=9, between_groups=between)).model.grid
        z = np.linspace(1, 3, 2001)[:, None]
        outermost = np.exp(-(((z - np.unique(grid.offset)[-2:]) / grid.within) ** 2) / 2).sum(1)
        return np.count_nonzero(np.diff(np.diff(outermost) > 1e-12)) > 1

    assert dips(0.91) and not dips(None)
    for between, warned in ((0.95, True), (None, False)):
        problem = own_problem({"fit.max_iterations": 0}, growth_groups=2, between_groups=between)
        assert any("between_groups" in text for text in fit_results(fit_problem(problem)).warnings) == warned


@pytest.mark.slow
def test_the_bias_of_penalised_deviations_is_as_documented():
    fit = fit_problem(problem_of(CONFIGS / "monthly_length.yaml", THREE_GROUPS))
    bias, _ = relative_bias(fit.problem, fit.x, 12)
    np.testing.assert_allclose(bias, [-0.007, -0.063, 0.067, -0.061], atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("compositions", ["dirichlet_multinomial", "moments"])
def test_the_other_likelihoods_recover_the_stock(compositions):
    problem = own_problem(compositions=compositions)
    x, refit = simulated(problem, problem.layout.start, np.random.default_rng(2))
    fit = fit_problem(refit)
    assert fit.converged, fit.verdict.failures
    biomass = fit.estimates["biomass"]
    assert (np.abs(biomass.value - derived(problem, x)["biomass"]) < 3.5 * biomass.se).all()
    assert fit_results(fit).sections["fit"].charts


@pytest.fixture(scope="module")
def shipped():
    return fit_problem(problem_of(CONFIGS / "monthly_length.yaml"))


def against(truth, fit):
    errors = {name: f"{fit.estimates[name].value.mean() / truth[name].mean() - 1:+.1%}" for name in REPORTED}
    correlation = np.corrcoef(fit.estimates["recruitment"].value, truth["recruitment"])[0, 1]
    return f"objective {fit.objective:.1f}, correlation of recruitment {correlation:.3f}, means {errors}"


@pytest.mark.slow
def test_the_shipped_config_converges_and_follows_the_individuals(shipped):
    fit, truth = shipped, TRUTH
    assert fit.converged
    assert fit.surface.free.size >= 269
    assert all(np.isfinite(e.se[np.asarray(e.status) != "fixed"]).all() for e in fit.estimates.values())
    for name in REPORTED:
        assert np.corrcoef(fit.estimates[name].value, truth[name])[0, 1] > 0.9
    print("9 groups", against(truth, fit))


@pytest.mark.slow
@pytest.mark.xfail(strict=True, reason="Where growth varies this much, the model overstates biomass: see its page.")
def test_the_shipped_config_finds_the_scale_to_a_tenth(shipped):
    for name in ("biomass", "exploitation_rate"):
        assert shipped.estimates[name].value.mean() == pytest.approx(TRUTH[name].mean(), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("linf", "kappa", "linf_cv"), [((160, 130), 0.2, 0.1), ((200, 160), 0.15, 0.3)])
def test_other_starts_of_growth_reach_the_same_minimum(shipped, linf, kappa, linf_cv):
    layout = shipped.layout
    start = layout.start.copy()
    for name, value in {"linf": np.repeat(linf, 2), "kappa": kappa, "linf_cv": linf_cv}.items():
        start[layout.slices[name]] = np.log(value)
    assert fit_problem(shipped.problem, start).objective == pytest.approx(shipped.objective, abs=1e-5)


@pytest.mark.slow
def test_three_groups_overstate_biomass_by_more(shipped):
    fit = fit_problem(problem_of(CONFIGS / "monthly_length.yaml", THREE_GROUPS))
    print("3 groups", against(TRUTH, fit))
    assert fit.converged and fit.estimates["biomass"].value.mean() > shipped.estimates["biomass"].value.mean()


@pytest.mark.slow
def test_three_groups_find_the_scale_where_growth_varies_less_and_effort_is_exact():
    changes = {
        "settings.growth": {"kappa_cv": 0.1, "linf_cv": 0.1},
        "settings.fishing.catchability_cv": 0,
        "settings.settlement.mean": 100_000,
        "settings.sampling.probability": 0.08,
    }
    made = assess.simulate(CONFIGS / "data" / "monthly_length" / "simulation.yaml", overrides=changes).tables
    tables = {"data.catch": made["monthly_catch"], "data.lengths": made["lengths"]}
    fit = fit_problem(problem_of(CONFIGS / "monthly_length.yaml", tables | THREE_GROUPS))
    print("3 groups, CV 0.1", against(made["truth"], fit))
    assert fit.converged
    for name in ("biomass", "exploitation_rate"):
        assert fit.estimates[name].value.mean() == pytest.approx(made["truth"][name].mean(), rel=0.1)
