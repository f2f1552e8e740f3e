"""The simulation test of models with declared processes."""

import numpy as np
import pytest
from diagnosing import tiny, verdict
from helpers import problem_of
from scipy import stats

import assess
from assess.inference.fit import fit_problem
from assess.replicates.observation_sources import ObservationSources
from assess.replicates.processes import draw_processes
from assess.replicates.simulation import Simulation

EFFECTS = '{"u": Parameter(0.0, by=by, random=True), "sd": Parameter(1.0, scale="log")}'


def test_coupled_processes_are_drawn_each_from_its_conditional_distribution(tmp_path):
    model = (
        '{"prey": Parameter(1.0, by=by, scale="log", random=True), "rate": Parameter(0.3, by=by, random=True)}',
        "prey, rate = p['prey'], p['rate']",
        "out.process('prey', Lognormal(prey[:-1] * jnp.exp(rate[:-1] * (1 - prey[:-1])), 0.05), at=np.s_[1:])",
        "out.process('rate', Normal(0.9 * rate[:-1] + 0.05 * prey[1:], 0.01), at=np.s_[1:])",
    )
    problem = problem_of(tiny(tmp_path, model, np.zeros(300)))
    x = draw_processes(problem, problem.layout.start, [0, 1], np.random.default_rng(0))
    prey, rate = problem.layout.unpack(x).values()
    z = (
        (np.diff(np.log(prey)) - rate[:-1] * (1 - prey[:-1])) / 0.05,
        (rate[1:] - 0.9 * rate[:-1] - 0.05 * prey[1:]) / 0.01,
    )
    assert (prey[0], rate[0]) == (1.0, 0.3)
    assert min(stats.kstest(each, "norm").pvalue for each in z) > 0.01 and abs(np.corrcoef(z)[0, 1]) < 0.15


def test_refits_of_a_linear_model_have_the_spread_of_its_likelihood_and_no_laplace_bias(tmp_path):
    lines = "out.process('u', Normal(0.0, p['sd']))", "out.observe('y', t['y'], Normal(p['u'], 0.3), by=by)"
    config = tiny(tmp_path, (EFFECTS, *lines), np.random.default_rng(1).normal(0, 1, 100))
    results = assess.diagnose(config, checks="simulation", refits=60)
    (row,), (check,) = results.tables["simulation_test"].itertuples(), results.tables["laplace_check"].itertuples()
    # Effects drawn given the real data would give little more than half of this spread.
    assert row.bootstrap_se == pytest.approx(row.se, rel=0.25)
    assert check.its_error == pytest.approx(0.1, rel=0.25) and abs(check.bias_in_se) < 3 * check.its_error
    assert verdict(results, "simulation")[0] == "pass"


@pytest.mark.slow
def test_the_laplace_approximation_is_found_biased_for_two_binary_trials_to_an_effect(tmp_path):
    rng = np.random.default_rng(2)
    lines = (
        "from assess import Binomial; out.process('u', Normal(0.0, p['sd']))",
        "out.observe('y', t['y'], Binomial(2.0, 1 / (1 + jnp.exp(-p['u']))), by=by)",
    )
    y = rng.binomial(2, 1 / (1 + np.exp(-rng.normal(0, 2, 1000))))
    results = assess.diagnose(tiny(tmp_path, (EFFECTS, *lines), y), checks="simulation", refits=20)
    (check,) = results.tables["laplace_check"].itertuples()
    assert check.bias_in_se < -1 and check.p < 1e-6 and check.p_joint > 0.01
    assert "The Laplace approximation is biased" in verdict(results, "simulation")[1]


def test_a_closed_form_sd_is_not_taken_from_the_real_data_about_a_new_process(tmp_path):
    rng = np.random.default_rng(3)
    model = (
        '{"u": Parameter(0.0, by={"half": np.arange(2)})}',
        "from assess import RelativeIndex; out.process('u', Normal(0.0, 2.0))",
        "out.observe('y', t['y'], RelativeIndex(jnp.exp(jnp.repeat(p['u'], 50)), q=1.0), by=by)",
    )
    fit = fit_problem(problem_of(tiny(tmp_path, model, np.exp(rng.normal(np.repeat([1, -1], 50), 0.2)))))
    simulation = Simulation(fit, ObservationSources(fit))
    for job, truth in map(simulation.replicate, range(5)):
        assert np.std(np.log(job.observed["y"][0]) - np.repeat(truth, 50)) == pytest.approx(0.2, abs=0.07)


def test_a_draw_that_incurs_a_penalty_which_was_zero_is_replaced(tmp_path):
    model = (
        '{"u": Parameter(0.0)}',
        "out.process('u', Normal(0.0, 1.0))",
        "out.penalise('collapse', jnp.minimum(p['u'], 0.0) ** 2)",
        "out.observe('y', t['y'], Normal(p['u'], 1.0), by=by)",
    )
    fit = fit_problem(problem_of(tiny(tmp_path, model, np.linspace(0, 2, 10))))
    simulation = Simulation(fit, ObservationSources(fit))
    truths = [simulation.replicate(number).truth[0] for number in range(100)]
    assert min(truths) >= 0 and stats.kstest(truths, "halfnorm").pvalue > 0.01
    assert "incurs the penalty collapse is replaced" in simulation.description()
