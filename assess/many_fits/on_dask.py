"""Run tasks on Dask workers."""

import logging
import pickle
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import ExitStack, closing
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from assess.common.errors import InputError
from assess.many_fits.execution import Execution
from assess.many_fits.jobs import Job, Outcome
from assess.many_fits.solver import Solver
from assess.many_fits.worker import Base, solve
from assess.version import __version__

R = TypeVar("R")

_SECONDS_WITHOUT_WORKERS = 300
# Processes share the cores, and a library that takes all of them in each makes every fit slower.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
# Ctrl-C reaches every process of the terminal. This one stops the workers, which would each print a traceback.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"


class Cluster:
    """It connects when it is first given work. `base` is a pickle that every task needs; `what` names the tasks."""

    def __init__(self, execution: Execution, base: bytes, what: str) -> None:
        self._execution, self._pickled, self._what = execution, base, what
        self._resources = ExitStack()
        self._client: Any = None
        self._base: Any = None

    def map(
        self, work: Callable[[bytes, bytes, str], R], tasks: Mapping[int, object]
    ) -> Generator[tuple[int, R | None], None, None]:
        """Each task's number and `work(task, base, version)`, as it is known; None if it killed every worker."""
        if not tasks:
            return
        if self._client is None:
            self._connect()
        elif self._client.status != "running":
            raise InputError(f"The Dask scheduler has gone. A rerun does only the remaining {self._what}.")
        finished: SimpleQueue[Any] = SimpleQueue()
        pickles = [pickle.dumps(task) for task in tasks.values()]
        futures = self._client.map(work, pickles, base=self._base, version=__version__, pure=False)
        numbers = dict(zip(futures, tasks, strict=True))
        try:
            for future in futures:
                future.add_done_callback(finished.put)
            del futures
            while numbers:
                future = self._next(finished)
                if not future.done():  # it was lost with its worker, and is being computed again
                    future.add_done_callback(finished.put)
                    continue
                yield numbers.pop(future), self._result(future)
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

        address: Any = self._execution.scheduler
        if address is None:
            self._resources.enter_context(dask.config.set({"distributed.nanny.pre-spawn-environ": _ONE_THREAD}))
            cluster = LocalCluster(
                n_workers=self._execution.workers,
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
        # A task, unlike scattered data, can be computed again when the worker that holds it dies.
        self._base = self._client.submit(bytes, self._pickled)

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
                        f"Start some, and run the command again to do the remaining {self._what}."
                    ) from None

    def _has_workers(self) -> bool:
        try:
            return self._client.status == "running" and bool(self._client.nthreads())
        except OSError:
            return False

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            return None
        except InputError:
            raise
        except Exception as error:
            # A fit's own errors come back as outcomes, so this is the cluster's.
            raise InputError(
                f"Dask could not run the {self._what} ({type(error).__name__}: {error}). The scheduler must stay up, "
                "and it and its workers need the same packages as this machine. "
                f"A rerun does only the remaining {self._what}."
            ) from None


class OnDask(Cluster):
    def __init__(self, solver: Solver, execution: Execution) -> None:
        assert solver.base is not None
        super().__init__(execution, pickle.dumps(Base.of(solver.base, execution.device)), "fits")

    def run(self, jobs: dict[int, Job]) -> Generator[tuple[int, Outcome], None, None]:
        died = "Every worker that tried this fit died, perhaps for lack of memory."
        with closing(self.map(solve, jobs)) as finished:
            yield from ((number, outcome or Outcome(reason=died)) for number, outcome in finished)
