"""One-step-ahead residuals, against Kalman filters written out, dense algebra, and data from the true model."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from diagnosing import fitted, tiny, verdict
from scipy import sparse, stats

import assess
from assess.analyses.diagnose.runs import count_runs
from assess.inference.one_step import kalman
from assess.inference.one_step.conditionals import Conditionals, quantile_residuals
from assess.inference.one_step.residuals import one_step
from assess.programs.jaxprs.gauss_newton import gauss_newton

STATE = '{"u": Parameter(0.0, by=by, random=True), "sd": Parameter(0.5, scale="log")}'


def kalman_filter(rows, errors, mean, variance, step):
    """Of one state. `step(t, mean)` gives the next mean, its slope and the noise's variance."""
    z = np.full(rows.shape, np.nan)
    for t, row in enumerate(rows):
        for i in np.flatnonzero(np.isfinite(row)):
            if np.isinf(variance):
                mean, variance = row[i], errors[i] ** 2
                continue
            total = variance + errors[i] ** 2
            z[t, i] = (row[i] - mean) / np.sqrt(total)
            mean, variance = mean + variance / total * (row[i] - mean), variance * errors[i] ** 2 / total
        mean, slope, noise = step(t, mean)
        variance = slope**2 * variance + noise
    return z


def test_two_series_of_a_random_walk_give_the_kalman_filters_residuals_in_the_report_and_the_runs_test(tmp_path):
    rng = np.random.default_rng(0)
    rows = rng.normal(0, 0.5, (80, 1)).cumsum(0) + rng.normal(0, [0.4, 0.8], (80, 2))
    rows[rng.random(rows.shape) < 0.15] = np.nan
    rows[30:36], rows[:, 1] = np.nan, np.nan_to_num(rows[:, 1], nan=1.0)
    lines = (
        "from assess import RandomWalk; out.process('u', RandomWalk(p['sd']))",
        "out.observe('y', t['y'], Normal(p['u'], 0.4), by=by)",
        "out.observe('x', t['x'], Normal(p['u'], 0.8), by=by)",
    )
    results = assess.diagnose(tiny(tmp_path, (STATE, *lines), *rows.T), checks="runs,osa")
    z = kalman_filter(rows, [0.4, 0.8], 0.0, np.inf, lambda t, mean: (mean, 1.0, results.value("sd") ** 2))
    for name, expected, runs in zip("yx", z.T, results.tables["runs_test"]["runs"], strict=True):
        table = results.tables[f"fit_{name}"]
        np.testing.assert_allclose(table["one_step_residual"], expected[table["year"] - 2001], atol=1e-5)
        assert runs == count_runs(expected).runs
    assert results.tables["osa"]["data"].tolist() == ["y", "x", "the process u"]
    assert any(chart.title == "One-step-ahead residuals of y" for chart in results.sections["fit"].charts)


CURVED = {
    "declared": "out.process('u', Normal(2 - 0.3 * p['u'][:-1] ** 2, p['sd']), at=np.s_[1:])",
    "penalty": "out.penalise('u', ((p['u'][1:] - 2 + 0.3 * p['u'][:-1] ** 2) / p['sd']) ** 2 / 2 + jnp.log(p['sd']))",
}


@pytest.mark.parametrize("way", [pytest.param("declared", marks=pytest.mark.slow), "penalty"])
def test_a_curved_process_gives_the_extended_filters_residuals(tmp_path, way):
    rng, u = np.random.default_rng(1), [1.0]
    for _ in range(59):
        u.append(rng.normal(2 - 0.3 * u[-1] ** 2, 0.3))
    y = rng.normal(u, 0.2)
    fit = fitted(tiny(tmp_path, (STATE, CURVED[way], "out.observe('y', t['y'], Normal(p['u'], 0.2), by=by)"), y))
    u, sd = fit.layout.unpack(fit.x).values()

    def step(t, mean):
        return 2 - 0.3 * u[t] ** 2 - 0.6 * u[t] * (mean - u[t]), -0.6 * u[t], sd**2

    expected = kalman_filter(y[:, None], [0.2], 0.0, np.inf, step)[:, 0]
    np.testing.assert_allclose(one_step(fit).residuals("y"), expected, atol=1e-5)


def test_squares_lose_their_curvature_in_loops_too_and_nothing_else_does():
    def errors(x):
        return x[1:] - jnp.sin(x[:-1] ** 2)

    def objective(x):
        def add(total, pair):
            error = pair[1] - jnp.sin(pair[0] ** 2)
            return total + error * error, None

        looped = jax.lax.scan(add, 0.0, (x[:-1], x[1:]))[0]
        z = errors(x)
        others = z @ z - 2 * jax.scipy.stats.norm.logpdf(z).sum() + (z**2.0).sum()
        return (looped + others) / 2 + jnp.exp(x**2).sum()

    x = np.array([0.3, 1.0, -0.7])
    hessian, slopes = jax.jit(lambda x: (jax.hessian(gauss_newton(objective, x))(x), jax.jacobian(errors)(x)))(x)
    np.testing.assert_allclose(hessian, 4 * slopes.T @ slopes + np.diag((2 + 4 * x**2) * np.exp(x**2)), atol=1e-12)


