"""Newton's method within bounds: projected, damped, and safe where the Hessian is not positive definite."""

from typing import NamedTuple

import numpy as np

from assess.inference import step_rules as rules
from assess.inference.surface import Progress, Stop, Surface

_NEAR = 1e-9
COSTLY_HESSIAN = 10
"""A Hessian that costs this many steps is worth some trouble to avoid."""


class _Point(NamedTuple):
    x: np.ndarray
    value: float
    gradient: np.ndarray
    held: np.ndarray
    """At a bound, and pressed against it."""

    @property
    def steepest(self) -> float:
        return float(np.abs(self.gradient[~self.held]).max(initial=0.0))

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.value) and np.isfinite(self.gradient).all())


def newton(
    surface: Surface,
    x: np.ndarray,
    iterations: int,
    *,
    steps_per_hessian: int = 1,
    guess: np.ndarray | None = None,
    rough: bool = False,
    progress: Progress | None = None,
) -> Stop:
    """Minimise. Between exact Hessians, `steps_per_hessian` apart, the last one is updated by BFGS.

    It stops on the Newton decrement, which unlike the gradient does not depend on the parameters' units.
    A `guess` stands in for the first Hessian. Like an updated one, it is checked before the search ends.
    """
    point = _evaluate(surface, x)
    radius = rules.FIRST_RADIUS
    age = steps_per_hessian  # steps since the last exact Hessian
    decrement = np.inf
    if not point.finite or not surface.free.size:
        return Stop(x, 0)
    costly = steps_per_hessian >= COSTLY_HESSIAN
    if guess is not None:
        curvature = _positive_definite(guess, point)[0]
        downhill = None
        radius = 1.0
        age = 1
    for iteration in range(iterations):
        if progress:
            progress(point.value, point.steepest)
        if age >= steps_per_hessian:
            near = decrement <= _NEAR
            hessian = surface.hessian(point.x) if near else surface.search_hessian(point.x, point.gradient)
            curvature, downhill = _positive_definite(hessian, point)
            age = 0
        typical = surface.layout.typical(point.x)[surface.free]
        step, damped = _step(surface, point, curvature, typical, radius)
        decrement = -point.gradient @ step
        # A Hessian from differences is too costly to take twice, unless the verdict must judge if a direction is flat.
        differenced = not surface.exact_hessian and not age and decrement < 1e-10
        doubtful = differenced and _nearly_flat(curvature)
        if rough:
            close = decrement < rules.ROUGH_DECREMENT
        elif differenced and not doubtful:
            close = point.steepest < 1e-5
        else:
            close = decrement < 1e-14 and point.steepest < rules.SMALL_GRADIENT
        settled = close and rules.can_stop(damped, radius)
        # Where Hessians are costly, a last step of 1e-7 standard errors is not worth another for the verdict.
        tries = 40 if not settled else 1 if age or ((not costly or doubtful) and decrement > 1e-22) else 0
        after, fraction = _search(surface, point, step, tries, by_slope=costly and surface.exact_hessian and age > 0)
        if settled or after is None:
            point = after or point
            if age and not (settled and rough):
                age = steps_per_hessian
                continue
            after = None if rough else _leave_saddle(surface, point, downhill, typical)
            if after is None:
                return Stop(point.x, iteration + 1)
            point = after
            radius = 1.0
            age = steps_per_hessian
            continue
        taken = (after.x - point.x)[surface.free]
        radius = float(rules.next_radius(radius, taken / typical, fraction < 1, damped, least=1e-8))
        # Near the optimum a new Hessian ends the search in a step or two. A costly one costs more than the steps that
        # it would save, so there the last Hessian is the verdict's.
        age += 1 + steps_per_hessian // 4 if decrement <= _NEAR and not costly else 1
        if age < steps_per_hessian:
            curvature = _bfgs(curvature, taken, after.gradient - point.gradient)
        point = after
    return Stop(point.x, iterations)


def _evaluate(surface: Surface, x: np.ndarray) -> _Point:
    value, gradient = surface.value_and_gradient(x)
    held = rules.blocked_by_bound(x[surface.free], -gradient, surface.lower, surface.upper)
    return _Point(x, value, gradient, held)


