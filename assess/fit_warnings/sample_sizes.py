"""Compositions whose sample sizes are far above what their fit supports."""

from collections.abc import Iterator

import numpy as np

from assess.common.wording import listed
from assess.distributions.compositions import DirichletMultinomial, Multinomial
from assess.distributions.robust_normal import RobustNormal
from assess.fit_warnings.residual_variance import FAR, LEVEL, chi_squared_above
from assess.fit_warnings.suspect_series import split_series
from assess.inference.data_sets import DataSet, data_sets, sample_labels, titled
from assess.inference.fit import Fit

_FEWEST_MEANS = 4


def oversized_samples(fit: Fit) -> Iterator[str]:
    sets = data_sets(fit.problem, fit.distributions)
    sets = [data for data in sets if isinstance(data.distribution, Multinomial | DirichletMultinomial | RobustNormal)]
    series = {data.name: _series(data) for data in sets}
    level = LEVEL / max(2 * sum(map(len, series.values())), 1)
    for data in sets:
        size, means = np.ravel(data.distribution.effective_size * data.sample_weight), data.mean_bins()[1]["residual"]
        counts, shares = data.by_sample(np.where(data.weight > 0, data.values, 0.0)), data.distribution.expected
        excess = {}
        for name, rows in series[data.name].items():
            tests = [_by_bin(counts[rows], data.by_sample(shares)[rows], size[rows]), _by_mean(means[rows])]
            if far := [ratio for ratio, df in tests if ratio > FAR**2 and chi_squared_above(df, ratio * df) < level]:
                excess[name] = max(far), size[rows].mean()
        if excess:
            yield _advice(data, excess)


def _series(data: DataSet) -> dict[str, np.ndarray]:
    sampled = data.by_sample(data.weight > 0).sum(axis=1) > 1
    return split_series(sample_labels(data.labels, data.values.shape[-1]), data.year, sampled) if sampled.any() else {}


def _by_bin(counts: np.ndarray, p: np.ndarray, size: np.ndarray) -> tuple[float, float]:
    """The squared errors over their expectation (McAllister and Ianelli's ratio), and its degrees of freedom.

    Unlike Pearson's statistic, it is not ruled by one animal in a bin that should be empty.
    """
    errors = size @ np.square(counts / counts.sum(axis=1, keepdims=True) - p).sum(axis=1)
    second, third = (p**2).sum(axis=1), (p**3).sum(axis=1)
    expected = (1 - second).sum()
    # The variance of a multinomial's squared error. Its second term matters where few fall outside the main bin.
    variance = (2 * (second - 2 * third + second**2) * (1 - 1 / size) + 4 * (third - second**2) / size).clip(0).sum()
    return (errors / expected, 2 * expected**2 / variance) if variance > 0 else (0.0, 1.0)


def _by_mean(z: np.ndarray) -> tuple[float, float]:
    """Return the mean square of Francis's z and its degrees of freedom, which are reduced if z has heavy tails."""
    z = z[np.isfinite(z)]
    if z.size < _FEWEST_MEANS or not z.any():
        return 0.0, 1.0
    kurtosis = np.mean(z**4) / np.mean(z**2) ** 2
    return float(np.mean(z**2)), 2 * z.size / max(kurtosis - 1, 2.0)


def _advice(data: DataSet, excess: dict[str, tuple[float, float]]) -> str:
    where = listed(
        (
            f"{titled(data.name, name)} ({size:,.0f} on average, where the fit supports about {size / ratio:,.3g})"
            for name, (ratio, size) in excess.items()
        ),
        6,
    )
    weight = data.multiplier / max(ratio for ratio, _ in excess.values())
    other = ", or use the Dirichlet-multinomial" if isinstance(data.distribution, Multinomial) else ""
    return (
        f"The sample size is far above what the fit supports in {where}, so these samples outweigh the other data and "
        "the standard errors are too small. Is it the number measured, not the number of independent samples? Give "
        f"an effective size, or set fit.weights.{data.name} to about {weight:.2g}{other}."
    )
