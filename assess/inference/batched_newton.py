"""Newton's method within bounds for many small problems at once. Every array has a row for each problem.

It takes the steps of `newton.py`, with an exact Hessian at each. What it cannot settle, it leaves to that.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from assess.inference import step_rules as rules

Derivatives = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]
"""From points, and the numbers of their problems, to values, gradients and Hessians."""

_MOST_TRIALS = 150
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
    z = start.copy()
    count = len(start)
    value, gradient, hessian = derivatives(z, np.arange(count))
    radius = np.full(count, rules.FIRST_RADIUS)
    fraction = np.ones(count)
    going = _finite(value, gradient, hessian)
    settled = np.zeros(count, dtype=bool)
    for _ in range(_MOST_TRIALS):
        if not (i := np.flatnonzero(going)).size:
            break
        here, slope, low, high = z[i], gradient[i], lower[i], upper[i]
        unit = typical(here)
        step, damped = _steps(here, slope, hessian[i], low, high, unit, radius[i])
        decrement = -np.sum(slope * step, axis=1)
        steepest = _steepest(here, slope, low, high)
        close = decrement < rules.ROUGH_DECREMENT if rough else (decrement < 1e-16) & (steepest < rules.SMALL_GRADIENT)
        settled[i] = close & rules.can_stop(damped, radius[i])

        # A step ends at the first bound that it meets: bent along that bound, it would leave a narrow valley.
        room = rules.fraction_to_first_bound(here, step, low, high)
        target = np.clip(here + (fraction[i] * np.minimum(room * rules.PAST_BOUND, 1))[:, None] * step, low, high)
        new_value, new_gradient, new_hessian = derivatives(target, i)
        predicted = np.sum(slope * (target - here), axis=1)
        improves = (_steepest(target, new_gradient, low, high) < rules.ENOUGH_SHRINKAGE * steepest) | (room < 1)
        accepted = rules.is_acceptable(value[i], new_value, predicted, improves)
        accepted &= _finite(new_value, new_gradient, new_hessian)

        new_radius = rules.next_radius(radius[i], (target - here) / unit, fraction[i] < 1, damped)
        radius[i] = np.where(accepted, new_radius, radius[i])
        fraction[i] = np.where(accepted, 1.0, rules.BACKTRACK * fraction[i])
        can_backtrack = (fraction[i] > _SHORTEST_FRACTION) & (np.abs(predicted) > rules.rounding_error(value[i]))
        going[i] = ~settled[i] & (accepted | can_backtrack)
        for state, new in ((z, target), (value, new_value), (gradient, new_gradient), (hessian, new_hessian)):
            state[i[accepted]] = new[accepted]
    return Descent(z, hessian, settled)


def _finite(value: np.ndarray, gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    return np.isfinite(value) & np.isfinite(gradient).all(axis=1) & np.isfinite(hessian).all(axis=(1, 2))


def _blocked(z: np.ndarray, direction: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return (lower == upper) | rules.blocked_by_bound(z, direction, lower, upper)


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
    """Return Newton steps [problem, element] that respect the trust radius and active bounds, and which are damped."""
    held = _blocked(z, -gradient, lower, upper)
    identity = np.eye(z.shape[1])
    while True:
        loose = held[:, None] | held[..., None]
        values, vectors = np.linalg.eigh(np.where(loose, identity, hessian * unit[:, None] * unit[..., None]))
        # Downward curvature is reflected.
        values = np.maximum(np.abs(values), 1e-14 * np.abs(values).max(axis=1, keepdims=True) + 1e-100)
        along = np.einsum("pij,pi->pj", vectors, np.where(held, 0.0, gradient * unit))
        damping = np.zeros(len(z))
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
