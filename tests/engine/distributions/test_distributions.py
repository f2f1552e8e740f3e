from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import assess
from assess.distributions.special import log_gamma

SINGLE = [
    (assess.Normal(3.0, 2.0), stats.norm(3, 2)),
    (assess.Lognormal(3.0, 0.4), stats.lognorm(0.4, scale=3)),
    (assess.StudentT(3.0, 2.0, 4.0), stats.t(4, 3, 2)),
    (assess.Gamma(3.0, 5.0), stats.gamma(5, scale=0.6)),
    (assess.Poisson(3.0), stats.poisson(3)),
    (assess.NegativeBinomial(3.0, 2.0), stats.nbinom(2, 0.4)),
    (assess.Binomial(7.0, 0.3), stats.binom(7, 0.3)),
    (assess.Beta(0.3, 10.0), stats.beta(3, 7)),
]
P = np.array([0.5, 0.3, 0.15, 0.05])
COMPOSITIONS = [
    (assess.Multinomial(2 * P, 40.0), stats.multinomial(40, P)),
    (assess.DirichletMultinomial(2 * P, 0.5, 40.0), stats.dirichlet_multinomial(20 * P, 40)),
]


def repeated(distribution, count):
    arrays = distribution.arrays()
    return replace(distribution, **{name: np.broadcast_to(a, (count, *np.shape(a))) for name, a in arrays.items()})


def derivatives(function, at):
    return jax.jit(lambda x: (function(x), jax.grad(function)(x), jax.hessian(function)(x)))(at)


@pytest.mark.parametrize(("ours", "theirs"), SINGLE + COMPOSITIONS)
def test_log_density_matches_scipy(ours, theirs):
    x = repeated(ours, 20).sample(np.random.default_rng(0))
    expected = theirs.logpmf(x.astype(int)) if hasattr(theirs, "logpmf") else theirs.logpdf(x)
    np.testing.assert_allclose(jax.jit(ours.log_density)(x), expected, rtol=1e-10)


@pytest.mark.parametrize(("ours", "theirs"), SINGLE + COMPOSITIONS)
def test_samples_have_scipys_mean_and_standard_residuals(ours, theirs):
    many = repeated(ours, 40_000)
    x = many.sample(np.random.default_rng(1))
    np.testing.assert_allclose(x.mean(0), theirs.mean(), rtol=0.02)
    np.testing.assert_allclose(many.residual(x).mean(0), 0, atol=0.02)
    np.testing.assert_allclose(many.residual(x).std(0), 1, atol=0.02)


@pytest.mark.parametrize(("ours", "theirs"), SINGLE[1:5:3])
def test_a_missing_observation_adds_nothing_even_beside_a_nan(ours, theirs):
    first = next(iter(ours.arrays()))

    def objective(scale):
        out = assess.Output()
        out.observe("y", [2.0, np.nan], replace(ours, **{first: scale + np.array([2.0, np.nan])}))
        return out._components["y"]

    value, gradient, hessian = derivatives(objective, 1.0)
    assert value == pytest.approx(-(theirs.logpmf(2) if hasattr(theirs, "logpmf") else theirs.logpdf(2)))
    assert np.isfinite([gradient, hessian]).all()


@pytest.mark.parametrize("family", [assess.Multinomial, lambda p: assess.DirichletMultinomial(p, 0.5)])
def test_empty_and_missing_bins_give_finite_derivatives(family):
    counts = np.array([[3, 0, 0, 2], [3, 1, 0, 0], [np.nan] * 4, [4, np.nan, 0, 1]])

    def objective(p):
        out = assess.Output()
        out.observe("y", counts, family(jnp.broadcast_to(p, counts.shape)))
        return out._components["y"]

    for part in derivatives(objective, np.array([0.7, 0.0, 0.0, 0.3])):
        assert np.isfinite(part).all()


def test_a_row_with_missing_bins_is_a_sample_of_the_others():
    def objective(p):
        out = assess.Output()
        out.observe("y", [[4, np.nan, 0, 1]], assess.Multinomial(p[None]), weight=[2.0])
        return out._components["y"]

    rest = P[[0, 2, 3]] / 0.7
    assert jax.jit(objective)(P) == pytest.approx(-2 * stats.multinomial.logpmf([4, 0, 1], 5, rest))


@pytest.mark.parametrize(
    ("values", "distribution", "message"),
    [
        ([1.0, 0.0], assess.Lognormal(1.0, 1.0), r"y\[2002\] \(0\) must be above zero"),
        ([1.0, -1.0], assess.Poisson(1.0), "must be zero or more"),
        ([0.0, 0.0], assess.Multinomial(np.ones(2)), "all zero"),
        ([1.0, 2.0], assess.Normal(np.ones((2, 1)), 1.0), r"shape \(2,\), but their mean has \(2, 1\)"),
    ],
)
def test_impossible_observations_are_named(values, distribution, message):
    with pytest.raises(assess.InputError, match=message):
        assess.Output().observe("y", values, distribution, by={"year": [2001, 2002]})


def test_log_gamma_and_its_derivatives_match_scipy():
    x = np.geomspace(1e-30, 1e12, 400)
    value, slope, curvature = jax.vmap(lambda at: derivatives(log_gamma, at))(x)
    np.testing.assert_allclose(value, special.gammaln(x), rtol=1e-13, atol=1e-13)
    np.testing.assert_allclose(slope, special.digamma(x), rtol=1e-12, atol=1e-13)
    np.testing.assert_allclose(curvature, special.polygamma(1, x), rtol=1e-11)
