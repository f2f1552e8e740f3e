"""Newton's method within bounds for many small problems at once. Every array has a row for each problem.

It takes the steps of `newton.py`, with an exact Hessian at each. What it cannot settle, it leaves to that.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Derivatives = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]
"""From points, and the numbers of their problems, to values, gradients and Hessians."""

_MOST_TRIALS = 150
_ROUNDING = 1e-12
_SHORTEST_FRACTION = 1e-8


class Descent(NamedTuple):
    z: np.ndarray
    hessian: np.ndarray
    settled: np.ndarray


@np.errstate(all="ignore")
def batched_newton(
    derivatives: Derivatives,
    start: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    typical: Callable[[np.ndarray], np.ndarray],
    rough: bool = False,
) -> Descent:
    """An element whose bounds are equal is held. A problem leaves the batch as soon as it is done."""
    z, count = start.copy(), len(start)
    value, gradient, hessian = derivatives(z, np.arange(count))
    radius, fraction = np.full(count, 2.0), np.ones(count)
    going, settled = _finite(value, gradient, hessian), np.zeros(count, dtype=bool)
    for _ in range(_MOST_TRIALS):
        if not (i := np.flatnonzero(going)).size:
            break
        here, slope, low, high, unit = z[i], gradient[i], lower[i], upper[i], typical(z[i])
        step, damped = _steps(here, slope, hessian[i], low, high, unit, radius[i])
        decrement, steepest = -np.sum(slope * step, axis=1), _steepest(here, slope, low, high)
        close = decrement < 1e-3 if rough else (decrement < 1e-16) & (steepest < 1e-6)
        settled[i] = close & (~damped | (radius[i] >= 1))

        # A step ends at the first bound that it meets: bent along that bound, it would leave a narrow valley.
        room = np.where(step != 0, np.where(step > 0, high - here, low - here) / step, np.inf).min(axis=1)
        target = np.clip(here + (fraction[i] * np.minimum(room * (1 + 1e-12), 1))[:, None] * step, low, high)
        new_value, new_gradient, new_hessian = derivatives(target, i)
        promised, noise = np.sum(slope * (target - here), axis=1), _ROUNDING * (1 + np.abs(value[i]))
        falls = (-promised > noise) & (new_value <= value[i] + 1e-4 * promised)
        # Where rounding hides the fall in the objective, the gradient still shows progress.
        closer = (_steepest(target, new_gradient, low, high) < 0.9 * steepest) | (room < 1)
        hidden = (np.abs(promised) < 1e3 * noise) & (new_value <= value[i] + 1e3 * noise) & closer
        better = _finite(new_value, new_gradient, new_hessian) & (falls | hidden)

        after_backtracking = np.maximum(2 * np.abs((target - here) / unit).max(axis=1), radius[i] / 4)
        after_whole_step = np.where(damped, 2 * radius[i], np.maximum(radius[i], 1.0))
        radius[i] = np.where(better, np.where(fraction[i] < 1, after_backtracking, after_whole_step), radius[i])
        fraction[i] = np.where(better, 1.0, 0.4 * fraction[i])
        for state, new in ((z, target), (value, new_value), (gradient, new_gradient), (hessian, new_hessian)):
            state[i[better]] = new[better]
        going[i] = ~settled[i] & (better | (fraction[i] > _SHORTEST_FRACTION) & (np.abs(promised) > noise))
    return Descent(z, hessian, settled)


def _finite(value: np.ndarray, gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    return np.isfinite(value) & np.isfinite(gradient).all(axis=1) & np.isfinite(hessian).all(axis=(1, 2))


def _blocked(z: np.ndarray, direction: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return (lower == upper) | (z <= lower) & (direction < 0) | (z >= upper) & (direction > 0)


def _steepest(z: np.ndarray, gradient: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return np.abs(np.where(_blocked(z, -gradient, lower, upper), 0.0, gradient)).max(axis=1)


def _steps(
    z: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    unit: np.ndarray,
    radius: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Those that stay within the radius and push no element through a bound that it is on; and which are damped."""
    held, identity = _blocked(z, -gradient, lower, upper), np.eye(z.shape[1])
    while True:
        loose = held[:, None] | held[..., None]
        values, vectors = np.linalg.eigh(np.where(loose, identity, hessian * unit[:, None] * unit[..., None]))
        # Downward curvature is reflected.
        values = np.maximum(np.abs(values), 1e-14 * np.abs(values).max(axis=1, keepdims=True) + 1e-100)
        along, damping = np.einsum("pij,pi->pj", vectors, np.where(held, 0.0, gradient * unit)), np.zeros(len(z))
        while True:
            step = np.where(held, 0.0, -np.einsum("pij,pj->pi", vectors, along / (values + damping[:, None])))
            if not (long := np.abs(step).max(axis=1) > radius).any():
                break
            # No less damping than this could bring the step along each eigenvector near the radius.
            least = np.max(np.abs(along) / radius[:, None] - values, axis=1)
            damping = np.where(long, np.maximum(np.maximum(2 * damping, least), values.min(axis=1) / 4), damping)
        if not (blocked := _blocked(z, step, lower, upper) & ~held).any():
            return step * unit, damping > 0
        held |= blocked
