import numpy as np
import pandas as pd
import pytest
from diagnosing import MEAN, fitted, tiny, verdict
from helpers import write_model
from scipy import stats

import assess
from assess.analyses.diagnose.francis import compositions
from assess.analyses.diagnose.runs import count_runs
from assess.inference.data_sets import DataSet
from assess.inference.one_step.conditionals import conditionals_of, quantile_residuals, whole_counts
from assess.replicates.simulation import draw

BINS = np.array([10.0, 20.0, 30.0, 40.0, 50.0])
SHARES = np.exp(-0.05 * BINS) / np.exp(-0.05 * BINS).sum()
YEARS = 300

COMPOSITION = """
from assess import DirichletMultinomial

class Lengths(Model):
    columns = {{"year": Year(), "length": Number(), "count": Number(missing=True), "n": Number()}}
    tables = {{"t": Table(columns, key=["year", "length"])}}

    def parameters(self):
        return {{"slope": Parameter(0.0)}}

    def evaluate(self, p, out):
        t = self.data["t"]
        years, bins = np.unique(t["year"]), np.unique(t["length"])
        shares, n = jnp.exp(p["slope"] * bins) * np.ones((len(years), 1)), t["n"][:: len(bins)]
        out.observe("lengths", t["count"].reshape(shares.shape), {family}, by={{"year": years, "length": bins}})
"""


def lengths(folder, counts, size, family="Multinomial(shares, n)", **config):
    years = np.repeat(1700 + np.arange(len(counts)), BINS.size)
    table = pd.DataFrame({"year": years, "length": np.tile(BINS, len(counts)), "count": np.ravel(counts)})
    table["n"] = np.repeat(np.broadcast_to(size, len(counts)), BINS.size)
    return {"model": write_model(folder, COMPOSITION.format(family=family)), "data": {"t": table}, **config}


def overdispersed(rng, size, concentration):
    return rng.multinomial(size, rng.dirichlet(concentration * SHARES, YEARS)).astype(float)


def test_the_runs_test_matches_a_case_worked_by_hand():
    # n1 = 4 and n2 = 6: the mean is 1 + 48/10 and the variance 48 × 38/(100 × 9).
    runs = count_runs(np.array([1, 2, 1, -1, -3, -1, -1, -2, -1, 1.0]))
    assert runs[:4] == (4, 6, 3, 5.8)
    assert runs.p == pytest.approx(stats.norm.cdf(-2.8 / np.sqrt(48 * 38 / 900)))
    assert count_runs(np.ones(6)).p == 1 / 32


@pytest.mark.parametrize(
    ("y", "status"),
    [
        ([1, 1, 1, 1, np.nan, 2, 2, 2, 2], "warn"),
        ([1, 2, 1, 2, np.nan, 1, 2, 2, 1], "pass"),
        ([1, 1, 2, 2, *[np.nan] * 5], "not applicable"),
        ([2.0] * 9, "not applicable"),
    ],
)
def test_the_runs_test_finds_a_trend_and_knows_when_it_cannot(tmp_path, y, status):
    assert verdict(assess.diagnose(tiny(tmp_path, MEAN, y), checks="runs"), "runs")[0] == status


def test_francis_weight_matches_its_definition_and_multiplies_the_weight_in_use(tmp_path):
    counts = overdispersed(np.random.default_rng(1), 100, 25.0)
    results = assess.diagnose(lengths(tmp_path, counts, 100, fit={"weights": {"lengths": 0.5}}), checks="francis,osa")
    shares = np.exp(results.value("slope") * BINS)
    mean = np.average(BINS, weights=shares)
    z = (counts @ BINS / 100 - mean) / np.sqrt(np.average((BINS - mean) ** 2, weights=shares) / 50)
    row = results.tables["francis_weights"].iloc[0]
    assert row["multiplier"] == pytest.approx(1 / z.var(ddof=1))
    assert row["suggested_weight"] == pytest.approx(0.5 * row["multiplier"])
    resampled = 1 / np.random.default_rng(0).choice(z, (4000, YEARS)).var(axis=1, ddof=1)
    assert [row["lower"], row["upper"]] == pytest.approx(np.quantile(resampled, [0.025, 0.975]), rel=0.04)
    # The true effective size is 100 × 26/125, and a variance has a relative SE of √(2/n).
    assert row["multiplier"] == pytest.approx(20.8 / 50, rel=3 * np.sqrt(2 / YEARS))
    assert verdict(results, "francis")[0] == verdict(results, "osa")[0] == "warn"


