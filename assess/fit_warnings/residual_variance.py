"""Residuals that are far wider, or far narrower, than their stated errors."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from assess.common.wording import listed
from assess.distributions import Distribution, RelativeIndex
from assess.fit_warnings.suspect_series import split_series
from assess.inference.covariance import Covariance
from assess.inference.data_sets import DataSet, data_sets, titled
from assess.inference.fit import Fit

FAR = 2.0
"""The ratio of SDs that counts as far."""
LEVEL = 0.005
"""The false-alarm probability of each kind of warning, divided among a fit's series."""
_LEAST_FREEDOM = 3.0
_STEP = 1e-3
_MOST_DIRECTIONS = 200
_MOST_DRAWN = 1e7


def misstated_errors(fit: Fit) -> Iterator[str]:
    sets = [data for data in data_sets(fit.problem, fit.distributions) if not data.is_composition]
    perturbations = _Perturbations(fit, sets)
    every = [_Residuals(data, perturbations) for data in sets]
    level = LEVEL / max(sum(len(one.series) + (len(one.series) > 1) for one in every), 1)
    for data, residuals in zip(sets, every, strict=True):
        parts = residuals.series
        for judge, say in ((residuals.too_wide, _wide), (residuals.too_narrow, _narrow)):
            ratios = {name: ratio for name, places in parts.items() if (ratio := judge(places, level)) is not None}
            # Series that are too short to fail the test separately may still fail it when pooled.
            if not ratios and len(parts) > 1 and (ratio := judge(np.concatenate([*parts.values()]), level)) is not None:
                ratios = {"": ratio}
            if ratios:
                yield say(listed((f"{titled(data.name, name)} ({_times(r)})" for name, r in ratios.items()), 6))


def chi_squared_above(freedom: float, total: float) -> float:
    # Importing it takes a tenth of a small fit's second run, and only a suspect fit comes this far.
    from scipy.special import chdtrc

    return float(chdtrc(freedom, total))


def _times(ratio: float) -> str:
    return f"{ratio:,.0f} times" if ratio >= 10 else f"{ratio:.2g} times"


def _wide(where: str) -> str:
    return (
        f"The residuals are far wider than the stated errors in {where}, so these data count for too much and the "
        "standard errors are too small. Check the errors' scale (an SD of logs or a CV read as an absolute SE, or a "
        "variance as an SD) and look for outliers. If the data are right, estimate the SD or an extra variance."
    )


def _narrow(where: str) -> str:
    return (
        f"The residuals are far narrower than the stated errors in {where}, so these data count for too little. "
        "Check the errors' scale (a percentage read as a fraction, or an absolute SE as a CV), and whether the "
        "series is smoothed or is itself a model's output. If the data are right, estimate the SD."
    )


class _Perturbations:
    """Finds the variance of the fitted values, by finite differences along directions of the fit's covariance.

    A large model uses random directions. The work is done only if a test needs it, and once for all data sets.
    """

    def __init__(self, fit: Fit, sets: list[DataSet]) -> None:
        self.fit, self.sets = fit, {data.name: data for data in sets}

    @property
    def covariance(self) -> Covariance:
        assert self.fit.covariance is not None
        return self.fit.covariance

    @property
    def margin(self) -> float:
        """A factor that covers the error of `variances`."""
        return 1.0 if self.covariance.rank <= _MOST_DIRECTIONS else 1 + 3 * np.sqrt(2 / _MOST_DIRECTIONS)

    @cached_property
    def variances(self) -> dict[str, np.ndarray]:
        """By data set: the variance that the estimates pass on to each residual."""
        fit, rank = self.fit, self.covariance.rank
        if rank <= _MOST_DIRECTIONS:
            directions = np.eye(rank)
        else:
            signs = np.random.default_rng(0).choice([-1.0, 1.0], (_MOST_DIRECTIONS, rank))
            directions = signs / np.sqrt(_MOST_DIRECTIONS)
        fitted = {name: _residuals(data, data.distribution, data.values) for name, data in self.sets.items()}
        variances = {name: np.zeros(z.size) for name, z in fitted.items()}
        for change in self.covariance.draw(directions) if rank else ():
            # A vague parameter's SE is far too long a step for a difference.
            step = _STEP / max(np.abs(change / fit.layout.typical(fit.x)).max(), 1.0)
            for name, moved in fit.problem.predicted(fit.x + step * change, self.sets).items():
                data = self.sets[name]
                with np.errstate(all="ignore"):
                    variances[name] += ((_residuals(data, moved, data.values) - fitted[name]) / step) ** 2
        return variances


