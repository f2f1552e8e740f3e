import numpy as np
import pandas as pd
import pytest
from helpers import problem_of, write_model
from scipy import optimize, stats

import assess
from assess.analyses.sample.posterior import Posterior
from assess.inference.fit import fit_problem

WALK = """
class Walk(Model):
    tables = {"series": Table({"y": Number()})}

    def parameters(self):
        level = Parameter(np.zeros(len(self.data["series"])), random=True)
        return {"step": Parameter(1.0, scale="log"), "noise": Parameter(1.0, scale="log"), "level": level}

    def evaluate(self, p, out):
        out.penalise("walk", -Normal(0.0, p["step"]).log_density(jnp.diff(p["level"], prepend=0.0)))
        out.observe("y", self.data["series"]["y"], Normal(p["level"], p["noise"]))
"""

COUNTS = """
class Counts(Model):
    tables = {"series": Table({"y": Number()})}

    def parameters(self):
        effects = Parameter(np.zeros(len(self.data["series"])), random=True)
        return {"mean": Parameter(0.3, mean=True), "sd": Parameter(0.7, scale="log"), "u": effects}

    def evaluate(self, p, out):
        out.penalise("effects", -Normal(0.0, p["sd"]).log_density(p["u"]))
        out.observe("y", self.data["series"]["y"], Poisson(jnp.exp(p["mean"] + p["u"])))
"""


def kalman(y, step, noise):
    mean, variance, total = 0.0, 0.0, 0.0
    for value in y:
        variance += step**2
        spread = variance + noise**2
        total += 0.5 * np.log(2 * np.pi * spread) + 0.5 * (value - mean) ** 2 / spread
        mean, variance = mean + variance / spread * (value - mean), variance * noise**2 / spread
    return total


def test_a_thousand_random_effects_match_the_kalman_filter(tmp_path):
    rng = np.random.default_rng(0)
    y = rng.normal(0, 0.3, 1000).cumsum() + rng.normal(0, 0.6, 1000)
    fit = assess.fit({"model": write_model(tmp_path, WALK), "data": {"series": pd.DataFrame({"y": y})}})
    exact = optimize.minimize(lambda x: kalman(y, *np.exp(x)), [-1, -0.5], method="Nelder-Mead", tol=1e-9)
    assert fit.converged
    assert fit.objective == pytest.approx(exact.fun, abs=1e-7)
    assert [fit.value("step"), fit.value("noise")] == pytest.approx(np.exp(exact.x), rel=1e-5)
    assert 0.92 < np.mean(np.abs(fit.table("level")["value"] - y) < 1.96 * 0.6) <= 1


def test_both_hessians_of_the_marginal_match_the_kalman_filter(tmp_path):
    y = np.random.default_rng(0).normal(0, 0.3, 50).cumsum()
    config = {"model": write_model(tmp_path, WALK), "data": {"series": pd.DataFrame({"y": y})}}
    problem = problem_of(config, {"parameters.noise.upper": 1.0})
    surface, x = problem.surface(), problem.layout.start

    def second_difference(u, v, h=1e-3):
        return sum(a * b * kalman(y, *np.exp(h * (a * u + b * v))) for a in (1, -1) for b in (1, -1)) / (4 * h**2)

    exact = [[second_difference(u, v) for u in np.eye(2)] for v in np.eye(2)]
    np.testing.assert_allclose(surface.hessian(x), exact, rtol=1e-3)
    np.testing.assert_allclose(surface.search_hessian(x, surface.value_and_gradient(x)[1]), exact, rtol=1e-3)
    assert assess.check(config).tables["parameters"].set_index("name")["bounds"]["level"] == "random"


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_the_gradient_follows_the_mode_and_the_determinant(tmp_path, method):
    y = np.random.default_rng(1).poisson(np.random.default_rng(2).lognormal(1, 0.8, 12))
    problem = problem_of(
        {"model": write_model(tmp_path, COUNTS), "data": {"series": pd.DataFrame({"y": y})}, "fit": {"method": method}}
    )
    surface, x = problem.surface(), problem.layout.start
    value, gradient = surface.value_and_gradient(x)
    for i, step in enumerate(1e-5 * np.eye(x.size)[surface.free]):
        slope = (surface.value_and_gradient(x + step)[0] - surface.value_and_gradient(x - step)[0]) / 2e-5
        assert gradient[i] == pytest.approx(slope, rel=1e-6)
    if method == "ml":
        u = surface.complete(x)[2:]
        joint = stats.norm.logpdf(u, 0, 0.7) + stats.poisson.logpmf(y, np.exp(0.3 + u))
        assert value == pytest.approx(np.sum(0.5 * np.log((np.exp(0.3 + u) + 1 / 0.49) / (2 * np.pi)) - joint))
        curvatures = [np.exp(0.3 + u).sum(), 2 * u @ u / 0.49]
        np.testing.assert_allclose(surface.guessed_hessian(x), np.diag(curvatures), rtol=1e-4, atol=1e-6)


