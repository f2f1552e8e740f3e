import jax
import numpy as np
import pytest
from scipy import special

from assess_models.growth.increments import gamma_tail
from assess_models.growth.least_squares import typical_variance


def test_gamma_tails_match_scipy_to_their_last_digits():
    shape, ratio = (a.ravel() for a in np.meshgrid(np.geomspace(1e-4, 1e5, 60), np.geomspace(0.01, 100, 61)))
    upper, tail = jax.jit(gamma_tail)(shape, shape * ratio)
    exact = np.where(upper, special.gammaincc(shape, shape * ratio), special.gammainc(shape, shape * ratio))
    np.testing.assert_allclose(tail, exact, rtol=1e-8, atol=1e-250)


def test_the_gamma_tail_has_a_second_derivative_in_its_shape():
    shape, x = np.array([0.3, 2.0, 9.0, 9.0, 150.0]), np.array([1.0, 0.5, 7.0, 12.0, 140.0])
    curvature = jax.jit(jax.vmap(jax.grad(jax.grad(lambda shape, x: gamma_tail(shape, x)[1]))))(shape, x)
    step = 1e-3 * np.sqrt(shape)
    differences = special.gammainc(shape + step, x) - 2 * special.gammainc(shape, x) + special.gammainc(shape - step, x)
    np.testing.assert_allclose(curvature, np.array([-1, -1, 1, -1, 1]) * differences / step**2, rtol=1e-4)


def test_the_scale_of_the_sum_of_squares_in_closed_forms():
    assert typical_variance(np.array([[30, 70, np.nan]])) == pytest.approx(2 * 0.3 * 0.7)
    assert typical_variance(np.full((1, 5), 8.0)) == pytest.approx(1 / 5)
