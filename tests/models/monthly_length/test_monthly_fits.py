"""Fits of monthly_length to data from its own equations, and to the individual-based simulator's."""

import numpy as np
import pandas as pd
import pytest
from helpers import CONFIGS, assert_derivatives_match_differences, problem_of
from monthly import derived, small_config

import assess
from assess.inference.fit import fit_problem
from assess.outputs.fit_results import fit_results

REPORTED = ("recruitment", "biomass", "exploitation_rate", "egg_production")


def own_problem(**settings):
    config = small_config(regions=["east"], **settings)
    config["data"]["lengths"]["path"]["count"] = 250.0
    config["parameters"] |= {"selectivity_length": 100, "sigma_weight": 0.02, "sigma_number": 0.02, "sigma_f": 0.1}
    return problem_of(config)


def simulated(problem, rng):
    """New deviations and data; returns the true x and the problem."""
    layout, x = problem.layout, problem.layout.start.copy()
    for name, sd in (("recruitment_deviations", 0.5), ("initial_deviation", 0.5), ("f_deviations", 0.1)):
        x[layout.slices[name]] = rng.normal(0, sd, layout.blocks[name].value.size)
    distributions = problem.distributions(problem.evaluate(x))
    observed = {
        name: (distributions[name].sample(rng), data.weight) for name, data in problem.trace.observations.items()
    }
    return x, problem.with_observations(observed)


def test_it_is_unbiased_on_data_from_its_own_equations():
    problem, rng, ratios = own_problem(), np.random.default_rng(1), []
    for _ in range(20):
        x, refit = simulated(problem, rng)
        fit = fit_problem(refit, phased=False)
        assert fit.converged, fit.verdict.failures
        estimated, true = derived(problem, fit.x), derived(problem, x)
        ratios.append([estimated[name].mean() / true[name].mean() for name in REPORTED])
    bias, error = np.mean(ratios, axis=0) - 1, np.std(ratios, axis=0, ddof=1) / np.sqrt(len(ratios))
    print(dict(zip(REPORTED, zip(bias.round(4), error.round(4), strict=True), strict=True)))
    assert (np.abs(bias) < np.minimum(3 * error, 0.03)).all()
    assert_derivatives_match_differences(refit, x)


@pytest.mark.slow
@pytest.mark.parametrize("compositions", ["dirichlet_multinomial", "moments"])
def test_the_other_likelihoods_recover_the_stock(compositions):
    problem = own_problem(compositions=compositions)
    x, refit = simulated(problem, np.random.default_rng(2))
    fit = fit_problem(refit)
    assert fit.converged, fit.verdict.failures
    biomass = fit.estimates["biomass"]
    assert (np.abs(biomass.value - derived(problem, x)["biomass"]) < 3.5 * biomass.se).all()
    assert fit_results(fit).sections["fit"].charts


@pytest.mark.slow
def test_the_shipped_config_converges_and_follows_the_individuals():
    fit = fit_problem(problem_of(CONFIGS / "monthly_length.yaml"))
    assert fit.converged
    assert fit.surface.free.size >= 269
    assert all(np.isfinite(e.se[np.asarray(e.status) != "fixed"]).all() for e in fit.estimates.values())
    truth = pd.read_csv(CONFIGS / "data" / "monthly_length" / "truth.csv")
    for name in REPORTED:
        assert np.corrcoef(fit.estimates[name].value, truth[name])[0, 1] > 0.9


@pytest.mark.slow
def test_it_finds_the_scale_where_growth_varies_less():
    recipe = CONFIGS / "data" / "monthly_length" / "simulation.yaml"
    made = assess.simulate(recipe, overrides={"settings.growth": {"kappa_cv": 0.1, "linf_cv": 0.1}}).tables
    tables = {"data.catch": made["monthly_catch"], "data.lengths": made["lengths"]}
    fit = fit_problem(problem_of(CONFIGS / "monthly_length.yaml", tables))
    assert fit.converged
    for name in ("biomass", "exploitation_rate"):
        assert fit.estimates[name].value.mean() == pytest.approx(made["truth"][name].mean(), rel=0.1)
