"""Fournier's robust normal, against its formula."""

import jax
import numpy as np
import pytest

from assess import RobustNormal


def by_formula(counts, expected, size):
    o, p = counts / counts.sum(), expected / expected.sum()
    variance = (o * (1 - o) + 0.1 / len(o)) / size
    return np.sum(np.log(np.exp(-((o - p) ** 2) / (2 * variance)) + 0.01) - np.log(2 * np.pi * variance) / 2)


def test_each_sample_counts_only_its_own_bins():
    counts = np.array([[3.0, 0, 9, 8], [5, 1, 4, np.nan], [np.nan] * 4])
    expected, size, weight = np.tile([1.0, 2, 3, 4], (3, 1)), np.array([50.0, 20, 10]), 1.0 * ~np.isnan(counts)

    def pointwise(expected):
        return RobustNormal(expected, size).given(counts, weight).pointwise(counts, weight)

    wanted = [by_formula(counts[0], expected[0], 50), by_formula(counts[1, :3], expected[1, :3], 20), 0]
    assert np.asarray(jax.jit(pointwise)(expected)) == pytest.approx(wanted, rel=1e-12)
    assert np.isfinite(jax.jit(jax.grad(lambda e: pointwise(e).sum()))(expected)).all()


def test_a_far_outlier_stops_pulling():
    density = jax.jit(lambda share: RobustNormal(jax.numpy.array([share, 1 - share]), 1000.0).log_density([9.0, 1]))
    assert density(0.9) > density(0.88) > density(0.3) == pytest.approx(float(density(0.2)))