def test_a_random_effect_with_no_density_is_named(tmp_path):
    source = WALK.replace('"level": level}', '"level": level, "spare": Parameter(0.0, random=True)}')
    fit = assess.fit({"model": write_model(tmp_path, source), "data": {"series": pd.DataFrame({"y": [1.0, 3, 2]})}})
    assert not fit.converged
    assert "Not identified: spare" in fit.warnings[0]


def test_a_large_models_strong_correlations_are_all_found(tmp_path):
    """The level is all but unknown in a gap, where neighbours are closely correlated."""
    rng = np.random.default_rng(0)
    y = rng.normal(0, 0.3, 520).cumsum() + rng.normal(0, 0.6, 520)
    y[200:260] = np.nan
    source = WALK.replace("Number()", "Number(missing=True)").replace('scale="log"', "fixed=True")
    fit = assess.fit({"model": write_model(tmp_path, source), "data": {"series": pd.DataFrame({"t": 1, "y": y})}})
    steps = np.eye(520) - np.eye(520, k=-1)
    covariance = np.linalg.inv(steps.T @ steps + np.diag(np.isfinite(y)))
    pairs = np.triu(covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance))), 1)
    assert (pairs >= 0.95).sum() > 20
    np.testing.assert_allclose(fit.tables["correlations"]["correlation"], pairs[pairs >= 0.95])


FOLD = """
class Fold(Model):
    def parameters(self):
        return {"a": Parameter(2.5), "u": Parameter(1.0, random=True), "sound": Parameter(0.0, random=True)}

    def evaluate(self, p, out):
        out.penalise("joint", p["u"] ** 3 / 3 - p["a"] * p["u"] + (p["a"] + 1) ** 2 / 2 + p["sound"] ** 2)
"""


def test_an_effect_whose_mode_vanishes_is_named(tmp_path):
    """The mode is √a and its curvature 2√a, so the objective falls as ln(a)/4 towards a = 0."""
    config = {"model": write_model(tmp_path, FOLD)}
    early, late = (assess.fit(config, overrides={"fit.max_iterations": steps}) for steps in (1, 15))
    assert not early.converged and not any("breaks down" in warning for warning in early.warnings)
    assert not late.converged and 0 < late.value("a") < 1e-3
    assert "approximation breaks down in u:" in late.warnings[0]


WITH_A_PRIOR = """
class Effects(Model):
    def parameters(self):
        prior = {"lognormal": {"median": 1.0, "sd": 0.5}}
        return {"mu": Parameter(0.0), "u": Parameter(np.ones(4), scale="log", random=True, prior=prior)}

    def evaluate(self, p, out):
        out.observe("y", np.array([0.3, 1.1, 0.2, 0.8]), Normal(p["mu"] + jnp.log(p["u"]), 0.3))
"""


def test_a_prior_on_a_log_scale_random_effect_is_integrated_as_a_density_of_the_effect(tmp_path):
    config, y, sd = {"model": write_model(tmp_path, WITH_A_PRIOR)}, np.array([0.3, 1.1, 0.2, 0.8]), np.hypot(0.5, 0.3)
    fit = assess.fit(config)
    assert (fit.value("mu"), fit.se("mu")) == pytest.approx((y.mean(), sd / 2), rel=1e-5)
    assert fit.objective == pytest.approx(-stats.norm(y.mean(), sd).logpdf(y).sum())
    # The sampler must not add the Jacobian again.
    assert not Posterior(fit_problem(problem_of(config))).space.log_jacobian.any()


def test_a_users_log_scale_random_effect_gets_a_note_on_its_density(tmp_path):
    config = {"model": write_model(tmp_path, COUNTS), "data": {"series": pd.DataFrame({"y": [0, 9, 2, 30]})}}
    for changes, noted in (({}, False), ({"parameters.u": {"scale": "log", "value": 1}}, True)):
        notes = assess.fit(config, overrides=changes | {"fit.max_iterations": 0}).sections["fit"].notes
        assert any("not a Lognormal" in note for note in notes) == noted


def test_a_penalised_fit_has_no_aic_against_one_with_the_effects_integrated_out(tmp_path):
    config = {"model": write_model(tmp_path, COUNTS), "data": {"series": pd.DataFrame({"y": [0, 9, 2, 30]})}}
    fixed_sd = {"parameters.sd.fixed": True}
    fits = [assess.fit(config, overrides=one) for one in ({}, fixed_sd, fixed_sd | {"parameters.u.random": False})]
    table = assess.compare(fits).tables["compare"]
    assert table["data_set"].tolist() == [1, 1, 2] and table["aic"].isna().tolist() == [False, False, True]
