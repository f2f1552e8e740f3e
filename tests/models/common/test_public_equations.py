"""The equations that users' own models may import, against quadrature, root-finding and their defining points."""

import jax
import numpy as np
import pytest
from scipy import integrate, optimize

from assess_models import equations

NUMBERS, WEIGHT = np.array([900.0, 500, 300, 400]), np.array([0.2, 0.6, 1.1, 1.9])
SELECTIVITY = np.array([[0.1, 0.5, 1, 1], [1, 0.7, 0.2, 0]])


def plain_catch(f):
    z = 0.2 + f @ SELECTIVITY[: len(f)]
    alive = integrate.quad_vec(lambda t: NUMBERS * np.exp(-z * t), 0, 1)[0]
    return f * (SELECTIVITY[: len(f)] @ (alive * WEIGHT))


def test_the_baranov_catch_is_the_integral_of_f_times_n():
    fishing = 0.4 * SELECTIVITY[0]
    caught = equations.baranov_catch(NUMBERS, fishing, 0.2 + fishing)
    assert caught @ WEIGHT == pytest.approx(plain_catch(np.array([0.4]))[0], rel=1e-12)


def test_f_from_the_catch_of_one_fleet_and_of_two():
    def one(catch):
        return equations.f_from_catch(catch, NUMBERS, SELECTIVITY[0], 0.2, WEIGHT)

    def root(catch):
        return optimize.brentq(lambda f: plain_catch(np.array([f]))[0] - catch, 0, 4, xtol=1e-14)

    assert one(400).shape == () and one(400) == pytest.approx(root(400), rel=1e-10)
    assert jax.grad(one)(400.0) == pytest.approx((root(400.01) - root(399.99)) / 0.02, rel=1e-7)
    f = np.array([0.3, 0.8])
    np.testing.assert_allclose(equations.f_from_catch(plain_catch(f), NUMBERS, SELECTIVITY, 0.2, WEIGHT), f, rtol=1e-10)
    assert one(5000) > 4 and equations.shortfall_penalty(0.5, one(5000)) == pytest.approx(100 * np.log(2) ** 2)
    assert equations.shortfall_penalty(0.5, one(400)) == 0


def test_the_curves_pass_through_their_defining_points():
    np.testing.assert_allclose(equations.beverton_holt(np.array([0.2, 1]), 0.7), [0.7, 1])
    assert equations.ricker(1.0, 1.3) == 1 and jax.grad(equations.ricker)(0.0, 1.3) == pytest.approx(np.exp(1.3))
    np.testing.assert_allclose(equations.logistic(np.array([5, 5 + 2 * np.log(19)]), 5, 2), [0.5, 0.95])
    np.testing.assert_allclose(equations.double_normal(np.array([3.0, 5, 9]), 5, 2, 4), np.exp([-0.5, 0, -0.5]))
    np.testing.assert_allclose(equations.von_bertalanffy(np.array([0, np.log(2) / 0.3]), 80, 0.3, 10), [10, 45])
    assert equations.weight_at_length(10.0, 0.01, 3) == pytest.approx(10)
