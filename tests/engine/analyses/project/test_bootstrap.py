"""The bootstrap of projections, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from helpers import run_cli, write_model
from scipy import stats

import assess
from assess.many_fits.checkpoints import Checkpoints

Y = np.array([9.1, 10.4, 9.7, 11.2, 10.6])
MEAN, SE = Y.mean(), 1 / np.sqrt(Y.size)

# The stock stays where the model leaves it.
SOURCE = """
from assess import RelativeIndex


class Still(Model):
    tables = {{"points": Table({{"year": Year(), "y": Number()}}, key=["year"])}}
    stock_measure = "stock"

    def parameters(self):
        by = {{"year": self.data["points"]["year"]}}
        return {{"level": Parameter(10.0), {parameters}}}

    def evaluate(self, p, out):
        y = self.data["points"]["y"]
        {evaluate}

    def project(self, p, plan, out):
        years = 2006 + np.arange(len(plan.amounts) + 1)
        out.derive("catch", plan.amounts, by={{"year": years[:-1]}})
        out.derive("stock", {stock} - jnp.append(0.0, jnp.cumsum(plan.amounts)), by={{"year": years}})
"""


def still(folder, evaluate, parameters="", stock="p['level']"):
    write_model(folder, SOURCE.format(parameters=parameters, evaluate=evaluate, stock=stock))
    pd.DataFrame({"year": 2001 + np.arange(Y.size), "y": Y}).to_csv(folder / "points.csv", index=False)
    (folder / "still.yaml").write_text("model: ./model.py\ndata: {points: points.csv}\n")
    return folder / "still.yaml"


@pytest.fixture(scope="module")
def known_sd(tmp_path_factory):
    """Below `floor` the level has no effect, so a refit fails; below `edge` is a cliff."""
    evaluate = (
        "out.observe('y', y, Normal(jnp.maximum(p['level'], p['floor']), 1.0)); "
        "out.penalise('cliff', 1e4 * jnp.minimum(p['level'] - p['edge'], 0.0) ** 2)"
    )
    parameters = "'floor': Parameter(0.0, fixed=True), 'edge': Parameter(0.0, fixed=True)"
    return still(tmp_path_factory.mktemp("known"), evaluate, parameters)


def bootstrap(config, refits, draws=None, uncertainty="bootstrap", **more):
    return assess.project(config, years=1, uncertainty=uncertainty, refits=refits, draws=draws or refits, **more)


def stock(results):
    return results.tables["projection_main"].iloc[0]


def assert_follows(results, exact, count):
    for column, level in (("lower", 0.025), ("median", 0.5), ("upper", 0.975)):
        error = np.sqrt(level * (1 - level) / count)
        assert exact.cdf(stock(results)[column]) == pytest.approx(level, abs=3.5 * error)


def said(texts, words):
    return any(words in text for text in texts)


def test_with_a_concentrated_sd_the_interval_is_students(tmp_path):
    """Which covers exactly 95%. Data drawn with the fitted SD would give one that covers 85%."""
    evaluate = "out.observe('y', np.exp(y), RelativeIndex(jnp.exp(p['level']), q=1.0))"
    results = bootstrap(still(tmp_path, evaluate), 1000)
    assert_follows(results, stats.t(Y.size - 1, MEAN, stats.sem(Y)), 1000)
    assert results.ok and results.sections["project"].summary["failed_refits"] == 0
    assert not said(results.warnings, "biased")


def test_draws_on_one_side_of_the_estimate_are_called_biased(tmp_path):
    """The stock is largest at the estimate, so every refit gives a smaller one."""
    config = still(tmp_path, "out.observe('y', y, Normal(p['level'], 1.0))", stock=f"9 - (p['level'] - {MEAN}) ** 2")
    warnings = bootstrap(config, 40).warnings
    assert said(warnings, "100% of the bootstrap's draws put the present stock below") and said(warnings, "cautious")
    warnings = assess.project(config, years=1, uncertainty="covariance", draws=40).warnings
    assert said(warnings, "100% of the covariance's draws put the present stock below") and said(warnings, "cautious")


@pytest.mark.parametrize("stock", ["jnp.exp(p['level'])", "7.0"])
def test_a_stock_whose_median_is_its_estimate_gets_no_such_warning(tmp_path, stock):
    config = still(tmp_path, "out.observe('y', y, Normal(p['level'], 1.0))", stock=stock)
    assert not said(assess.project(config, years=1, uncertainty="covariance", draws=200).warnings, "present stock")


@pytest.mark.parametrize("penalty", ["out.penalise('u', -{}.log_density(p['u']))", "out.process('u', {})"])
def test_priors_penalised_deviations_and_weights_give_the_posterior(tmp_path, penalty):
    """The last deviation has no data, and the one before is as the real data have it."""
    evaluate = penalty.format("Normal(0.0, 0.8)")
    evaluate += "; out.observe('y', y[:4], Normal(p['level'] + p['u'][:4], 0.3), weight=0.25)"
    config = still(tmp_path, evaluate, "'u': Parameter(0.0, by=by)", "p['level'] + p['u'][3] + p['u'][4] / 2")
    results = bootstrap(config, 600, overrides={"parameters.level.prior": {"normal": {"mean": 9, "sd": 0.5}}})
    design, wanted = np.column_stack([np.ones(4), np.eye(4, 5)]), np.array([1, 0, 0, 0, 1, 0.5])
    covariance = np.linalg.inv(design.T @ design / 0.6**2 + np.diag(np.array([0.5, *[0.8] * 5]) ** -2))
    mean = covariance @ (design.T @ Y[:4] / 0.6**2 + np.eye(6)[0] * 9 / 0.5**2)
    assert_follows(results, stats.norm(wanted @ mean, np.sqrt(wanted @ covariance @ wanted)), 600)
    assert said(results.sections["project"].notes, "drawn anew like data: u, prior_level")


def test_random_effects_are_those_of_the_real_data(tmp_path):
    evaluate = "out.process('u', Normal(p['level'], 1.0)); out.observe('y', y, Normal(p['u'], 0.5))"
    results = bootstrap(still(tmp_path, evaluate, "'u': Parameter(10.0, by=by, random=True)", "p['u'][3]"), 50, 1000)
    shrinkage = 0.25 / 1.25
    variance = 0.25 * (1 - shrinkage) + shrinkage**2 * 1.25 / Y.size
    assert_follows(results, stats.norm(Y[3] + shrinkage * (MEAN - Y[3]), np.sqrt(variance)), 500)


def test_refits_may_leave_a_bound_that_the_fit_is_at(known_sd):
    results = bootstrap(known_sd, 200, overrides={"parameters.level.upper": 10.1})
    assert stock(results)["upper"] == 10.1
    assert stats.norm(10.1, SE).cdf(stock(results)["lower"]) == pytest.approx(0.025, abs=0.024)
    assert said(results.warnings, "Refits ended at a bound")
    assert said(results.warnings, "put the present stock below the estimate")


@pytest.mark.parametrize(("share", "ok"), [(0.1, True), (0.32, False)])
def test_failed_refits_are_counted_and_too_many_are_refused(known_sd, share, ok):
    results = bootstrap(known_sd, 200, overrides={"parameters.floor.value": float(stats.norm(MEAN, SE).ppf(share))})
    failed = results.sections["project"].summary["failed_refits"]
    assert failed == pytest.approx(200 * share, abs=3.5 * np.sqrt(200 * share * (1 - share)))
    assert said(results.warnings, f"{failed} of the bootstrap's 200 refits")
    assert results.ok == ok == np.isfinite(stock(results)["lower"])


def test_auto_takes_the_bootstrap_only_beside_a_cliff_and_says_so(known_sd, tmp_path, capsys):
    assert bootstrap(known_sd, 20, uncertainty="auto").sections["project"].summary["uncertainty"] == "covariance"
    arguments = "--years", 1, "--draws", 20, "--set", "parameters.edge.value=10", "--out", tmp_path, "--no-report"
    assert run_cli("project", known_sd, *arguments) == 0
    assert "'cliff', so the bootstrap is used in their place" in capsys.readouterr().err
    auto, named = assess.load(tmp_path), bootstrap(known_sd, 20, overrides={"parameters.edge.value": 10})
    assert auto.sections["project"].summary["uncertainty"] == "bootstrap"
    assert stock(auto)["upper"] == pytest.approx(stock(named)["upper"]) and stock(auto)["lower"] > 9.99


def test_auto_keeps_the_covariance_where_there_can_be_no_bootstrap(tmp_path):
    config = still(
        tmp_path, "out.penalise('y', (y - p['level']) ** 2 / 2 + 1e4 * jnp.minimum(p['level'] - 10, 0) ** 2)"
    )
    auto = bootstrap(config, 20, uncertainty="auto")
    assert auto.ok and auto.sections["project"].summary["uncertainty"] == "covariance"
    assert said(auto.warnings, "There can be no bootstrap. The model declares no observations")
    assert not bootstrap(config, 20).ok


def test_an_interrupted_bootstrap_resumes(known_sd, tmp_path, monkeypatch):
    save, saved = Checkpoints.save, []

    def stopping(self, key, outcome):
        saved.append(save(self, key, outcome))
        if len(saved) == 12:
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoints, "save", stopping)
    with pytest.raises(KeyboardInterrupt):
        bootstrap(known_sd, 20, out=tmp_path, report=False)
    resumed = bootstrap(known_sd, 20, out=tmp_path, report=False)
    assert len(saved) == 20 and said(resumed.sections["project"].notes, "12 of the fits were taken")
    pd.testing.assert_series_equal(stock(resumed), stock(bootstrap(known_sd, 20)))


@pytest.mark.slow
def test_workers_give_the_same_draws(tmp_path):
    config = still(tmp_path, "out.observe('y', y, Normal(p['level'], p['sd']))", "'sd': Parameter(1.0, scale='log')")
    prior = {"parameters.level.prior": {"lognormal": {"median": 9, "sd": 0.1}}}
    here, there = (stock(bootstrap(config, 20, overrides=prior, workers=workers)) for workers in (None, 1))
    pd.testing.assert_series_equal(here, there)
