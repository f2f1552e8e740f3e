"""Declared processes, against the exact marginal likelihood of a linear model."""

import numpy as np
import pytest
from helpers import problem_of, write_model
from scipy import stats

import assess

Y = np.array([0.3, 0.9, np.nan, 1.4, 0.2, -0.5])
MODEL = """
from assess import AR1

class Series(Model):
    def parameters(self):
        return {"x": Parameter(np.ones(6), random=True), "rho": Parameter(0.6)}

    def evaluate(self, p, out):
        x, rho = p["x"], p["rho"]
        %s
        out.observe("y", np.array([0.3, 0.9, np.nan, 1.4, 0.2, -0.5]), Normal(x, 0.5))
"""
BY_STEPS = (
    "out.process('x', Normal(0, 1), at=0); out.process('x', Normal(rho * x[:-1], (1 - rho**2) ** 0.5), at=np.s_[1:])"
)
IN_LOGS = "x = jnp.log(x); " + BY_STEPS.replace("Normal(0,", "Lognormal(1,").replace(
    "Normal(rho * x[:-1],", "Lognormal(jnp.exp(rho * x[:-1]),"
)
PENALTIES = "[out.penalise('x', term) for term in -AR1(rho).log_density(x)]"


def problem(folder, statement, **x):
    return problem_of({"model": write_model(folder, MODEL % statement), "parameters": {"x": x}})


@pytest.mark.parametrize(
    ("statement", "scale"),
    [("out.process('x', AR1(rho))", "linear"), (BY_STEPS, "linear"), (IN_LOGS, "log"), (PENALTIES, "linear")],
)
def test_each_way_to_declare_it_gives_the_exact_marginal_likelihood(tmp_path, statement, scale):
    present, made = np.isfinite(Y), problem(tmp_path, statement, scale=scale)
    covariance = 0.6 ** np.abs(np.subtract.outer(range(6), range(6))) + 0.25 * np.eye(6)
    exact = -stats.multivariate_normal.logpdf(Y[present], cov=covariance[np.ix_(present, present)])
    assert made.trace.components == ["x", "y"]
    assert made.surface().value_and_gradient(made.layout.start)[0] == pytest.approx(exact, rel=1e-9)


def test_a_process_on_a_logit_scale_has_its_jacobian(tmp_path):
    made = problem(tmp_path, "out.process('x', Normal(0, 1))", scale="logit", lower=0, upper=4)
    assert made.evaluate(made.layout.start).components[0] == pytest.approx(-6 * (stats.norm.logpdf(1) + np.log(3 / 4)))


@pytest.mark.parametrize(
    ("statement", "x", "message"),
    [
        ("out.process('X', AR1(rho))", {}, "Did you mean 'x'"),
        ("out.process(x, AR1(rho))", {}, "takes the name of a parameter"),
        ("out.process('x', Normal(x[:-1], 1))", {}, r"shape \(6,\), but their mean has \(5,\)"),
        ("out.process('x', AR1(rho), at=9)", {}, "`at` does not fit"),
        ("out.process('x', AR1(rho)); out.process('x', Normal(0, 1), at=0)", {}, "two distributions"),
        ("out.process('x', Poisson(1.0))", {}, "it is discrete"),
        ("out.process('x', AR1(rho)); out.penalise('x', rho)", {}, "Only penalties may share"),
        ("out.penalise('y', rho)", {}, "two components called 'y'"),
        ("out.process('x', AR1(rho))", {"tie": True}, "cannot also be tied"),
        ("out.process('x', AR1(rho))", {"prior": {"normal": {"mean": 0, "sd": 1}}}, "cannot also have a prior"),
    ],
)
def test_a_bad_declaration_is_refused(tmp_path, statement, x, message):
    with pytest.raises(assess.InputError, match=message):
        problem(tmp_path, statement, **x)


@pytest.mark.parametrize("x", [{}, {"tie": True}, {"prior": {"normal": {"mean": 0, "sd": 1}}}])
def test_a_process_in_another_component_is_a_penalty_beside_a_prior_or_a_tie(tmp_path, x):
    halves = (f"out.process('x', Normal(0, 2), at=np.s_[{at}], component='noise')" for at in (":3", "3:"))
    made = problem(tmp_path, "; ".join(halves), **x)
    assert made.trace.components[0] == "noise" and len(made.trace.processes) == (0 if x else 2)
    assert made.evaluate(made.layout.start).components[0] == pytest.approx(-6 * stats.norm.logpdf(1, 0, 2))
