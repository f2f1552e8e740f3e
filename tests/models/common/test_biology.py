import jax
import numpy as np
from scipy import stats

from assess_models.common.curves.equations import length_shares
from assess_models.common.fishing import Exposure, solve_f


def test_solved_f_returns_the_f_that_made_the_catch():
    rng, cases = np.random.default_rng(0), 300
    selectivity = rng.uniform(0, 1, (cases, 3, 8))
    available = selectivity * rng.lognormal(5, 3, (cases, 1, 8))
    f = rng.uniform(0, 3.9, (cases, 3)) * rng.choice([0, 0.01, 1], (cases, 3))

    def round_trip(f, available, selectivity):
        stock = Exposure(available, selectivity, 0.1)
        return solve_f(stock.catches(f), stock, 4.0)

    np.testing.assert_allclose(jax.jit(jax.vmap(round_trip))(f, available, selectivity), f, rtol=1e-7, atol=1e-12)


def test_past_the_limit_f_keeps_rising_towards_its_cap():
    selectivity = np.linspace(0.01, 1, 8)[None]
    asked = np.geomspace(0.1, 1e4, 400)[:, None]
    f = jax.jit(jax.vmap(lambda catch: solve_f(catch, Exposure(selectivity, selectivity, 0.1), 4.0)))(asked)[:, 0]
    assert np.all(np.diff(f) >= 0)
    assert np.max(f) == 5.0


def test_length_shares_keep_their_digits_in_both_tails():
    edges = np.arange(10.0, 100, 10)
    shares = np.asarray(jax.jit(lambda mean: length_shares(mean, 3.0, edges))(np.array([50.0])))[0]
    below, above = stats.norm.cdf(edges[1:], 50, 3), stats.norm.sf(edges[1:], 50, 3)
    np.testing.assert_allclose(shares[:4], np.diff([0, *below])[:4], rtol=1e-9)
    np.testing.assert_allclose(shares[4:], -np.diff([*above, 0])[3:], rtol=1e-9)
