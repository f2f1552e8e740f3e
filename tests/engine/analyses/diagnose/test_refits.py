import numpy as np
import pytest
from diagnosing import MEAN, fitted, tiny, verdict
from scipy.stats import kstest

import assess
from assess.replicates.observation_sources import ObservationSources

RNG = np.random.default_rng(1)
X = RNG.uniform(1, 5, 9)
Y = 2 * X * RNG.lognormal(0, 0.2, 9)

SLOPE = '{"b": Parameter(1.0)}'
OWN_Q = ('shape = p["b"] * np.log(t["x"])', 'log_mean = shape + (np.log(t["y"]) - shape).mean()')


def simulate(config, refits=30):
    return assess.diagnose(config, checks="simulation", refits=refits)


def draws(results, name):
    table = results.tables["bootstrap_draws"]
    return table[table["name"] == name]["value"].to_numpy()


def test_the_bootstrap_of_a_mean_has_its_known_distribution(tmp_path):
    results = simulate(tiny(tmp_path, MEAN, Y), refits=400)
    errors = np.log(draws(results, "mu") / results.value("mu"))
    assert kstest(errors / (0.2 / 3), "norm").pvalue > 0.01
    row = results.tables["bootstrap"].set_index("name").loc["mu"]
    assert row["coverage"] == np.mean(np.abs(errors) < 1.959964 * 0.2 / 3)
    ends = results.table("mu")[["lower", "upper"]].iloc[0].tolist()
    assert [row["bootstrap_lower"], row["bootstrap_upper"]] == pytest.approx(ends, rel=0.03)
    assert verdict(results, "simulation")[0] == "pass"


def test_the_pull_of_a_prior_shows_as_bias_and_poor_coverage(tmp_path):
    prior = {"mu": {"prior": {"lognormal": {"median": 1.0, "sd": 0.1}}}}
    results = simulate(tiny(tmp_path, MEAN, Y, parameters=prior))
    status, reason = verdict(results, "simulation")
    assert status == "warn" and "biased: mu by -" in reason and "too seldom: mu" in reason
    assert "prior_mu" in results.sections["diagnose"].notes[0]


@pytest.mark.parametrize(
    "observe",
    [
        'out.observe("y", t["y"], Lognormal(jnp.exp(log_mean), 0.2), by=by)',
        'out.observe("y", np.log(t["y"] / 1000), Normal(log_mean - np.log(1000), 0.2), by=by)',
    ],
)
def test_a_models_own_closed_form_q_is_refitted_through_its_table(tmp_path, observe):
    built_in = (SLOPE, 'out.observe("y", t["y"], RelativeIndex(t["x"] ** p["b"], sd=0.2), by=by)')
    right = simulate(tiny(tmp_path, built_in, Y, X), refits=3)
    own = simulate(tiny(tmp_path, (SLOPE, *OWN_Q, observe), Y, X), refits=3)
    np.testing.assert_allclose(draws(own, "b"), draws(right, "b"), rtol=1e-7)
    assert "went into its tables" in own.sections["diagnose"].notes[0]
    assert "went into its tables" not in right.sections["diagnose"].notes[0]
    assert verdict(own, "simulation")[0] == "not applicable"


def test_counts_with_zeros_are_written_to_the_table_too(tmp_path):
    model = (
        SLOPE,
        'shape = t["x"] ** p["b"]',
        'out.observe("y", t["y"], Poisson(shape / shape.sum() * t["y"].sum()), by=by)',
        'out.derive("total", t["y"].sum() + 0 * p["b"])',
    )
    results = simulate(tiny(tmp_path, model, [3, 0, 1, 9, 0, 4, 2, 7, 1], X), refits=4)
    assert results.tables["refits"]["converged"].all()
    assert results.tables["bootstrap"].set_index("name").loc["total", "bootstrap_se"] > 0


def test_values_that_cannot_be_written_back_are_not_simulated(tmp_path):
    model = (SLOPE, *OWN_Q, 'out.observe("y", np.sqrt(t["y"]), Normal(jnp.exp(log_mean / 2), 0.2), by=by)')
    status, reason = verdict(simulate(tiny(tmp_path, model, Y, X)), "simulation")
    assert status == "not applicable" and "reads the column 'y' of data.t for itself" in reason


@pytest.mark.parametrize(
    ("start", "values", "distribution", "obstacle"),
    [
        ('self.data["t"]["y"].mean()', 't["y"]', 'Lognormal(p["mu"], 0.2)', ""),
        ("1.0", 't["y"] / t["x"]', 'Lognormal(p["mu"] * t["y"], 0.2)', ""),
        ("1.0", 't["y"]', 'Lognormal(p["mu"], t["x"] / t["y"])', ""),
        ("1.0", 't["y"]', 'Lognormal(p["mu"], np.log(t["y"]).std())', "for itself"),
        ("1.0", "2 * ones", 'Lognormal(p["mu"], 0.2)', "No table column"),
    ],
    ids=["a start from the data", "catch over effort", "a CV from an SE", "its own SD", "data from elsewhere"],
)
def test_direct_use_of_the_observations_is_told_from_harmless_use(tmp_path, start, values, distribution, obstacle):
    model = (f'{{"mu": Parameter({start}, scale="log")}}', f'out.observe("y", {values}, {distribution}, by=by)')
    found = ObservationSources(fitted(tiny(tmp_path, model, Y, X))).obstacle("y")
    assert obstacle in found and bool(found) == bool(obstacle)


def test_random_effects_are_drawn_so_that_their_variance_is_not_lost(tmp_path):
    model = (
        '{"sd": Parameter(1.0, scale="log"), "u": Parameter(0.0, by=by, random=True)}',
        'out.penalise("effects", -Normal(0.0, p["sd"]).log_density(p["u"]))',
        'out.observe("y", t["y"], Normal(p["u"], 1.0), by=by)',
    )
    y = np.random.default_rng(2).normal(0, np.sqrt(2), 200)
    results = simulate(tiny(tmp_path, model, y), refits=12)
    # From the modes, the variance would come out at about half of this.
    assert np.mean(draws(results, "sd") ** 2) == pytest.approx(np.mean(y**2) - 1, rel=0.15)
