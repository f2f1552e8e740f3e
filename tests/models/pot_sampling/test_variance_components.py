import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import assess
from assess_models.pot_sampling.variance_components import Nesting, anova

LEVELS = ["licence", "day", "pot"]


@pytest.fixture(scope="module")
def records():
    """Unbalanced, shuffled, and with the labels of days and pots used again under each parent."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({level: rng.integers(0, size, 300) for level, size in zip(LEVELS, (8, 4, 3), strict=True)})
    return frame.assign(value=100 + rng.multivariate_normal(np.zeros(300), covariance(frame, [20, 15, 10, 30])))


def covariance(frame, variances):
    codes = [*(frame.groupby(LEVELS[:depth]).ngroup().to_numpy() for depth in (1, 2, 3)), np.arange(len(frame))]
    return sum(variance * (code == code[:, None]) for variance, code in zip(variances, codes, strict=True))


def fit(frame, method="reml", levels=LEVELS, **settings):
    config = {"model": "variance_components", "data": {"records": frame}, "fit": {"method": method}}
    return assess.fit({**config, "settings": {"levels": levels, **settings}})


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_the_recursion_is_the_dense_likelihood(records, method):
    results = fit(records, method, record_level="lobster")
    assert results.converged
    assert list(results.table("variance")["level"]) == [*LEVELS, "lobster"]
    dense = covariance(records, results.table("variance")["value"])
    weights = np.linalg.solve(dense, np.ones(len(records)))
    mean = weights @ records["value"] / weights.sum()
    objective = -multivariate_normal.logpdf(records["value"] - mean, cov=dense)
    objective += (method == "reml") * 0.5 * np.log(weights.sum() / (2 * np.pi))
    assert (results.value("mean"), results.objective) == pytest.approx((mean, objective), rel=1e-9)


@pytest.mark.parametrize("unit", [1e-5, 1e5])
def test_the_unit_of_the_data_does_not_matter(records, unit):
    scaled, plain = fit(records.assign(value=unit * records["value"])), fit(records)
    assert scaled.converged
    np.testing.assert_allclose(scaled.table("variance")["value"], unit**2 * plain.table("variance")["value"], rtol=1e-6)


def test_a_component_can_be_exactly_zero(records):
    day_means = records.groupby(LEVELS[:2])["value"].transform("mean")
    results = fit(records.assign(value=records["value"] - day_means + 5 * records["licence"]))
    assert results.converged
    assert results.value("variance", level="day") == 0
    assert np.isnan(results.se("variance", level="day"))
    row = results.tables["anova"].iloc[1]
    assert row["variance"] == 0 > row["untruncated_variance"]


def test_the_anova_is_unbiased_on_an_unbalanced_design(records):
    """It is a quadratic form, so its sum over the columns of a root of the covariance is its exact expectation."""
    truth, nesting = [3.0, 2.0, 5.0, 7.0], Nesting([records[level].to_numpy()[:80] for level in LEVELS])
    root = np.linalg.cholesky(covariance(records[:80], truth))
    expected = sum(anova(column, nesting, [*LEVELS, "lobster"])["untruncated_variance"] for column in root.T)
    np.testing.assert_allclose(expected, truth)


def test_on_a_balanced_design_reml_is_the_anova():
    rng = np.random.default_rng(1)
    values = rng.normal(0, 2, (10, 1)) + rng.normal(0, 1, (10, 4))
    frame = pd.DataFrame({"boat": np.repeat(range(10), 4), "pot": np.tile(range(4), 10), "value": values.ravel()})
    results = fit(frame, levels=["boat", "pot"])
    within = values.var(axis=1, ddof=1).mean()
    for table in ("variances", "anova"):
        assert list(results.tables[table]["level"]) == ["boat", "pot"]
        np.testing.assert_allclose(results.tables[table]["variance"], [values.mean(1).var(ddof=1) - within / 4, within])
    assert results.tables["one_way_anova"]["f_ratio"][0] == pytest.approx(4 * values.mean(1).var(ddof=1) / within)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"licence": 1}, "only one licence"), ({"day": 1}, "no licence has more than one day"), ({"value": 2.0}, "never")],
)
def test_levels_without_replication_are_named(records, change, message):
    with pytest.raises(assess.InputError, match=message):
        fit(records.assign(**change))
