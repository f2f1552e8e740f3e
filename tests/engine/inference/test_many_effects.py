"""Whole models through the sparse path, against dense algebra and closed forms."""

import jax
import numpy as np
import pytest
from helpers import problem_of, write_model
from threadpoolctl import threadpool_info, threadpool_limits

import assess
from assess.inference.fit import Fit, fit_problem

TANGLED = """
class Tangled(Model):
    '''A scan, a gather, a scatter, a triangular solve, and two means that meet every effect.'''

    def parameters(self):
        return {
            "mean": Parameter(np.array([0.5, 0.1]), mean=True),
            "rho": Parameter(0.4, scale="logit"),
            "states": Parameter(np.zeros((80, 2)), random=True),
            "groups": Parameter(np.ones(40), scale="log", random=True),
        }

    def evaluate(self, p, out):
        rng, groups = np.random.default_rng(0), jnp.log(p["groups"])
        _, steps = jax.lax.scan(lambda last, now: (now, now - p["rho"] * jnp.tanh(last)), jnp.zeros(2), p["states"])
        root = jnp.linalg.cholesky(p["rho"] ** (1 - np.eye(2)))
        white = jax.scipy.linalg.solve_triangular(root, steps.T, lower=True)
        out.penalise("states", 0.5 * (white**2).sum() + 80 * jnp.log(root[1, 1]))
        out.penalise("groups", 0.5 * groups**2)
        linear = p["mean"][0] + p["mean"][1] * rng.normal(size=80) + p["states"][:, 0]
        linear += groups[rng.integers(40, size=80)]
        out.observe("counts", rng.poisson(2.0, 80), Poisson(jnp.exp(linear)))
        totals = jnp.zeros(40).at[np.arange(80) // 2].add(jnp.exp(p["states"][:, 1]))
        out.observe("totals", rng.lognormal(1, 0.3, 40), Lognormal(totals, 0.5))
"""


def test_the_marginal_and_its_gradient_match_dense_algebra(tmp_path):
    problem = problem_of({"model": write_model(tmp_path, TANGLED), "fit": {"method": "reml"}})
    surface, start = problem.surface(), problem.layout.start
    effects = np.ix_(surface.integrated, surface.integrated)
    dense = jax.jit(jax.hessian(problem.trace.objective))

    def marginal(x):
        mode = surface.complete(x)
        joint, gradient = problem.objective.value_and_gradient(mode, problem.inputs)
        assert np.abs(gradient[surface.integrated]).max() < 1e-8
        return joint + 0.5 * np.linalg.slogdet(np.asarray(dense(mode, problem.inputs))[effects] / (2 * np.pi))[1]

    value, gradient = surface.value_and_gradient(start)
    assert value == pytest.approx(marginal(start), abs=1e-9)
    above, below = (marginal(surface.moved(start, start[surface.free] + step)) for step in (1e-4, -1e-4))
    assert gradient[0] == pytest.approx((above - below) / 2e-4, rel=1e-6)
    pattern = surface.inner_hessian.at(start).seeded.pattern
    assert len(pattern.seeds) < 20 and not pattern.elimination.dense


SWITCH = """
class Switch(Model):
    def parameters(self):
        return {"a": Parameter(-1.0), "u": Parameter(np.zeros(150), random=True)}

    def evaluate(self, p, out):
        out.penalise("own", 0.5 * (p["u"] - 1) ** 2)
        out.penalise("joined", 0.5 * jnp.maximum(p["a"], 0.0) * jnp.diff(p["u"]) ** 2)
"""


def test_a_zero_that_was_only_local_is_found_out(tmp_path):
    problem = problem_of({"model": write_model(tmp_path, SWITCH)})
    surface, x, differences = problem.surface(), problem.layout.start, np.diff(np.eye(150), axis=0)
    for a in (-1.0, 2.0):
        roughness = differences.T @ differences * (a > 0)
        hessian = np.eye(150) + a * roughness
        value, gradient = surface.value_and_gradient(surface.moved(x, [a]))
        assert value == pytest.approx(0.5 * np.linalg.slogdet(hessian / (2 * np.pi))[1])
        assert gradient[0] == pytest.approx(0.5 * np.trace(np.linalg.solve(hessian, roughness)))


LEVEL = """
class Level(Model):
    def parameters(self):
        return {"mean": Parameter(0.0), "level": Parameter(np.zeros(SIZE), random=True)}

    def evaluate(self, p, out):
        level = p["level"]
        out.penalise("process", -Normal(0.8 * jnp.append(0.0, level[:-1]), 0.3).log_density(level))
        out.observe("y", np.sin(np.arange(SIZE)), Normal(p["mean"] + level, 0.5))
        out.derive("abundance", jnp.exp(p["mean"] + level))
        out.derive("change", level[7:] - level[:-7])
        out.derive("total", jnp.exp(level).sum())
"""


