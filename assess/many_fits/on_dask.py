"""Run jobs on Dask workers. A study travels whole, so they need `assess` installed but no shared disk."""

import logging
import pickle
import threading
import time
import uuid
from collections.abc import Generator
from contextlib import ExitStack
from dataclasses import replace
from functools import lru_cache
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import numpy as np

from assess.errors import InputError
from assess.inference.problem import Problem
from assess.inputs.study import Study
from assess.many_fits.jobs import Job, Outcome, failure
from assess.many_fits.solving import Solver
from assess.many_fits.way import Way
from assess.process import float64
from assess.programs.compilation import on_device
from assess.version import __version__

_SECONDS_WITHOUT_WORKERS = 300
# Processes share the cores, and a library that takes all of them in each makes every fit slower.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
# Ctrl-C reaches every process of the terminal. This one stops the workers, which would each print a traceback.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"


class _Base(NamedTuple):
    """What every job of one command shares."""

    study: Study
    many_fits: bool
    device: str
    objective: float
    """At the start. It shows a worker whose copy of a file that the model reads for itself is not the same."""
    command: str
    """Unique, so that a worker keeps no problem from an earlier command."""


class OnDask:
    def __init__(self, solver: Solver, way: Way) -> None:
        self._solver, self._way = solver, way
        self._resources = ExitStack()
        self._client: Any = None
        self._base: Any = None
        self.notes: list[str] = []

    def run(self, jobs: dict[int, Job]) -> Generator[tuple[int, Outcome], None, None]:
        if not jobs:
            return
        if self._client is None:
            self._connect()
        elif self._client.status != "running":
            raise InputError("The Dask scheduler has gone. A rerun does only the remaining fits.")
        finished: SimpleQueue[Any] = SimpleQueue()
        pickles = [pickle.dumps(job) for job in jobs.values()]
        futures = self._client.map(_solve, pickles, base=self._base, version=__version__, pure=False)
        numbers = dict(zip(futures, jobs, strict=True))
        try:
            for future in futures:
                future.add_done_callback(finished.put)
            del futures
            while numbers:
                future = self._next(finished)
                if (outcome := self._outcome(future)) is None:
                    future.add_done_callback(finished.put)
                    continue
                yield numbers.pop(future), outcome
                # Or the scheduler would compute it again if the worker that holds it died.
                future.release()
        finally:
            for future in numbers:
                future.release()

    def close(self) -> None:
        self._resources.close()

    def _connect(self) -> None:
        import dask
        from distributed import Client, LocalCluster

        address: Any = self._way.scheduler
        if address is None:
            self._resources.enter_context(dask.config.set({"distributed.nanny.pre-spawn-environ": _ONE_THREAD}))
            cluster = LocalCluster(
                n_workers=self._way.workers,
                threads_per_worker=1,
                processes=True,
                host="127.0.0.1",
                dashboard_address=None,
                # The scheduler serves its health pages even without a dashboard, by default on a fixed port.
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                memory_limit=0,
                preload=[_IGNORE_CTRL_C],
                silence_logs=logging.CRITICAL,
            )
            address = self._resources.enter_context(cluster)
        try:
            self._client = self._resources.enter_context(Client(address, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler: no Dask scheduler answers at {address}: {error}") from None
        problem = self._solver.base
        assert problem is not None
        base = _Base(problem.study, self._solver.many_fits, self._way.device, _at_start(problem), uuid.uuid4().hex)
        # A task, unlike scattered data, can be computed again when the worker that holds it dies.
        self._base = self._client.submit(bytes, pickle.dumps(base))

    def _next(self, finished: SimpleQueue[Any]) -> Any:
        last_seen = time.monotonic()
        while True:
            try:
                return finished.get(timeout=2)
            except Empty:
                if self._has_workers():
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > _SECONDS_WITHOUT_WORKERS:
                    raise InputError(
                        f"The Dask scheduler has had no workers for {_SECONDS_WITHOUT_WORKERS} seconds. "
                        "Start some, and run the command again to do the remaining fits."
                    ) from None

    def _has_workers(self) -> bool:
        try:
            return self._client.status == "running" and bool(self._client.nthreads())
        except OSError:
            return False

    def _outcome(self, future: Any) -> Outcome | None:
        """None if it was lost with its worker, and is being computed again."""
        from distributed import KilledWorker

        if not future.done():
            return None
        try:
            return future.result()
        except KilledWorker:
            return Outcome(reason="Every worker that tried this fit died, perhaps for lack of memory.")
        except InputError:
            raise
        except Exception as error:
            # A fit's own errors come back as outcomes, so this is the cluster's.
            raise InputError(
                f"Dask could not run the fits ({type(error).__name__}: {error}). The scheduler must stay up, and it "
                "and its workers need the same packages as this machine. A rerun does only the remaining fits."
            ) from None


_one_at_a_time = threading.Lock()


def _solve(job: bytes, base: bytes, version: str) -> Outcome:
    """Runs on a worker."""
    if version != __version__:
        raise InputError(f"A Dask worker has assess {__version__}, and this machine has {version}.")
    # The threads of one worker share its problems; only building them needs care.
    with _one_at_a_time:
        shared, solver = _opened(base)
    with float64(), on_device(shared.device):
        try:
            with _one_at_a_time:
                wanted = pickle.loads(job)
                if solver.base is None and (wanted.study is None or shared.study.source.text is not None):
                    solver.base = _rebuilt(shared)
                problem = solver.problem(replace(wanted, observed=None, free=None, pull=None))
        except Exception as error:
            return failure(error)
        return Solver(problem, solver.many_fits).solve(wanted)


@lru_cache(maxsize=2)
def _opened(base: bytes) -> tuple[_Base, Solver]:
    shared = pickle.loads(base)
    return shared, Solver(None, shared.many_fits)


def _rebuilt(shared: _Base) -> Problem:
    problem = Problem(shared.study, shared.many_fits)
    if not np.isclose(_at_start(problem), shared.objective, rtol=1e-9, equal_nan=True):
        raise InputError(
            "On a Dask worker the model has another objective than on this machine. "
            "Give the workers the same copies of the files and packages that it uses."
        )
    return problem


def _at_start(problem: Problem) -> float:
    return problem.objective.value_and_gradient(problem.layout.start, problem.inputs)[0]
