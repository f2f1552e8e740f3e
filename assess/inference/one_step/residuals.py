"""One-step-ahead residuals of a model with random effects (Thygesen et al. 2017), by one pass of a filter."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from assess.common.wording import listed
from assess.inference.blas import one_blas_thread
from assess.inference.data_sets import DataSet, data_sets
from assess.inference.fit import Fit
from assess.inference.one_step.conditionals import Conditionals, conditionals_of, quantile_residuals
from assess.inference.one_step.kalman import Linear, Unavailable, predictions
from assess.inference.one_step.linearising import Linearisation

_TIMES = ("time", "t")


class OneStep:
    """Each observation is predicted from those of earlier years, and from those declared before it in its own."""

    def __init__(self, fit: Fit) -> None:
        self._seed = fit.problem.study.config.seed
        self._sets = {data.name: data for data in data_sets(fit.problem, fit.distributions)}
        self.steps = {name: conditionals_of(data, self._generator(name, 0)) for name, data in self._sets.items()}
        self.filtered: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        """The mean and variance of the prediction, for each data set that the filter could take."""
        self.notes: list[str] = []
        if not (fit.layout.random.any() and fit.converged and self._sets):
            return
        cause = "their distribution does not show its mean as a sparse function of the random effects"
        try:
            self._filter(Linearisation(fit))
        except Unavailable as reason:
            cause = str(reason)
        except (np.linalg.LinAlgError, RuntimeError):
            cause = "the filter lost its precision"
        if left := [name for name in self._sets if name not in self.filtered]:
            self.notes.append(
                f"There are no one-step-ahead residuals of {listed(left)}: {cause}. Their residuals take the random "
                "effects as known, and so are too narrow and not independent."
            )

    def residuals(self, name: str) -> np.ndarray:
        """In the shape of the data. Where the set was not `filtered`, they take the random effects as known."""
        mean, variance = self.filtered.get(name, (0.0, 0.0))
        return quantile_residuals(self.steps[name], mean, variance, self._generator(name, 1))

    def _generator(self, name: str, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, self._sets[name].number, purpose, *b"one step"])

    @one_blas_thread()
    def _filter(self, linear: Linearisation) -> None:
        rows, slopes = {}, []
        for name, steps in self.steps.items():
            scored = np.flatnonzero(np.isfinite(steps.residual))
            if scored.size and (found := linear.slopes(name, scored, _slopes_of(steps)[scored])) is not None:
                rows[name] = scored
                slopes.append(found)
        if not rows:
            return
        observed = np.concatenate([self.steps[name].residual.ravel()[scored] for name, scored in rows.items()])
        time = np.concatenate([_times(self._sets[name])[scored] for name, scored in rows.items()])
        model = Linear(linear.precision(rows), linear.gradient(rows), sparse.vstack(slopes, format="csr"), observed)
        predicted, first = np.array(predictions(model, time)), 0
        for name, scored in rows.items():
            whole = np.full((2, *self._sets[name].values.shape), np.nan)
            whole.reshape(2, -1)[:, scored] = predicted[:, first : first + scored.size]
            self.filtered[name], first = (whole[0], whole[1]), first + scored.size


def _slopes_of(steps: Conditionals) -> np.ndarray:
    return np.nan_to_num(np.broadcast_to(steps.slope, steps.residual.shape)).ravel()


def _times(data: DataSet) -> np.ndarray:
    """A data set with no time comes first."""
    found = (data.labels[label] for label in (data.year, *_TIMES) if label in data.labels)
    return next((times for times in found if times.dtype.kind in "iuf"), np.full(data.values.size, -np.inf))


_known: WeakKeyDictionary[Fit, OneStep] = WeakKeyDictionary()


def one_step(fit: Fit) -> OneStep:
    if fit not in _known:
        _known[fit] = OneStep(fit)
    return _known[fit]
