import jax
import numpy as np
import pytest
from scipy import integrate, special, stats

import assess


def test_both_gamma_tails_match_scipy():
    ratios = np.r_[1e-30, 1e-8, np.geomspace(1e-3, 1e4, 141), np.linspace(0.9, 1.1, 21)]
    shape, ratio = np.meshgrid(np.geomspace(1e-3, 1e5, 81), ratios)
    tails = jax.jit(assess.gamma_cdf)(3 * shape * ratio, shape, 3.0, upper=np.array([False, True])[:, None, None])
    exact = special.gammainc(shape, shape * ratio), special.gammaincc(shape, shape * ratio)
    np.testing.assert_allclose(tails, exact, rtol=1e-8, atol=1e-250)


@pytest.mark.slow
def test_three_derivatives_in_the_shape_match_integrals_of_the_densitys():
    shape, x = np.array([0.3, 2.0, 2.0, 3.9, 9.0, 9.0, 150.0]), np.array([1.0, 0.5, 2.0, 2.5, 7.0, 12.0, 140.0])

    def third(a, x):
        def integrand(t):
            score = np.log(t) - special.digamma(a)
            return stats.gamma.pdf(t, a) * (score**3 - 3 * score * special.polygamma(1, a) - special.polygamma(2, a))

        return -integrate.quad(integrand, x, 3 * x + 60, epsabs=1e-13)[0]

    ours = jax.jit(jax.vmap(jax.jacfwd(jax.jacfwd(jax.grad(assess.gamma_cdf, 1), 1), 1)))(x, shape)
    np.testing.assert_allclose(ours, np.vectorize(third)(shape, x), rtol=1e-7)


def test_the_slopes_in_x_and_the_scale_are_the_densitys_even_outside_its_range():
    x = np.array([-1.0, 0.0, 0.2, 5.0, 40.0, np.inf])
    function = jax.jit(jax.vmap(jax.value_and_grad(assess.gamma_cdf, (0, 1, 2)), (0, None, None)))
    value, (by_x, by_shape, by_scale) = function(x, 6.0, 1.5)
    inside = np.where(np.isfinite(x), x, 0.0)
    density = stats.gamma.pdf(inside, 6.0, scale=1.5)
    np.testing.assert_allclose(value, stats.gamma.cdf(x, 6.0, scale=1.5), rtol=1e-10)
    np.testing.assert_allclose([by_x, by_scale], [density, -density * inside / 1.5], rtol=1e-9)
    assert np.isfinite(by_shape).all()


def test_a_shape_of_zero_is_refused():
    with pytest.raises(assess.InputError, match="shape of `gamma_cdf` must be above zero, not 0"):
        assess.gamma_cdf(1.0, np.array([2.0, 0.0]))