def test_the_filter_matches_dense_algebra_on_any_graph_in_any_order():
    rng = np.random.default_rng(2)
    links = sparse.random_array((150, 150), density=0.008, rng=rng) + sparse.eye_array(150)
    precision, slopes = (
        sparse.csr_array(links.T @ links + sparse.eye_array(150)),
        sparse.random_array((90, 150), density=0.015, rng=rng),
    )
    model, time = (
        kalman.Linear(precision, rng.normal(size=150), slopes.tocsr(), rng.normal(size=90)),
        rng.integers(9, size=90),
    )
    mean, variance = kalman.predictions(model, time)
    order, covariance = np.argsort(time, kind="stable"), np.linalg.inv(precision.toarray())
    J = slopes.toarray()[order]
    root = np.linalg.cholesky(J @ covariance @ J.T + np.eye(90))
    z = np.linalg.solve(root, model.observed[order] + J @ covariance @ model.gradient)
    np.testing.assert_allclose(((model.observed - mean) / np.sqrt(1 + variance))[order], z, atol=1e-7)


def test_a_field_is_swept_if_its_own_order_is_too_dear_and_refused_if_that_is_too(monkeypatch):
    rng, size = np.random.default_rng(3), 600
    line = sparse.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(size, size), format="csr")
    slopes = sparse.eye_array(size, format="csr")[rng.permutation(size)]
    model = kalman.Linear(line, np.zeros(size), slopes, rng.normal(size=size))
    monkeypatch.setattr(kalman, "_MOST_WORK", 1e6)
    mean, variance = kalman.predictions(model, np.zeros(size))
    covariance = slopes @ np.linalg.inv(line.toarray()) @ slopes.T + np.eye(size)
    joint = stats.multivariate_normal.logpdf(model.observed, cov=covariance)
    assert stats.norm.logpdf(model.observed, mean, np.sqrt(1 + variance)).sum() == pytest.approx(joint)
    with pytest.raises(kalman.Unavailable, match="too many"):
        kalman.predictions(model, np.arange(size))


@pytest.mark.parametrize(("rate", "sd"), [(0.5, 0.3), (4.0, 1.0), (2000.0, 0.5)])
def test_counts_from_a_known_prediction_have_normal_residuals(rate, sd):
    rng = np.random.default_rng(4)
    y = 1.0 * rng.poisson(rate * rng.lognormal(0, sd, 5000))
    # As in a fit, the expansion is about a value near each observation.
    law = assess.Poisson((y + 1) * rate / (rate + 1))
    unit = np.sqrt(law.mean)
    steps = Conditionals(law.residual(y), 1 / unit, law, y, unit)
    z = quantile_residuals(steps, np.log(rate / law.mean) * unit, (sd * unit) ** 2, rng)
    assert stats.kstest(z, "norm").pvalue > 0.01


FAMILIES = {
    "Lognormal(jnp.exp(u), 0.3)": 1,
    "Poisson(3 * jnp.exp(u))": 1,
    "NegativeBinomial(20 * jnp.exp(u), 5.0)": 1,
    "Binomial(10.0, 1 / (1 + jnp.exp(-u)))": 1,
    "Beta(1 / (1 + jnp.exp(-u)), 20.0)": 1,
    "Gamma(jnp.exp(u), 8.0)": 1,
    "Tweedie(jnp.exp(u), 0.5, 1.4)": 1,
    "StudentT(u, 0.3, 6.0)": 1,
    "MultivariateNormal(u * np.arange(3), 0.1 + 0.1 * np.eye(3))": 3,
    "AR1(0.5, 0.4, u * np.ones(3))": 3,
    "Multinomial(jnp.exp(u * np.arange(3)), 30.0)": 3,
    "DirichletMultinomial(jnp.exp(u * np.arange(3)), 0.5, 30.0)": 3,
    "Dirichlet(jnp.exp(u * np.arange(3)), 40.0)": 3,
    "LogisticNormal(jnp.exp(u * np.arange(3)), 0.3)": 3,
}


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_on_data_from_the_true_model_residuals_are_independent_and_standard(tmp_path, family):
    rng, years, columns = np.random.default_rng(5), 1500, np.s_[:, None] if FAMILIES[family] > 1 else np.s_[:]
    u = assess.AR1(0.8, np.full(years, 0.6)).sample(rng)
    y = jax.tree.map(
        np.asarray, eval(f"assess.{family}", {"assess": assess, "jnp": np, "np": np, "u": u[columns]}).sample(rng)
    )
    y[rng.random(years) < 0.05] = np.nan
    np.save(tmp_path / "y.npy", y)
    lines = (
        "import assess; out.process('u', assess.AR1(0.8, p['sd']))",
        "u, by = p['u'][:, None], by | {'bin': [1, 2, 3]}" if y.ndim > 1 else "u = p['u']",
        f"out.observe('y', np.load({str(tmp_path / 'y.npy')!r}), assess.{family}, by=by)",
    )
    results = assess.diagnose(tiny(tmp_path, (STATE, *lines), np.zeros(years)), checks="osa")
    table = results.tables["osa_residuals_y"]
    z = table["residual"].to_numpy()
    lags = [np.corrcoef(z[lag:], z[:-lag])[0, 1] for lag in (1, 2, 3)]
    print(family, z.size, np.round([z.mean(), z.std(), *lags], 3), verdict(results, "osa"))
    assert np.abs([z.mean(), (z.std() - 1) * 2**0.5, *lags]).max() < 3.5 / np.sqrt(z.size)


@pytest.mark.slow
def test_data_whose_spread_alone_is_random_are_said_to_have_none(tmp_path):
    rng = np.random.default_rng(6)
    lines = "out.process('u', Normal(0.0, p['sd']))", "out.observe('y', t['y'], Normal(0.0, jnp.exp(p['u'])), by=by)"
    results = assess.fit(tiny(tmp_path, (STATE, *lines), rng.normal(0, rng.lognormal(0, 0.7, 80))))
    assert "one_step_residual" not in results.tables["fit_y"]
    assert any("no one-step-ahead residuals of y" in note for note in results.sections["fit"].notes)