class _Residuals:
    """Tests of one data set. Each returns the residuals' SD divided by the stated SD, or None if the test passes.

    Likelihood weights can suppress these warnings, but never trigger them.
    """

    def __init__(self, data: DataSet, perturbations: _Perturbations) -> None:
        self.data, self.perturbations = data, perturbations
        self.weight = data.multiplier * data.weight.ravel()
        self.z = _residuals(data, data.distribution, data.values)
        # The first value of a random walk, for one, has no residual.
        self.series = split_series(data.labels, data.year, (self.weight > 0) & ~np.isnan(self.z))

    def too_wide(self, places: np.ndarray, level: float) -> float | None:
        scale = np.minimum(self.weight[places], 1.0)
        total = scale @ self.z[places] ** 2
        # An estimated SD makes the mean square 1 however few degrees of freedom are left, and that is no fault.
        if not total > FAR * places.size:
            return None
        freedom = max(self._freedom(places), 1.0)
        far = total > FAR**2 * freedom and chi_squared_above(freedom, total) < level
        if far and total / freedom > self._simulated(places, scale, 1 - level):
            return float(np.sqrt(total / freedom))
        return None

    def too_narrow(self, places: np.ndarray, level: float) -> float | None:
        scale = np.maximum(self.weight[places], 1.0)
        total = scale @ self.z[places] ** 2

        def far(freedom: float) -> bool:
            small = freedom >= _LEAST_FREEDOM and total < freedom / FAR**2
            return small and chi_squared_above(freedom, total) > 1 - level

        if not (far(places.size) and far(freedom := self._freedom(places, least=True))):
            return None
        if total / freedom < self._simulated(places, scale, level):
            return float(np.sqrt(total / self._freedom(places)))
        return None

    def _freedom(self, places: np.ndarray, least: bool = False) -> float:
        """With leverage h, a residual keeps 1 - h of its variance, or as little as (1 - h)² if the truth is smoother
        than a penalty or a random effect's density says."""
        kept = np.clip(1 - self._leverage[places] * (self.perturbations.margin if least else 1.0), 0.0, 1.0)
        closed_form_q = isinstance(self.data.distribution, RelativeIndex)
        return float(np.sum(kept**2 if least else kept)) - closed_form_q

    @cached_property
    def _leverage(self) -> np.ndarray:
        """The share of each observation's variance that the fit takes up."""
        return np.nan_to_num(self.weight * self.perturbations.variances[self.data.name], nan=1.0)

    def _simulated(self, places: np.ndarray, scale: np.ndarray, share: float) -> float:
        """A quantile of the mean square in draws from the distribution: for small counts, chi-squared is too strict."""
        return float(np.quantile(self._drawn_squares[:, places] @ scale, share)) / places.size

    @cached_property
    def _drawn_squares(self) -> np.ndarray:
        fitted, rng = self.data.distribution, np.random.default_rng(0)
        count = int(np.clip(_MOST_DRAWN / self.z.size, 20, 2000))
        try:
            with np.errstate(all="ignore"):
                return np.array([_residuals(self.data, fitted, fitted.sample(rng)) for _ in range(count)]) ** 2
        except (NotImplementedError, ValueError):  # it has no sampler, or none where observations are missing
            return np.ones((1, self.z.size))


def _residuals(data: DataSet, distribution: Distribution, values: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.broadcast_to(distribution.residual(values), data.values.shape).ravel()
