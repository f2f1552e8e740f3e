"""Binomial, beta and Tweedie, and the CDFs and JAX draws of all distributions of single values."""

import jax
import numpy as np
import pytest
from scipy import special, stats

import assess

WITH_SCIPY = [
    (assess.Normal(3.0, 2.0), stats.norm(3, 2)),
    (assess.Lognormal(3.0, 0.4), stats.lognorm(0.4, scale=3)),
    (assess.StudentT(3.0, 2.0, 4.0), stats.t(4, 3, 2)),
    (assess.Gamma(3.0, 5.0), stats.gamma(5, scale=0.6)),
    (assess.Beta(0.3, 10.0), stats.beta(3, 7)),
    (assess.Poisson(3.0), stats.poisson(3)),
    (assess.NegativeBinomial(3.0, 2.0), stats.nbinom(2, 0.4)),
    (assess.Binomial(7.0, 0.3), stats.binom(7, 0.3)),
]


@pytest.mark.parametrize(("ours", "theirs"), WITH_SCIPY)
def test_the_cdf_matches_scipy(ours, theirs):
    x = np.array([-1.0, 0.0, 0.2, 0.6, 1.0, 2.5, 7.0, 9.0])
    np.testing.assert_allclose(ours.cdf(x), theirs.cdf(x), rtol=1e-10, atol=1e-300)


@pytest.mark.slow
@pytest.mark.parametrize(("ours", "theirs"), WITH_SCIPY[:5])
def test_draws_in_jax_follow_the_distribution(ours, theirs):
    x = jax.jit(lambda key: ours._spread((3000,)).draw(key))(jax.random.key(0))
    assert stats.kstest(np.asarray(x), theirs.cdf).pvalue > 0.001


def tweedie_by_its_definition(y, mean, dispersion, power):
    rate, shape = mean ** (2 - power) / (dispersion * (2 - power)), (2 - power) / (power - 1)
    counts = np.arange(1, 40_000)[:, None]
    total = stats.gamma(counts * shape, scale=mean / (rate * shape))
    chance = stats.poisson.logpmf(counts, rate)
    density = np.where(y > 0, special.logsumexp(chance + total.logpdf(np.where(y > 0, y, 1)), axis=0), -rate)
    return density, np.exp(-rate) + (np.exp(chance) * total.cdf(y)).sum(0)


@pytest.mark.parametrize("power", [1.02, 1.5, 1.97])
@pytest.mark.parametrize("dispersion", [0.01, 0.3, 5.0])
def test_tweedie_is_a_poisson_sum_of_gammas(dispersion, power):
    y, ours = np.array([0.0, 0.01, 1.0, 3.8, 4.0, 5.0, 60.0]), assess.Tweedie(4.0, dispersion, power)
    density, cdf = tweedie_by_its_definition(y, 4.0, dispersion, power)
    np.testing.assert_allclose(log_tweedie(y, dispersion, power), density, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(ours.cdf(y), cdf, atol=1e-9)


@jax.jit
def log_tweedie(y, dispersion, power):
    return assess.Tweedie(4.0, dispersion, power).log_density(y)


def test_tweedie_samples_have_its_moments_and_its_zeros():
    many = assess.Tweedie(np.full(100_000, 2.0), 1.5, 1.4)
    x = many.sample(np.random.default_rng(0))
    assert [many.residual(x).mean(), many.residual(x).std()] == pytest.approx([0, 1], abs=0.015)
    assert (x == 0).mean() == pytest.approx(assess.Tweedie(2.0, 1.5, 1.4).cdf(0.0), abs=0.005)


def test_a_power_or_mean_that_leaves_its_range_gives_no_density():
    assert np.isnan(log_tweedie(np.ones(7), 1.0, 2.5)).all()
    assert np.isnan(jax.jit(lambda mean: assess.Beta(mean, 3.0).log_density(0.5))(-0.5))


@pytest.mark.parametrize(
    "family",
    [
        lambda a: assess.Binomial(np.array([4.0, np.nan]), a),
        lambda a: assess.Beta(a, 3.0),
        lambda a: assess.Tweedie(a, 1.0, 1.3),
    ],
)
def test_a_missing_observation_leaves_the_gradient_finite(family):
    def objective(a):
        out = assess.Output()
        out.observe("y", [0.5, np.nan], family(a + np.array([0.0, np.nan])))
        return out._components["y"]

    assert np.isfinite(jax.jit(jax.value_and_grad(objective))(0.3)).all()


@pytest.mark.parametrize(
    ("values", "distribution", "message"),
    [
        ([1.0, 5.0], assess.Binomial(4.0, 0.5), r"y\[2\] \(5\) must be from zero to its number of trials"),
        ([1.0, 2.0], assess.Binomial(4.0, 1.5), "probability of Binomial must be between 0 and 1, not 1.5"),
        ([0.5, 1.0], assess.Beta(0.5, 2.0), r"y\[2\] \(1\) must be between 0 and 1"),
        ([1.0, 2.0], assess.Tweedie(1.0, 1.0, 2.0), "power of Tweedie must be between 1 and 2, not 2"),
        ([1.0, 2.0], 3.0, "need a distribution"),
    ],
)
def test_bad_arguments_are_named(values, distribution, message):
    with pytest.raises(assess.InputError, match=message):
        assess.Output().observe("y", values, distribution)
