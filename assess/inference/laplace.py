"""Integrate parameters out by the Laplace approximation (Skaug and Fournier 2006; Kristensen et al. 2016)."""

from typing import NamedTuple

import numpy as np

from assess.inference.covariance import Covariance
from assess.inference.inner_hessian import Curvature, InnerHessian
from assess.inference.surface import SHORT_STEP, Surface
from assess.programs.arguments import Inputs
from assess.programs.derivatives import scatter_columns, unit_directions
from assess.programs.inner import InnerDerivatives
from assess.programs.layout import Layout

_SETTLED = 1e-20
_CHORD_GAIN = 30
_COVARIANCE_TOLERANCE = 1e-4
_FRACTIONS = 0.4 ** np.arange(40)


class _Point(NamedTuple):
    x: np.ndarray
    value: float
    gradient: np.ndarray

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.value) and np.isfinite(self.gradient).all())


class _Mode(NamedTuple):
    x: np.ndarray
    joint: float
    gradient: np.ndarray
    hessian: Curvature

    @property
    def marginal(self) -> float:
        factor = self.hessian.factor
        return self.joint + 0.5 * (factor.log_determinant - factor.elimination.size * np.log(2 * np.pi))


class LaplaceSurface(Surface):
    """The marginal objective. The integral is over the scale of estimation, and knows no bounds."""

    exact_hessian = False

    def __init__(
        self, inner: InnerDerivatives, inputs: Inputs, layout: Layout, free: np.ndarray, integrated: np.ndarray
    ) -> None:
        super().__init__(inner.objective, inputs, layout, free)
        self.integrated, self.hessian_cost = np.flatnonzero(integrated), 2.0
        self._inner, self.inner_hessian = inner, InnerHessian(inner, inputs, layout, self.integrated)
        self._best: _Mode | None = None

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The gradient is exact: it follows the log determinant, and the mode as it moves."""
        mode = self._mode(x)
        if mode is None:
            return np.nan, np.full(self.free.size, np.nan)
        total = mode.gradient + 0.5 * self.inner_hessian.log_determinant_gradient(mode.x, mode.hessian)
        shift = mode.hessian.factor.solve(total[self.integrated])
        total = total - self.inner_hessian.coupling(mode.x, shift[None])[0]
        return mode.marginal, total[self.free]

    def _hessian(self, x: np.ndarray) -> np.ndarray:
        """One-sided differences of the exact gradient where they are surely good enough, and else central ones.

        Their asymmetry shows their error, which reaches the covariance divided by the least eigenvalue.
        """
        rows = self._forward_differences(self.value_and_gradient, x, self.value_and_gradient(x)[1])
        if rows.size > 1 and np.isfinite(rows).all() and (np.diag(rows) > 0).all():
            scaled = rows / np.sqrt(np.outer(np.diag(rows), np.diag(rows)))
            error = max(np.abs(scaled - scaled.T).max(), SHORT_STEP)
            if error < _COVARIANCE_TOLERANCE * np.linalg.eigvalsh(scaled)[0]:
                return (rows + rows.T) / 2
        return self._central_differences(x)

    def search_hessian(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        rows = self._forward_differences(self.value_and_gradient, x, gradient, 10 * SHORT_STEP)
        return (rows + rows.T) / 2

    def guessed_hessian(self, x: np.ndarray) -> np.ndarray | None:
        """Return a cheap approximation: the joint objective's Hessian with the random effects fixed at their mode."""
        if (mode := self._mode(x)) is None:
            return None
        rows = self._forward_differences(super().value_and_gradient, mode.x, mode.gradient[self.free])
        return (rows + rows.T) / 2

    def _central_differences(self, x: np.ndarray) -> np.ndarray:
        """One-sided at a bound. They are close enough to tell a flat direction from a poorly known one."""
        z, step = x[self.free], 1e-4 * self._sizes(x)
        above, below = np.minimum(z + step, self.upper), np.maximum(z - step, self.lower)
        high, low = (self._gradients_at(self.value_and_gradient, x, ends) for ends in (above, below))
        rows = (high - low) / (above - below)[:, None]
        return (rows + rows.T) / 2

    def complete(self, x: np.ndarray) -> np.ndarray:
        mode = self._mode(x)
        return x if mode is None else mode.x

    def effect_curvatures(self, x: np.ndarray) -> np.ndarray:
        seeded, entries = self.inner_hessian.entries(x)
        return entries[seeded.pattern.elimination.diagonal]

    def covariance(self, x: np.ndarray, factor: np.ndarray) -> Covariance:
        """The random effects' own uncertainty, plus what they inherit from the free elements."""
        mode = self._mode(x)
        assert mode is not None
        rows = scatter_columns(factor, self.free, x.size)
        cross = self._inner.coupling(mode.x, unit_directions(x.size, self.free), self.inputs)
        rows[:, self.integrated] = -factor @ mode.hessian.factor.solve(cross[:, self.integrated])
        return Covariance(rows, self.integrated, mode.hessian.factor)

    def _mode(self, x: np.ndarray) -> _Mode | None:
        """Start from the best mode so far: one from a rejected trial step can be far away."""
        warm = x.copy()
        if self._best is not None:
            warm[self.integrated] = self._best.x[self.integrated]
            if np.array_equal(warm, self._best.x):
                return self._best
        mode = self._search(warm)
        if mode is not None and (self._best is None or mode.marginal < self._best.marginal + 1e-9):
            self._best = mode
        return mode

    def _search(self, x: np.ndarray) -> _Mode | None:
        """Damped Newton steps on the random effects. None if they have no strict minimum."""
        point = _Point(x, *self._inner.slope(x, self.inputs))
        if self._best is not None:
            point = self._chord_steps(point, self._best.hessian)
        previous = np.inf
        for _ in range(200):
            if not point.finite:
                return None
            hessian = self.inner_hessian.at(point.x)
            step, decrement = self._step(point, hessian)
            # Newton's method squares the decrement until rounding stops it.
            if decrement < _SETTLED or (decrement < 1e-10 and decrement > previous / 4):
                whole = _Point(point.x, *self.objective.value_and_gradient(point.x, self.inputs))
                return _Mode(*whole, hessian) if hessian.definite and whole.finite else None
            previous = decrement
            trials = (self._trial(point, fraction * step, fraction * decrement) for fraction in _FRACTIONS)
            if (lower := next(filter(None, trials), None)) is None:
                return None
            point = self._chord_steps(lower, hessian, decrement)
        return None

    def _chord_steps(self, point: _Point, hessian: Curvature, previous: float = np.inf) -> _Point:
        """Go on with an old Hessian while that converges fast, since a gradient costs far less than a new one."""
        while point.finite:
            step, decrement = self._step(point, hessian)
            if not _SETTLED / 10 < decrement < previous / _CHORD_GAIN or not (
                lower := self._trial(point, step, decrement)
            ):
                break
            point, previous = lower, decrement
        return point

    def _step(self, point: _Point, hessian: Curvature) -> tuple[np.ndarray, float]:
        slope = point.gradient[self.integrated]
        step = -hessian.factor.solve(slope)
        with np.errstate(over="ignore", invalid="ignore"):
            return step, -slope @ step

    def _trial(self, point: _Point, step: np.ndarray, decrement: float) -> _Point | None:
        """Take a step in the random effects. Return the new point, or None if the objective does not fall enough."""
        x = point.x.copy()
        x[self.integrated] += step
        trial = _Point(x, *self._inner.slope(x, self.inputs))
        return trial if trial.value <= point.value - 1e-4 * decrement + 1e-10 * (1 + abs(point.value)) else None
