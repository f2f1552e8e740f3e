"""The rules by which Newton's method limits, accepts and shortens a step.

`newton.py` applies them to one problem and `batched_newton.py` to many. Vectors have the parameters on their last
axis, and any axis before that is over problems.

The trust radius limits the step in every element, in units of `Layout.typical`. The predicted change is gradient ·
step, and the Newton decrement is minus the predicted change of a whole step.
"""

from typing import Any

import numpy as np

FIRST_RADIUS = 2.0
BACKTRACK = 0.4
"""What multiplies a step that is rejected."""
ROUGH_DECREMENT = 1e-3
"""A phase before the last ends when the Newton decrement is below this."""
SMALL_GRADIENT = 1e-6
"""The last phase ends only when the largest gradient is below this."""
PAST_BOUND = 1 + 1e-12
"""What multiplies a step that should end on a bound, so that rounding does not leave it just short."""
ENOUGH_SHRINKAGE = 0.9
"""A step makes progress if it multiplies the gradient by less than this."""

_ROUNDING = 1e-12
_ARMIJO = 1e-4


def blocked_by_bound(z: np.ndarray, direction: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Which elements are on a bound, with `direction` pointing through it."""
    return (z <= lower) & (direction < 0) | (z >= upper) & (direction > 0)


def fraction_to_first_bound(z: np.ndarray, step: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Any:
    """The multiple of the step at which an element first meets its bound; infinite if none does."""
    with np.errstate(all="ignore"):
        fractions = np.where(step > 0, upper - z, lower - z) / step
    return fractions.min(axis=-1, where=step != 0, initial=np.inf)


def rounding_error(value: Any) -> Any:
    """A change in the objective that is smaller than this means nothing."""
    return _ROUNDING * (1 + abs(value))


def is_acceptable(value: Any, new_value: Any, predicted: Any, gradient_improves: Any) -> Any:
    """Accept a step if the objective falls by a share of the predicted change (Armijo's condition).

    Near the optimum that change is lost in rounding, so the step is accepted if the gradient shows progress.
    """
    noise = rounding_error(value)
    falls = (-predicted > noise) & (new_value <= value + _ARMIJO * predicted)
    lost_in_rounding = (abs(predicted) < 1e3 * noise) & (new_value <= value + 1e3 * noise)
    return falls | (lost_in_rounding & gradient_improves)


def can_stop(damped: Any, radius: Any) -> Any:
    """A small decrement proves nothing if it is a small radius that has shortened the step."""
    return np.logical_not(damped) | (radius >= 1)


def next_radius(radius: Any, taken: np.ndarray, backtracked: Any, damped: Any, least: float = 0.0) -> np.ndarray:
    """The radius after the accepted step `taken`, which is in the same units.

    After backtracking it follows the length of that step. After a whole step that it limited, it doubles.
    """
    after_backtracking = np.maximum(np.maximum(2 * np.abs(taken).max(axis=-1), radius / 4), least)
    after_whole_step = np.where(damped, 2 * radius, np.maximum(radius, 1.0))
    return np.where(backtracked, after_backtracking, after_whole_step)