def level_config(folder, size, more=""):
    return {"model": write_model(folder, LEVEL.replace("SIZE", str(size)) + more)}


def level_covariance(size):
    """Of the mean and the levels. The model is linear, so it is the inverse of their joint precision."""
    process = np.hstack([np.zeros((size, 1)), np.eye(size) - 0.8 * np.eye(size, k=-1)]) / 0.3
    data = np.hstack([np.ones((size, 1)), np.eye(size)]) / 0.5
    return np.linalg.inv(process.T @ process + data.T @ data)


NO_REVERSE_MODE = """\
        out.derive("broken", jnp.sqrt(0.0 * level[0]))
        out.derive("looped", jax.lax.while_loop(lambda v: v < 5, lambda v: v + 1, level.mean()))
"""


@pytest.mark.parametrize(("size", "more"), [(150, ""), (1200, ""), pytest.param(1200, NO_REVERSE_MODE, id="forwards")])
def test_standard_errors_of_effects_and_of_as_many_derived_quantities(tmp_path, size, more):
    fit, covariance = fit_problem(problem_of(level_config(tmp_path, size, more))), level_covariance(size)
    mean, level, units = fit.x[0], fit.x[1:], np.eye(size + 1)
    gradients = {
        "level": units[1:],
        "abundance": np.exp(mean + level)[:, None] * (units[1:] + units[0]),
        "change": units[8:] - units[1:-7],
        "total": np.append(0.0, np.exp(level))[None],
    }
    if more:
        gradients["looped"] = units[1:].mean(0)[None]
        assert np.isnan(fit.estimates["broken"].se)
    for name, rows in gradients.items():
        np.testing.assert_allclose(fit.estimates[name].se, np.sqrt((rows @ covariance * rows).sum(1)), rtol=1e-6)
    np.testing.assert_allclose(fit.covariance_factor.T @ fit.covariance_factor, covariance, atol=1e-9)
    np.testing.assert_allclose(fit.covariance.times(units[:3]), covariance[:3], atol=1e-9)
    factor, rows = fit.factor_of(np.array([5, size + 1])), np.array([units[5], gradients["abundance"][0]])
    np.testing.assert_allclose(factor.T @ factor, rows @ covariance @ rows.T, atol=1e-9)


def test_what_needs_a_dense_matrix_is_thinned_or_refused(tmp_path):
    config = level_config(tmp_path, 12_000)
    results = assess.fit(config, admb=True)
    assert results.converged
    # Mid-chain, with a and b on the precision's diagonals, the variance is 1/√(a² - 4b²). The mean adds 0.2%.
    assert results.se("level", element=6000) ** -4 == pytest.approx(
        (1.64 / 0.09 + 4) ** 2 - (1.6 / 0.09) ** 2, rel=0.01
    )
    assert sorted(name[-3:] for name in results.sections["fit"].files) == ["par", "std"]
    assert any("No .cor file" in warning for warning in results.warnings)
    assert any("leaves out the random effects" in note for note in results.sections["fit"].notes)
    with pytest.raises(assess.InputError, match="MCMC needs a dense matrix of all 12,001"):
        assess.sample(config)
    with pytest.raises(assess.InputError, match="A profile of total needs a dense matrix"):
        assess.profile(config, "total")
    with pytest.raises(assess.InputError, match="12,001 parameter elements that are not integrated out"):
        problem_of(config, {"parameters.level.random": False})


def test_among_many_effects_one_with_no_density_is_named(tmp_path):
    source = SWITCH.replace("150", "2500").replace('(p["u"] - 1)', '(p["u"][1:] - 1)')
    problem = problem_of({"model": write_model(tmp_path, source)})
    assert "Not identified: u[1]." in Fit(problem, problem.layout.start).verdict.failures[0]


def test_parameters_that_are_confounded_through_the_effects_are_still_named(tmp_path):
    source = LEVEL.replace("SIZE", "150").replace('{"mean"', '{"twin": Parameter(1.0), "mean"')
    source = source.replace('Normal(p["mean"]', 'Normal(jnp.exp(p["twin"]) + p["mean"]')
    assert set(fit_problem(problem_of({"model": write_model(tmp_path, source)})).verdict.unidentified) == {
        "twin",
        "mean",
    }


def test_blas_has_one_thread_during_a_fit_and_the_users_number_after(tmp_path):
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    problem, seen = problem_of(level_config(tmp_path, 150)), set()
    problem.surface()
    with threadpool_limits(2):
        before = threads()
        fit_problem(problem, progress=lambda *_: seen.update(threads()))
        assert seen == {1} and threads() == before
