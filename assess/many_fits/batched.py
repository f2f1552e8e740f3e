"""Descend many fits together under `vmap`, then finish each with the steps that a single fit ends with."""

from collections.abc import Generator
from typing import Any, NamedTuple

import jax
import numpy as np

from assess.inference.lbfgsb import descend
from assess.inference.problem import Problem
from assess.many_fits.jobs import Job, Outcome, failure
from assess.many_fits.solving import Solver, finish, starting_point
from assess.programs.compilation import Program, on_device

# Short batches are padded to one width, so that each shape of problem compiles once.
_WIDTH = {"cpu": 8, "gpu": 256}
_MOST_NUMBERS = 100_000_000
# Every member waits for the slowest, and Newton steps finish the job.
_ITERATIONS = 50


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
        waiting: dict[str, list[_Member]] = {}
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
                batch = waiting.setdefault(problem.objective.identity, [])
                batch.append(member)
                if len(batch) == self._width(problem):
                    yield from self._fit(waiting.pop(problem.objective.identity))
            for batch in waiting.values():
                yield from self._fit(batch)

    def close(self) -> None:
        pass

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _width(self, problem: Problem) -> int:
        return int(np.clip(_MOST_NUMBERS // max(problem.trace.objective_work, 1), 1, _WIDTH[self._device]))

    def _fit(self, batch: list[_Member]) -> Generator[tuple[int, Outcome], None, None]:
        try:
            points = _descend_together(batch, self._width(batch[0].problem))
        except Exception as error:
            self._note(f"A batch failed, so its fits ran one at a time. {failure(error).reason}")
            yield from ((member.number, self._solver.solve(member.job)) for member in batch)
            return
        for (number, job, problem, _), x in zip(batch, points, strict=True):
            try:
                outcome = finish(problem, job, x, phased=False)
            except Exception as error:
                outcome = failure(error)
            # A fit is not to fail for having been batched, nor to fail in another way.
            yield number, outcome if outcome.converged else self._solver.solve(job)


def _obstacle(problem: Problem, job: Job) -> str:
    if problem.layout.integrated.any():
        return "with random effects or REML"
    if job.pull is not None:
        return "with priors or penalties drawn anew"
    if job.pins:
        return "that constrain a derived quantity"
    if problem.options.max_iterations is not None or not problem.options.polish:
        return "that stop short, by fit.max_iterations or fit.polish,"
    return ""


def _descend_together(batch: list[_Member], width: int) -> list[np.ndarray]:
    objective = batch[0].problem.objective

    def alone(x: Any, lower: Any, upper: Any, inputs: Any, scale: Any) -> Any:
        def scaled(x: Any, inputs: Any) -> Any:
            return objective.function(x, inputs) / scale

        # The zoom search holds several copies of the model, and under `vmap` would run them all at each trial.
        return descend(scaled, x, lower, upper, inputs, _ITERATIONS, "backtracking")[0]

    def together(*arguments: Any) -> Any:
        return jax.vmap(alone)(*arguments)

    points = [member.start for member in batch]
    first_phases = [1 if member.job.phased else member.problem.phases for member in batch]
    for phase in range(min(first_phases), max(member.problem.phases for member in batch) + 1):
        surfaces = [
            member.problem.surface(phase if phase >= first else None, member.job.hold)
            for member, first in zip(batch, first_phases, strict=True)
        ]
        before = [surface.value_and_gradient(x) for surface, x in zip(surfaces, points, strict=True)]
        # The first step is the gradient itself, so a steep start is scaled down or the line search gives up.
        rows = [
            (x, s.moved(x, s.lower), s.moved(x, s.upper), s.inputs, np.abs(gradient).max(initial=1.0))
            for s, x, (_, gradient) in zip(surfaces, points, before, strict=True)
        ]
        arguments = jax.tree.map(lambda *leaves: np.stack(leaves), *rows, *rows[:1] * (width - len(rows)))
        program = Program(f"{objective.identity} {_ITERATIONS}", together, *arguments, quick=objective.quick)
        points = [
            found if surface.value_and_gradient(found)[0] <= value else x
            for surface, x, (value, _), found in zip(
                surfaces, points, before, np.array(program(*arguments)), strict=False
            )
        ]
    return points
