"""Small users' models whose answers are known in closed form."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import problem_of, run_cli, write_model
from scipy import optimize, stats

import assess
from assess.inference.fit import fit_problem
from assess.programs import compilation

Z = stats.norm.ppf(0.975)
RNG = np.random.default_rng(0)
X = np.linspace(0, 4, 30)
Y = 1 + 2 * X + RNG.normal(0, 0.5, 30)

REGRESSION = """
class Regression(Model):
    tables = {"points": Table({"x": Number(), "y": Number(missing=True)})}

    def parameters(self):
        line = Parameter(0.5, by={"term": ["intercept", "slope"]}, mean=True)
        return {"line": line, "sd": Parameter(1.0, scale="log")}

    def evaluate(self, p, out):
        points = self.data["points"]
        out.observe("y", points["y"], Normal(p["line"][0] + p["line"][1] * points["x"], p["sd"]))
        out.derive("at_two", p["line"][0] + 2 * p["line"][1])
        out.derive("variance", p["sd"] ** 2, scale="log")
        out.derive("constant", 7.0, scale="log")
"""


def objective_model(folder, parameters, objective):
    source = f"""
    class Toy(Model):
        def parameters(self):
            return {parameters}

        def evaluate(self, p, out):
            out.penalise("toy", {objective})
    """
    return {"model": write_model(folder, source)}


@pytest.fixture(scope="module")
def regression(tmp_path_factory):
    model = write_model(tmp_path_factory.mktemp("regression"), REGRESSION)
    return {"model": model, "data": {"points": pd.DataFrame({"x": X, "y": Y})}}


def least_squares(x=X, y=Y):
    design = np.column_stack([np.ones(len(x)), x])
    line, (squares,), *_ = np.linalg.lstsq(design, y)
    return line, squares, np.linalg.inv(design.T @ design)


def test_estimates_errors_and_intervals_match_least_squares(regression):
    fit, (line, squares, inverse) = assess.fit(regression), least_squares()
    covariance, sd = squares / 30 * inverse, np.sqrt(squares / 30)
    np.testing.assert_allclose(fit.table("line")["value"], line, rtol=1e-9)
    np.testing.assert_allclose(fit.table("line")["se"], np.sqrt(np.diag(covariance)), rtol=1e-8)
    assert fit.se("at_two") == pytest.approx(np.sqrt([1, 2] @ covariance @ [1, 2]))
    assert fit.tables["correlations"]["covariance"][0] == pytest.approx(covariance[0, 1])
    ends = sd * np.exp(np.array([-Z, Z]) / np.sqrt(60))
    np.testing.assert_allclose(fit.table("sd")[["lower", "upper"]].iloc[0], ends)
    np.testing.assert_allclose(fit.table("variance")[["lower", "upper"]].iloc[0], ends**2)
    assert fit.table("constant").iloc[0].tolist() == [7, 0, 7, 7]


def test_reml_divides_by_the_degrees_of_freedom(regression):
    fit, (line, squares, inverse) = assess.fit(regression, overrides={"fit.method": "reml"}), least_squares()
    assert fit.value("variance") == pytest.approx(squares / 28, rel=1e-7)
    np.testing.assert_allclose(fit.table("line")["value"], line, rtol=1e-9)
    np.testing.assert_allclose(fit.table("line")["se"], np.sqrt(np.diag(squares / 28 * inverse)), rtol=1e-6)


@pytest.mark.parametrize("optimizer", ["newton", "lbfgsb", "simplex"])
def test_every_optimiser_finds_a_bounded_minimum_by_itself(tmp_path, optimizer):
    parameters = "{'a': Parameter(-1.2, upper=0.5), 'b': Parameter(1.0), 'c': Parameter(1.0, fixed=True)}"
    config = objective_model(tmp_path, parameters, "100 * (p['b'] - p['a'] ** 2) ** 2 + (p['c'] - p['a']) ** 2")
    fit = assess.fit({**config, "fit": {"optimizer": optimizer, "polish": False}})
    assert fit.converged
    assert [fit.value("a"), fit.value("b"), fit.value("c")] == pytest.approx([0.5, 0.25, 1], abs=1e-6)
    assert fit.warnings == ["a is at its upper bound (0.5). Standard errors treat that value as known."]
    assert np.isnan(fit.se("a"))


def test_the_default_solves_a_large_curved_problem(tmp_path):
    chain = "100 * (p['x'][1:] - p['x'][:-1] ** 2) ** 2 + (1 - p['x'][:-1]) ** 2"
    fit = assess.fit(objective_model(tmp_path, "{'x': Parameter(np.full(70, 0.2), lower=0)}", chain))
    assert fit.converged
    np.testing.assert_allclose(fit.table("x")["value"], 1, atol=1e-8)


def test_a_blank_is_left_out_and_a_weight_multiplies(regression):
    points = pd.DataFrame({"x": X, "y": np.where(X < 1, np.nan, Y)})
    fit = assess.fit(regression, overrides={"data.points": points, "fit.weights.y": 4})
    line, squares, inverse = least_squares(X[X >= 1], Y[X >= 1])
    assert fit.value("line", term="slope") == pytest.approx(line[1])
    assert fit.se("line", term="slope") == pytest.approx(np.sqrt(squares / sum(X >= 1) * inverse[1, 1] / 4))


def test_one_element_can_be_fixed(regression):
    fit = assess.fit(
        regression, overrides={"parameters.line": {"value": {"intercept": 0}, "fixed": {"intercept": True}}}
    )
    assert fit.table("line")["value"].tolist() == pytest.approx([0, X @ Y / (X @ X)])
    assert fit.estimates["status"].tolist()[:2] == ["fixed", "estimated"]


def test_phases_fixed_values_and_new_data_reuse_the_compilation(regression):
    assess.fit(regression)
    compiled = set(compilation._loaded)
    changes = {"parameters.sd": {"phase": 3, "lower": 0.1}, "data.points": pd.DataFrame({"x": X, "y": 2 * Y})}
    assert assess.fit(regression, overrides=changes).value("at_two") == pytest.approx(2 * Y.mean())
    assert assess.fit(regression, overrides={"parameters.sd": {"value": 0.3, "fixed": True}}).value("sd") == 0.3
    assert set(compilation._loaded) <= compiled


def test_a_problem_is_built_again_only_if_its_refits_would_get_optimised_code(regression):
    problem, many = problem_of(regression), 10**9
    assert problem.objective.quick and problem.ready_for(10) is problem
    optimised = problem.ready_for(many)
    assert not optimised.objective.quick and optimised.ready_for(many) is optimised
    chosen = problem_of(regression, {"fit.compilation": "quick"})
    assert chosen.ready_for(many) is chosen


def test_a_later_phase_is_held_until_its_turn(regression):
    problem = problem_of(regression, {"parameters.line.phase": {"slope": 2}})
    seen = []
    fit_problem(problem, progress=lambda phase, objective, gradient: seen.append((phase, objective)))
    held = stats.norm.logpdf(Y - 0.5 * X, np.mean(Y - 0.5 * X), np.std(Y - 0.5 * X)).sum()
    assert next(objective for phase, objective in seen if phase == "phase 2 of 2") == pytest.approx(-held, abs=1e-3)


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        ({"normal": {"mean": 0.3, "sd": 0.05}}, stats.norm(0.3, 0.05)),
        ({"lognormal": {"median": 0.3, "sd": 0.2}}, stats.lognorm(0.2, scale=0.3)),
        ({"beta": {"a": 4, "b": 9, "lower": 0.1, "upper": 1.1}}, stats.beta(4, 9, 0.1)),
        ({"gamma": {"shape": 20, "rate": 60}}, stats.gamma(20, scale=1 / 60)),
    ],
)
def test_a_prior_is_a_density_on_the_natural_scale(tmp_path, prior, density):
    config = objective_model(tmp_path, "{'u': Parameter(0.5, scale='logit')}", "50 * (p['u'] - 0.6) ** 2")
    fit = assess.fit(config, overrides={"parameters.u.prior": prior})
    mode = optimize.minimize_scalar(lambda u: 50 * (u - 0.6) ** 2 - density.logpdf(u), (0.2, 0.4, 0.9), tol=1e-12).x
    assert fit.value("u") == pytest.approx(mode, abs=1e-7)
    assert fit.components["prior_u"] == pytest.approx(-density.logpdf(mode), abs=1e-5)


def test_deviations_sum_to_zero_and_every_one_has_its_error(tmp_path):
    parameters = "{'mean': Parameter(0.0), 'd': Parameter(np.zeros(4), sum_to_zero=True)}"
    config = objective_model(tmp_path, parameters, "0.5 * (p['mean'] + p['d'] - np.array([1.0, 2, 3, 10])) ** 2")
    fit = assess.fit(config)
    np.testing.assert_allclose(fit.table("d")["value"], [-3, -2, -1, 6])
    np.testing.assert_allclose(fit.table("d")["se"], np.sqrt(3 / 4))
    bounded = assess.fit(config, overrides={"parameters.d.upper": 5})
    assert not bounded.converged
    assert "d[4] is 6, outside its bounds" in bounded.warnings[0]


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_two_parameters_that_enter_as_a_product_are_both_named(tmp_path, scale, capsys):
    parameters = f"{{name: Parameter(start, scale='{scale}') for name, start in zip('abcd', (1.0, 3.0, 1.0, 1.0))}}"
    config = objective_model(tmp_path, parameters, "(p['a'] * p['b'] - 6) ** 2 + (p['c'] - 2) ** 2")
    (tmp_path / "toy.yaml").write_text(json.dumps(config))
    assert run_cli("fit", tmp_path / "toy.yaml", "--out", tmp_path / "out") == 3
    assert "NOT CONVERGED" in capsys.readouterr().out
    stored = json.loads((tmp_path / "out" / "results.json").read_text())
    assert sorted(stored["sections"]["fit"]["summary"]["unidentified"]) == ["a", "b", "d"]
    assert stored["estimates"][2]["value"] == pytest.approx(2)
    assert all(row["se"] is None for row in stored["estimates"])
    assert "Not identified" in (tmp_path / "out" / "report.html").read_text()


def test_the_component_that_is_not_finite_at_the_start_is_named(regression, tmp_path):
    changes = {"parameters.sd": {"value": 0, "fixed": True}}
    fit = assess.fit(regression, overrides=changes, out=tmp_path)
    assert not fit.converged
    assert fit.objective is None
    assert "the component 'y' is nan (first at y[1])" in fit.warnings[0]
    assert (tmp_path / "report.html").exists()


def test_a_gradient_that_is_not_finite_is_named(tmp_path):
    fit = assess.fit(objective_model(tmp_path, "{'a': Parameter(0.0)}", "jnp.sqrt(p['a'])"))
    assert "The gradient is not finite at the start, for a" in fit.warnings[0]


def test_stopping_early_is_not_convergence_even_with_a_tiny_gradient(tmp_path):
    config = objective_model(tmp_path, "{'K': Parameter(1e6)}", "0.5 * ((p['K'] - 3e6) / 1e6) ** 2")
    assert "2 standard errors away" in assess.fit(config, overrides={"fit.max_iterations": 0}).warnings[0]
    assert assess.fit(config).value("K") == pytest.approx(3e6)


@pytest.mark.parametrize(
    ("scale", "sign", "side"), [("log", 1, "lower"), ("logit", 1, "lower"), ("logit", -1, "upper")]
)
def test_running_to_the_end_of_a_scale_is_being_at_a_bound(tmp_path, scale, sign, side):
    parameters = f"{{'u': Parameter(0.5, scale='{scale}'), 's': Parameter({sign}, fixed=True)}}"
    fit = assess.fit(objective_model(tmp_path, parameters, "p['s'] * p['u'] + 5"))
    assert fit.converged
    assert f"u is at its {side} bound" in fit.warnings[0]


def test_a_start_on_a_saddle_is_left(tmp_path):
    fit = assess.fit(objective_model(tmp_path, "{'a': Parameter(0.0, lower=0)}", "(p['a'] ** 2 - 4) ** 2"))
    assert fit.value("a") == pytest.approx(2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters.sdd": 1}, "Did you mean 'sd'"),
        ({"parameters.sd": {"value": 5, "upper": 2}}, "outside its bounds"),
        ({"parameters.sd": 0}, "must be positive on the log scale"),
        ({"parameters.line": [1, 2, 3]}, r"array of shape \(2,\)"),
        ({"parameters.line.fixed": {"slop": True}}, "Did you mean 'slope'"),
        ({"fit.weights.z": 2}, "no such component"),
    ],
)
def test_bad_parameter_settings_are_refused(regression, changes, message):
    with pytest.raises(assess.InputError, match=message):
        assess.fit(regression, overrides=changes)


def test_a_gpu_that_is_absent_is_a_clear_error(regression):
    import jax

    if jax.default_backend() == "gpu":
        pytest.skip("this machine has a GPU")
    with pytest.raises(assess.InputError, match="JAX finds no GPU"):
        assess.fit(regression, device="gpu")
