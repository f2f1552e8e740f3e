"""The one mechanism behind profiles, jitter, refits, retrospectives and sweeps."""

import os
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Protocol, Self

from assess.common.errors import InputError
from assess.common.progress import progress_bar
from assess.inference.problem import Problem
from assess.many_fits.batched import Batched, batching_pays
from assess.many_fits.checkpoints import Checkpoints
from assess.many_fits.execution import Execution
from assess.many_fits.jobs import Job, Outcome
from assess.many_fits.solver import Solver, entries_of
from assess.programs.compilation import UNCACHEABLE
from assess.programs.threads import as_finished


class Backend(Protocol):
    def run(self, jobs: dict[int, Job]) -> Generator[tuple[int, Outcome], None, None]:
        """Yield each outcome, with its job's number, as soon as it is known."""

    def close(self) -> None: ...


class InProcess:
    def __init__(self, solver: Solver) -> None:
        self._solver = solver

    def run(self, jobs: dict[int, Job]) -> Generator[tuple[int, Outcome], None, None]:
        # A model's own Python, which tracing and summaries run, need not be safe in threads.
        if any(
            job.study is not None or job.free is not None or job.constraints or job.summarise for job in jobs.values()
        ):
            yield from ((number, self._solver.solve(job)) for number, job in jobs.items())
            return
        assert self._solver.base is not None
        self._solver.base.compile()
        numbers = list(jobs)
        with closing(as_finished(self._solver.solve, list(jobs.values()))) as finished:
            yield from ((numbers[place], outcome) for place, outcome in finished)

    def close(self) -> None:
        pass


class ManyFits:
    """Runs jobs that vary a base problem, as a context manager.

    With a results folder, finished fits are kept there under the command's `name` until the block ends without
    an error. `planned` is about how many refits there will be in all, which shows if batching them will pay.
    """

    def __init__(
        self,
        problem: Problem,
        execution: Execution | None = None,
        out: str | os.PathLike[str] | None = None,
        name: str = "fits",
        planned: int = 0,
    ) -> None:
        self.problem, self.entries = problem, entries_of(problem)
        self.restored = 0
        """How many fits an interrupted run had already finished."""
        self._checkpoints = None if out is None else Checkpoints(Path(out), name, problem)
        self._advance: Callable[[], None] | None = None
        self._solver = Solver.of(problem)
        self._execution, self._planned = execution or Execution(), planned
        self._singly, self._batched = (
            _singly(self._solver, self._execution),
            Batched(self._solver, self._execution.device),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if self._checkpoints:
            self._checkpoints.close(error, "fits")
        self._singly.close()

    @property
    def notes(self) -> list[str]:
        """What the user should know of how the fits were run."""
        resumed = [f"{self.restored} of the fits were taken from an interrupted run."] if self.restored else []
        return resumed + self._batched.notes

    @contextmanager
    def progress(self, title: str, total: int) -> Iterator[None]:
        """One progress bar over several calls of `run`."""
        if self._advance is not None:
            yield
            return
        with progress_bar(title, total) as self._advance:
            try:
                yield
            finally:
                self._advance = None

    def run(self, jobs: Sequence[Job], title: str = "Fitting") -> list[Outcome]:
        """The outcomes in the order of the jobs. A job that fails gives an outcome that says why."""
        saved, outcomes = self._checkpoints, {}
        keys = [saved.key(job) for job in jobs] if saved else []
        with self.progress(title, len(jobs)):
            assert self._advance is not None
            for number, key in enumerate(keys):
                if saved and (outcome := saved.load(key)) and self._still_holds(jobs[number], outcome):
                    outcomes[number] = outcome
                    self.restored += 1
                    self._advance()
            waiting = {number: job for number, job in enumerate(jobs) if number not in outcomes}
            with closing(self._backend(jobs).run(waiting)) as finished:
                for number, outcome in finished:
                    # A fit that did not run may have lacked only memory or a worker, so a rerun tries it again.
                    if saved and outcome.ran:
                        saved.save(keys[number], outcome)
                    outcomes[number] = outcome
                    self._advance()
        for outcome in outcomes.values():
            if outcome.ran and not outcome.entries:
                outcome.entries = self.entries
        return [outcomes[number] for number in range(len(jobs))]

    def _backend(self, jobs: Sequence[Job]) -> Backend | Batched:
        """The choice is made on all the jobs, so that a resumed run takes the same steps as a whole one."""
        execution = self._execution
        if execution.on_dask:
            return self._singly
        return (
            self._batched if execution.on_device or batching_pays(self.problem, jobs, self._planned) else self._singly
        )

    def _still_holds(self, job: Job, outcome: Outcome) -> bool:
        """A key has only the base's trace. With other settings, a user's model may read other files for itself."""
        if job.study is None or job.study.source.text is None:
            return True
        try:
            return UNCACHEABLE not in outcome.trace and self._solver.problem(job).trace.digest == outcome.trace
        except InputError:
            return False


def _singly(solver: Solver, execution: Execution) -> Backend:
    if execution.on_dask:
        from assess.many_fits.on_dask import OnDask

        return OnDask(solver, execution)
    return InProcess(solver)
