"""Likelihood profiles over one estimate or two."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from assess.analyses.profile.axes import Axis, measured
from assess.analyses.profile.walks import BETTER_BY, Point, Walk, Walker, placed, run_walks
from assess.inference.fit import Fit
from assess.many_fits.jobs import Job, Outcome
from assess.many_fits.runner import ManyFits
from assess.many_fits.solver import outcome_of
from assess.modelling.intervals import Z_95

RISE_95 = Z_95**2 / 2
JOINT_RISE_95 = float(-np.log(0.05))
"""Half the 95% point of chi-squared, with one degree of freedom and with two."""
_PAIR_POINTS = 21
_USUAL_POINTS = 30


@dataclass(frozen=True)
class End:
    """One end of a likelihood interval. If it is not closed, `value` and `rise` describe the furthest point reached."""

    status: Literal["closed", "open", "unknown"]
    value: float
    rise: float
    why: str = ""


@dataclass
class Curve:
    """The profile of one axis."""

    axis: Axis
    points: list[Point]
    lowest: Point
    ends: list[End]
    broken: bool
    """Between its ends it rises above the limit somewhere."""


@dataclass
class Profile:
    axes: list[Axis]
    optimum: Outcome
    """The best that is known, with any fixed axis estimated."""
    freed: list[Axis]
    better: bool = False
    """The optimum is a better one than the profile started from."""
    curves: list[Curve] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)
    """Those of the one curve, or the grid over a pair."""


def expected_points(grids: Sequence[np.ndarray | None]) -> int:
    if len(grids) == 1:
        return _USUAL_POINTS if grids[0] is None else len(grids[0]) + 5
    return 2 * _USUAL_POINTS + math.prod(_PAIR_POINTS if grid is None else len(grid) for grid in grids)


def run_profile(fit: Fit, axes: Sequence[Axis], grids: Sequence[np.ndarray | None], many: ManyFits) -> Profile:
    layout = fit.layout
    fixed = [axis for axis in axes if not axis.constrained and layout.fixed[axis.element]]
    free = np.isin(np.arange(layout.size), [axis.element for axis in fixed]) if fixed else None
    with many.progress("Profile", expected_points(grids)):
        optimum = outcome_of(fit, Job())
        if free is not None:
            released = many.run([Job(start=fit.x, free=free, phased=False)])[0]
            if released.converged:
                optimum, fit = released, Fit(fit.problem.freeing(free), released.x)
        profile = Profile([measured(axis, fit) for axis in axes], optimum, fixed)
        _explore(profile, grids, free, many)
        for _ in range(3):
            best = min(_all_points(profile), key=lambda point: point.objective)
            if best.objective > profile.optimum.objective - BETTER_BY:
                break
            found = many.run([Job(start=best.outcome.x, free=free, phased=False)])[0]
            # With a fixed axis that has no optimum of its own, a lower point is no fault of the fit.
            if free is not None and not found.converged:
                break
            profile.optimum = found if found.objective <= best.objective + BETTER_BY else best.outcome
            profile.better = profile.better or free is None
            _explore(profile, grids, free, many)
    return profile


def _all_points(profile: Profile) -> list[Point]:
    points = [point for curve in profile.curves for point in (curve.lowest, *curve.points)] + profile.points
    return [point for point in points if np.isfinite(point.objective)]


def _explore(profile: Profile, grids: Sequence[np.ndarray | None], free: np.ndarray | None, many: ManyFits) -> None:
    single, earlier = len(profile.axes) == 1, profile.curves
    profile.curves = [
        _curve(
            Walker(many.problem, [axis], free),
            profile.optimum,
            grids[0] if single else None,
            earlier[number].points if earlier else [],
            many,
        )
        for number, axis in enumerate(profile.axes)
    ]
    if single:
        profile.points = profile.curves[0].points
        return
    first, second = (_span(c) if grid is None else grid for c, grid in zip(profile.curves, grids, strict=True))
    profile.points = _surface(Walker(many.problem, profile.axes, free), profile.optimum, first, second, many)


def _curve(walker: Walker, optimum: Outcome, grid: np.ndarray | None, earlier: list[Point], many: ManyFits) -> Curve:
    (axis,), centre = walker.axes, placed(optimum, walker.axes)
    paths = (None, None) if grid is None else _sides(grid, centre.values[0])
    below, above = run_walks(many, [_side(walker, centre, *pair) for pair in zip((-1, 1), paths, strict=True)])
    if grid is None:
        points = [*below[::-1], centre, *above]
        points += [point for point in earlier if not points[0].values <= point.values <= points[-1].values]
    else:
        # A walk from each of two optima may keep to its own valley; the profile is the lower.
        points = [*below[::-1], *above]
        points = [old if old.beats(new) else new for new, old in zip(points, earlier or points, strict=True)]
    points.sort(key=lambda point: point.values)
    known = sorted([centre, *(point for point in points if point is not centre)], key=lambda point: point.values)
    lowest = min([centre, *(point for point in known if point.settled)], key=lambda point: point.objective)
    # Even a fit that failed shows that the profile is no higher there.
    inside = [i for i, point in enumerate(known) if point.objective - lowest.objective < RISE_95]
    outwards = known[inside[0] :: -1], known[inside[-1] :]
    walks = [_end(walker, side, lowest, sense, grid) for side, sense in zip(outwards, (-1, 1), strict=True)]
    between = known[inside[0] : inside[-1]]
    broken = any(point.settled and point.objective - lowest.objective > RISE_95 for point in between)
    return Curve(axis, points, lowest, run_walks(many, walks), broken)


def _side(walker: Walker, centre: Point, direction: int, path: np.ndarray | None) -> Walk[list[Point]]:
    if path is None:
        side = yield from walker.outwards(centre, direction)
    else:
        side = yield from walker.along([(float(value),) for value in path], centre)
    for _ in range(3):
        if not (yield from walker.find_lower_valley(side, centre.objective + RISE_95)):
            break
        if path is None and side[-1].settled:
            side += yield from walker.outwards(centre, direction, side[-1])
    return side


def _end(walker: Walker, side: list[Point], lowest: Point, direction: int, grid: np.ndarray | None) -> Walk[End]:
    """`side` runs outwards from the last point inside the interval."""
    (axis,), (last, *beyond) = walker.axes, side
    value, rise = last.values[0], last.objective - lowest.objective
    if outside := [point for point in beyond if point.settled]:
        crossing = yield from walker.crossing(last, outside[0], lowest.objective, RISE_95)
        if crossing is not None:
            return End("closed", crossing, RISE_95)
    elif not beyond:
        bound = axis.lower if direction < 0 else axis.upper
        if np.isfinite(bound) and np.isclose(value, bound, rtol=1e-9, atol=0):
            return End("open", value, rise, "its bound")
        return End("open", value, rise, "where the search stopped" if grid is None else "and the grid goes no further")
    elif all(point.unreachable for point in beyond):
        return End("open", value, rise, "and no parameter values were found that take it to the next point")
    return End("unknown", value, rise, "and the fits beyond that failed")


def _sides(grid: np.ndarray, centre: float) -> tuple[np.ndarray, np.ndarray]:
    return grid[grid < centre][::-1], grid[grid >= centre]


def _span(curve: Curve) -> np.ndarray:
    """Return one axis's grid for a joint profile, with the range and relative spacing of its own profile."""
    values = np.array([point.values[0] for point in curve.points if point.settled] or curve.lowest.values)
    z = np.interp(np.linspace(0, len(values) - 1, _PAIR_POINTS), np.arange(len(values)), curve.axis.z(values))
    return np.unique(np.clip(curve.axis.value(z), values[0], values[-1]))


def _surface(walker: Walker, optimum: Outcome, first: np.ndarray, second: np.ndarray, many: ManyFits) -> list[Point]:
    """Fit the grid of a joint profile: outwards along the first axis, then from each point along the second."""
    centre = placed(optimum, walker.axes)
    middle = float(second[np.abs(second - centre.values[1]).argmin()])
    paths = [[(float(value), middle) for value in side] for side in _sides(first, centre.values[0])]
    spine = [point for side in run_walks(many, [walker.along(path, centre) for path in paths]) for point in side]
    ribs = [
        walker.along([(point.values[0], float(value)) for value in side], point if point.settled else centre)
        for point in spine
        for side in _sides(second[second != middle], middle)
    ]
    return sorted([*spine, *(point for rib in run_walks(many, ribs) for point in rib)], key=lambda p: p.values)
