"""Walks away from an optimum, each point starting from the last.

A walk is a generator that yields jobs and is sent their outcomes, so that several advance side by side however
the fits are run.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from assess.analyses.profile.axes import Axis
from assess.inference.constraints import UNREACHABLE, Constraint
from assess.inference.problem import Problem
from assess.inference.verdict import GRADIENT_TOLERANCE
from assess.many_fits.jobs import Job, Outcome
from assess.many_fits.runner import ManyFits

T = TypeVar("T")
Walk = Generator[Job, Outcome, T]

BETTER_BY = 1e-3
# Steps are sized in √(2 × the rise), which is the number of standard errors where a profile is quadratic.
_STRIDE = 0.25
_FAR_ENOUGH = 3.2
_MOST_STEPS = 60
_MOST_HALVINGS = 5


@dataclass(frozen=True)
class Point:
    values: tuple[float, ...]
    """Of each axis."""
    outcome: Outcome

    @property
    def objective(self) -> float:
        return self.outcome.objective

    @property
    def settled(self) -> bool:
        """Whether the fit at this point reached a minimum, even if some other parameter is not identified."""
        return bool(np.isfinite(self.objective) and self.outcome.max_gradient <= GRADIENT_TOLERANCE)

    def beats(self, other: "Point") -> bool:
        return self.settled and not (other.settled and self.objective > other.objective - BETTER_BY)

    @property
    def unreachable(self) -> bool:
        return self.outcome.reason == UNREACHABLE


def run_walks(many: ManyFits, walks: Sequence[Walk[T]]) -> list[T]:
    results: dict[int, T] = {}
    outcomes: dict[int, Outcome | None] = dict.fromkeys(range(len(walks)))
    while outcomes:
        jobs = {}
        for number, outcome in outcomes.items():
            try:
                jobs[number] = next(walks[number]) if outcome is None else walks[number].send(outcome)
            except StopIteration as stop:
                results[number] = stop.value
        outcomes = dict(zip(jobs, many.run(list(jobs.values())), strict=True))
    return [results[number] for number in range(len(walks))]


class Walker:
    """Makes walks over one or two axes. `free` is the mask of any fixed elements that the profile frees."""

    def __init__(self, problem: Problem, axes: Sequence[Axis], free: np.ndarray | None) -> None:
        self.axes, self._layout, self._free = axes, problem.layout, free
        self._hold = np.isin(np.arange(problem.layout.size), [axis.element for axis in axes if not axis.constrained])

    def visit(self, values: tuple[float, ...], neighbour: Point, before: Point | None = None) -> Walk[Point]:
        """Fit one point: from where its two predecessors lead, else from its neighbour, else from the config."""
        layout, x = self._layout, neighbour.outcome.x
        starts = [(x, False), (layout.start, True)]
        if before is not None:
            here, last, wanted = (self._z(point) for point in (neighbour.values, before.values, values))
            ratio = (wanted - here) @ (here - last) / max((here - last) @ (here - last), 1e-300)
            if abs(ratio) <= 3:
                starts.insert(0, (np.clip(x + ratio * (x - before.outcome.x), layout.lower, layout.upper), False))
        tried = []
        for start, phased in starts:
            point = Point(values, (yield self._job(values, start, neighbour.outcome.multipliers, phased)))
            if point.settled:
                return point
            tried.append(point)
            if point.unreachable and start is x:
                break
        return min(tried[:2] if point.unreachable else tried, key=lambda p: np.nan_to_num(p.objective, nan=np.inf))

    def along(self, path: Sequence[tuple[float, ...]], origin: Point) -> Walk[list[Point]]:
        points, last, before = [], origin, None
        for values in path:
            points.append((yield from self.visit(values, last, before)))
            if points[-1].settled:
                last, before = points[-1], last
        return points

    def outwards(self, centre: Point, direction: int, origin: Point | None = None) -> Walk[list[Point]]:
        """From `origin` or the centre, until the objective has risen well past any 95% limit or the axis ends."""
        (axis,) = self.axes
        limit, step = axis.limit(centre.values[0], direction), _STRIDE * axis.width
        points: list[Point] = []
        last, before = origin or centre, None
        lowest, halvings, wall = min(centre.objective, last.objective), 0, np.inf
        for _ in range(_MOST_STEPS):
            if direction * (limit - last.values[0]) <= 0 or last.objective - lowest >= _FAR_ENOUGH:
                break
            step = min(step, wall / 2, np.inf if axis.scale == "linear" else 1.0)
            value = float(axis.value(axis.z(last.values[0]) + direction * step))
            value = limit if direction * (value - limit) > 0 else value
            point = yield from self.visit((value,), last, before)
            if not point.settled:
                halvings, wall = halvings + 1, float(abs(axis.z(value) - axis.z(last.values[0])))
                if halvings > _MOST_HALVINGS:
                    return [*points, point]
                continue
            lowest = min(lowest, point.objective)
            stride = np.sqrt(2 * (point.objective - lowest)) - np.sqrt(2 * (last.objective - lowest))
            if stride > 4 * _STRIDE and step > 1e-6 * axis.width:
                step *= max(_STRIDE / stride, 0.1)
                continue
            points.append(point)
            # Only a wall that is met again and again is real: one failure may have been a poor start.
            wall = np.inf if halvings < 2 else wall - step
            last, before, step = point, last, step * float(np.clip(_STRIDE / max(abs(stride), 1e-9), 0.4, 2))
        return points

    def find_lower_valley(self, side: list[Point], limit: float) -> Walk[bool]:
        """Look for a lower valley where the points, in outward order, first pass the limit, and move them into it.

        A walk keeps to the valley that it is in, which can end an interval too soon.
        """
        first = next((i for i, point in enumerate(side) if not point.objective < limit), None)
        if first is None or side[first].unreachable:
            return False
        starts = [(point.outcome.x, False) for point in side[first + 1 :][-1:] if point.settled]
        before = side[first]
        for start, phased in [(self._layout.start, True), *starts]:
            other = Point(before.values, (yield self._job(before.values, start, [], phased)))
            side[first] = other if other.beats(side[first]) else side[first]
        if side[first] is before:
            return False
        for sense, rest in ((1, range(first + 1, len(side))), (-1, range(first - 1, -1, -1))):
            for i in rest:
                if not (other := (yield from self.visit(side[i].values, side[i - sense]))).beats(side[i]):
                    break
                side[i] = other
        return True

    def crossing(self, inside: Point, outside: Point, lowest: float, rise: float) -> Walk[float | None]:
        """Where the objective has risen by `rise`, by false position; None if the fits there fail."""
        (axis,) = self.axes

        def excess(point: Point) -> float:
            return float(np.sqrt(2 * max(point.objective - lowest, 0)) - np.sqrt(2 * rise))

        for attempt in range(30):
            near, far = axis.z(inside.values[0]), axis.z(outside.values[0])
            # Bisection now and then keeps a bent profile from stalling it.
            share = 0.5 if attempt % 3 == 2 else excess(inside) / (excess(inside) - excess(outside))
            value = float(axis.value(near + share * (far - near)))
            if abs(far - near) < 1e-5 * axis.width:
                break
            point = yield from self.visit((value,), inside, outside)
            if not point.settled:
                return None
            if abs(excess(point)) < 1e-4:
                break
            inside, outside = (point, outside) if excess(point) < 0 else (inside, point)
        return value

    def _z(self, values: tuple[float, ...]) -> np.ndarray:
        return np.array([axis.z(value) / axis.width for axis, value in zip(self.axes, values, strict=True)])

    def _job(self, values: tuple[float, ...], x: np.ndarray, multipliers: list[float], phased: bool) -> Job:
        natural, constraints = np.full(x.size, np.nan), []
        for axis, value in zip(self.axes, values, strict=True):
            if axis.constrained:
                constraints.append(Constraint(axis.element, axis.scale, float(axis.z(value)), axis.width))
            else:
                natural[axis.element] = value
        if len(multipliers) == len(constraints) and not phased:
            constraints = [
                constraint._replace(multiplier=multiplier)
                for constraint, multiplier in zip(constraints, multipliers, strict=True)
            ]
        start = np.where(self._hold, self._layout.to_estimation(natural), x)
        return Job(start=start, hold=self._hold, free=self._free, constraints=tuple(constraints), phased=phased)


def placed(outcome: Outcome, axes: Sequence[Axis]) -> Point:
    """An unconstrained optimum, as a point on these axes."""
    values = (np.clip(outcome.value[axis.element], axis.lower, axis.upper) for axis in axes)
    return Point(tuple(map(float, values)), replace(outcome, multipliers=[]))