def _positive_definite(hessian: np.ndarray, point: _Point) -> tuple[np.ndarray, np.ndarray | None]:
    """The Hessian with its negative eigenvalues reflected, and a direction of negative curvature if any."""
    hessian = np.nan_to_num(hessian, nan=0.0, posinf=0.0, neginf=0.0)
    scale = np.sqrt(np.abs(np.diag(hessian)))
    scale = np.where(scale > 0, np.maximum(scale, 1e-50), 1.0)
    # Held elements are cut loose, or their curvature would bend the steps of the others.
    scaled = np.where(point.held | point.held[:, None], 0.0, hessian / scale / scale[:, None])
    scaled[point.held, point.held] = 1.0
    downhill = None
    try:
        np.linalg.cholesky(scaled - 1e-10 * np.eye(len(scaled)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(scaled)
        floor = max(1e-10, 1e-14 * np.abs(values).max())
        scaled = (vectors * np.maximum(np.abs(values), floor)) @ vectors.T
        downhill = vectors[:, 0] / scale if values[0] < -1e-6 else None
    return scaled * scale * scale[:, None], downhill


def _nearly_flat(curvature: np.ndarray) -> bool:
    scale = np.sqrt(np.diag(curvature))
    return bool(np.linalg.eigvalsh(curvature / scale / scale[:, None])[0] < 1e-3)


def _step(
    surface: Surface, point: _Point, curvature: np.ndarray, typical: np.ndarray, radius: float
) -> tuple[np.ndarray, bool]:
    """The step that stays within the radius and pushes no element through a bound that it is on."""
    z = point.x[surface.free]
    moving = ~point.held
    damping = 0.0
    while moving.any():
        matrix = curvature[np.ix_(moving, moving)] + np.diag(damping / typical[moving] ** 2)
        scale = np.sqrt(np.abs(np.diag(matrix)))
        step = np.zeros_like(z)
        try:
            step[moving] = -np.linalg.solve(matrix / scale / scale[:, None], point.gradient[moving] / scale) / scale
        except np.linalg.LinAlgError:
            step[moving] = np.inf
        length = np.abs(step / typical).max()
        if not length <= radius:
            if not np.isfinite(damping):
                break
            # Damping that would just meet the radius if the step were an eigenvector.
            slope = -point.gradient @ step / np.sum((step / typical) ** 2) if np.isfinite(length) else 0.0
            damping = max(2 * damping, damping + slope * (length / radius - 1) if slope > 0 else 1e-8)
            continue
        blocked = rules.blocked_by_bound(z, step, surface.lower, surface.upper)
        if not blocked.any():
            return step, damping > 0
        moving &= ~blocked
    return np.zeros_like(z), False


def _search(
    surface: Surface, point: _Point, step: np.ndarray, tries: int, by_slope: bool
) -> tuple[_Point | None, float]:
    """Backtrack along the projected step, trying on the way the point where it first meets a bound.

    A good quasi-Newton step need not shrink the whole gradient, so it may be judged `by_slope` along itself
    (Hager and Zhang 2005).
    """
    z = point.x[surface.free]
    first_bound = rules.fraction_to_first_bound(z, step, surface.lower, surface.upper) * rules.PAST_BOUND
    fraction = 1.0
    for _ in range(tries):
        target = np.clip(z + fraction * step, surface.lower, surface.upper)
        if np.array_equal(target, z):
            break
        trial = _evaluate(surface, surface.moved(point.x, target))
        predicted = point.gradient @ (target - z)
        if trial.finite:
            improves = trial.steepest < rules.ENOUGH_SHRINKAGE * point.steepest or fraction == first_bound
            if by_slope and not improves:
                improves = abs(trial.gradient @ (target - z)) < -rules.ENOUGH_SHRINKAGE * predicted
            if rules.is_acceptable(point.value, trial.value, predicted, improves):
                return trial, fraction
        if abs(predicted) < rules.rounding_error(point.value) and fraction < min(0.1, first_bound):
            break
        fraction = first_bound if fraction > first_bound > fraction / 1e3 else fraction * rules.BACKTRACK
        if fraction > first_bound and fraction < 1e-3:
            fraction = first_bound
    return None, 0.0


def _leave_saddle(surface: Surface, point: _Point, downhill: np.ndarray | None, typical: np.ndarray) -> _Point | None:
    if downhill is None:
        return None
    direction = downhill / np.abs(downhill / typical).max()
    for length in (1.0, -1.0, 0.1, -0.1, 0.01, -0.01):
        target = np.clip(point.x[surface.free] + length * direction, surface.lower, surface.upper)
        trial = _evaluate(surface, surface.moved(point.x, target))
        if trial.finite and trial.value < point.value - 1e-8 * (1 + abs(point.value)):
            return trial
    return None


def _bfgs(curvature: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Powell's damped update, which keeps the matrix positive definite."""
    predicted = curvature @ step
    expected, seen = step @ predicted, step @ change
    if not expected > 0:
        return curvature
    if seen < 0.2 * expected:
        share = 0.8 * expected / (expected - seen)
        change = share * change + (1 - share) * predicted
    return curvature - np.outer(predicted, predicted / expected) + np.outer(change, change / (step @ change))