@pytest.mark.parametrize("family", ["Multinomial(shares, n)", "DirichletMultinomial(shares, 0.25, n)"])
def test_one_step_ahead_residuals_of_simulated_data_are_standard_normal(tmp_path, family):
    rng = np.random.default_rng(2)
    size = rng.integers(5, 200, YEARS)
    missing = rng.random((YEARS, BINS.size)) < [0, 0.2, 0, 0, 0.2]
    shares = np.where(missing, 0, SHARES) / np.where(missing, 0, SHARES).sum(1, keepdims=True)
    if "Dirichlet" in family:
        shares = rng.gamma(0.25 * size[:, None] * shares)
    counts = np.where(missing, np.nan, rng.multinomial(size, shares / shares.sum(1, keepdims=True)))
    # As proportions, which are scaled back to the sample size.
    results = assess.diagnose(
        lengths(tmp_path, counts / size[:, None], size, family), checks="osa,francis,hindcast", peels=1
    )
    table = results.tables["osa_residuals_lengths"]
    assert len(table) == (~missing).sum() - YEARS
    assert stats.kstest(table["residual"], "norm").pvalue > 0.01
    assert abs(np.corrcoef(table["residual"][1:], table["residual"][:-1])[0, 1]) < 0.08
    assert verdict(results, "osa")[0] == verdict(results, "francis")[0] == "pass"
    last = np.where(missing[-1], 0, SHARES)
    assert results.tables["hindcast"]["predicted"].iloc[-1] == pytest.approx(np.average(BINS, weights=last), rel=0.02)


def sequential_residuals(counts, shares, concentration, rng):
    size = counts.sum(1)
    law = assess.Multinomial(shares, size)
    law = law if concentration is None else assess.DirichletMultinomial(shares, concentration / size, size)
    data = DataSet("y", 1, counts, np.ones(counts.shape), 1.0, {}, "", None, law)
    return quantile_residuals(conditionals_of(data, rng), 0.0, 0.0, rng)


@pytest.mark.parametrize("concentration", [None, 4.0])
def test_sparse_samples_give_standard_normal_residuals_too(concentration):
    rng = np.random.default_rng(3)
    shares = np.tile([0.001, 0.3, 0.6, 0.09, 0.008, 0.001], (2000, 1))
    drawn = shares if concentration is None else rng.dirichlet(concentration * shares[0], 2000)
    scale = None if concentration is None else np.full(2000, concentration)
    z = sequential_residuals(rng.multinomial(8, drawn).astype(float), shares, scale, rng)
    assert np.isnan(z[:, -1]).all()
    assert min(stats.kstest(column, "norm").pvalue for column in z.T[:-1]) > 0.002


def test_a_residual_lies_between_the_quantiles_of_its_conditional_cdf():
    z = sequential_residuals(np.array([[3.0, 5, 2]]), np.array([[0.2, 0.2, 0.6]]), None, np.random.default_rng(0))[0]
    for residual, law, x in ((z[0], stats.binom(10, 0.2), 3), (z[1], stats.binom(7, 0.25), 5)):
        assert law.cdf(x - 1) < stats.norm.cdf(residual) < law.cdf(x)


def test_rounding_to_whole_counts_keeps_the_size_and_has_no_bias():
    counts = whole_counts(np.tile([0.03, 0.0, 0.55, 0.42], (4000, 1)), np.full(4000, 10.2), np.random.default_rng(4))
    assert (counts.sum(1) == 10).all() and (counts % 1 == 0).all()
    np.testing.assert_allclose(counts.mean(0), [0.3, 0, 5.5, 4.2], atol=0.03)


def test_a_simulated_composition_keeps_its_gaps_and_has_the_sample_size_in_use(tmp_path):
    rng = np.random.default_rng(5)
    counts = rng.multinomial(400, SHARES, YEARS).astype(float)
    counts[0, 1] = counts[1] = np.nan
    (data,) = compositions(fitted(lengths(tmp_path, counts, 100, fit={"weights": {"lengths": 0.25}})))
    drawn = draw(data, rng)
    np.testing.assert_array_equal(np.isnan(drawn), np.isnan(counts))
    np.testing.assert_allclose(np.nansum(drawn, 1), np.nansum(counts, 1))
    assert np.var(drawn[2:, 0] / 400) == pytest.approx(SHARES[0] * (1 - SHARES[0]) / 25, rel=0.25)
