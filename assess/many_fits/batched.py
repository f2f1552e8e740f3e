"""Step many small fits together through batched derivatives. Each then gets the verdict of a single fit."""

from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np

from assess.inference.batched_newton import Descent, batched_newton
from assess.inference.fit import Fit
from assess.inference.problem import Problem
from assess.many_fits.jobs import Job, Outcome, failure
from assess.many_fits.solver import Solver, finish, outcome_of, starting_point
from assess.programs.batched_derivatives import BatchedDerivatives
from assess.programs.compilation import on_device

# Short batches are padded to one width, so that each shape of problem compiles once.
_WIDTH = {"cpu": 8, "gpu": 256}
_BATCHES_IN_A_GROUP = 32
_MOST_NUMBERS = 100_000_000
_MOST_PARAMETERS = 100
# Past these limits, single fits are faster on a CPU: they need no more compilation, and take fewer Hessians.
_FEWEST_TO_PAY = 200
_FEWEST_AT_ONCE = 3
_MOST_PARAMETERS_TO_PAY = 10
_MOST_WORK_TO_PAY = 1_000_000


class _Member(NamedTuple):
    number: int
    job: Job
    problem: Problem
    start: np.ndarray


class Batched:
    def __init__(self, solver: Solver, device: str) -> None:
        self._solver, self._device = solver, device
        self.notes: list[str] = []

    def run(self, jobs: dict[int, Job]) -> Generator[tuple[int, Outcome], None, None]:
        waiting: dict[tuple[str, bytes], list[_Member]] = {}
        with on_device(self._device):
            for number, job in jobs.items():
                try:
                    problem = self._solver.problem(job)
                    member = _Member(number, job, problem, starting_point(problem, job))
                except Exception as error:
                    yield number, failure(error)
                    continue
                if obstacle := _obstacle(problem, job):
                    self._note(f"Fits {obstacle} cannot be batched, and ran one at a time.")
                    yield number, self._solver.solve(job)
                    continue
                shape = problem.objective.identity, problem.layout.estimated.tobytes()
                waiting.setdefault(shape, []).append(member)
                if len(waiting[shape]) == _BATCHES_IN_A_GROUP * self._width(problem):
                    yield from self._fit(waiting.pop(shape))
            for group in waiting.values():
                yield from self._fit(group)

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _width(self, problem: Problem) -> int:
        work = max(problem.trace.objective_work * int(problem.layout.estimated.sum()), 1)
        return int(np.clip(_MOST_NUMBERS // work, 1, _WIDTH[self._device]))

    def _fit(self, group: list[_Member]) -> Generator[tuple[int, Outcome], None, None]:
        try:
            points, descent = _through_the_phases(group, self._width(group[0].problem))
        except Exception as error:
            self._note(f"A batch failed, so its fits ran one at a time. {failure(error).reason}")
            yield from ((member.number, self._solver.solve(member.job)) for member in group)
            return
        for (number, job, problem, _), x, hessian, settled in zip(group, points, *descent[1:], strict=True):
            try:
                outcome = _judged(problem, job, x, hessian) if settled else finish(problem, job, x, phased=False)
            except Exception as error:
                outcome = failure(error)
            # A fit is not to fail for having been batched, nor to fail in another way.
            yield number, outcome if outcome.converged else self._solver.solve(job)


def is_small(problem: Problem) -> bool:
    """Whether many refits of it are faster batched."""
    return (
        problem.layout.estimated.sum() <= _MOST_PARAMETERS_TO_PAY
        and problem.trace.objective_work <= _MOST_WORK_TO_PAY
        and problem.options.optimizer == "auto"
        and not _obstacle(problem, Job())
    )


def batching_pays(problem: Problem, jobs: Sequence[Job], planned: int) -> bool:
    """Whether to batch these jobs unasked, as part of `planned` like them.

    Only refits are: from a far start, another path might end in another minimum.
    """
    refits = not any(job.phased or job.constraints or job.study is not None for job in jobs)
    many = len(jobs) >= _FEWEST_AT_ONCE and max(planned, len(jobs)) >= _FEWEST_TO_PAY
    return refits and many and is_small(problem)


def _obstacle(problem: Problem, job: Job) -> str:
    if problem.layout.integrated.any():
        return "with random effects or REML"
    if job.constraints:
        return "that constrain a derived quantity"
    if problem.options.max_iterations is not None or not problem.options.polish:
        return "that stop short, by fit.max_iterations or fit.polish,"
    if not 0 < problem.layout.estimated.sum() <= _MOST_PARAMETERS:
        return f"of no parameters, or of more than {_MOST_PARAMETERS},"
    return ""


def _judged(problem: Problem, job: Job, x: np.ndarray, hessian: np.ndarray) -> Outcome:
    fit = Fit(problem, x, job.hold)
    free = np.isin(np.flatnonzero(problem.layout.estimated), fit.surface.free)
    fit.hessian = hessian[np.ix_(free, free)]
    return outcome_of(fit, job)


def _through_the_phases(group: list[_Member], width: int) -> tuple[np.ndarray, Descent]:
    points, last = np.array([member.start for member in group]), max(member.problem.phases for member in group)
    for phase in range(1 if any(member.job.phased for member in group) else last, last + 1):
        descent = _descend(group, points, phase, phase < last, width)
        points[:, group[0].problem.layout.estimated] = descent.z
    return points, descent


def _descend(group: list[_Member], points: np.ndarray, phase: int, rough: bool, width: int) -> Descent:
    objective, layout = group[0].problem.objective, group[0].problem.layout
    elements = np.flatnonzero(layout.estimated)
    surfaces = [member.problem.surface(phase if member.job.phased else None, member.job.hold) for member in group]
    compiled = BatchedDerivatives(objective, [surface.inputs for surface in surfaces], layout.size, elements, width)

    def whole(z: np.ndarray, members: np.ndarray) -> np.ndarray:
        x = points[members]
        x[:, elements] = z
        return x

    def derivatives(z: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        value, gradient, hessian = compiled(x := whole(z, members), members)
        for row, member in enumerate(members):
            if (penalty := group[member].problem.penalty) is not None:
                added, slope = penalty.value_and_gradient(x[row])
                value[row] += added
                gradient[row] += slope[elements]
                hessian[row] += penalty.hessian(elements)
        return value, gradient, hessian

    def typical(z: np.ndarray) -> np.ndarray:
        return layout.typical(whole(z, np.zeros(len(z), dtype=int)))[:, elements]

    lower = np.array([surface.moved(x, surface.lower) for surface, x in zip(surfaces, points, strict=True)])
    upper = np.array([surface.moved(x, surface.upper) for surface, x in zip(surfaces, points, strict=True)])
    return batched_newton(derivatives, points[:, elements], lower[:, elements], upper[:, elements], typical, rough)
