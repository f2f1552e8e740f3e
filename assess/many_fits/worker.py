"""What runs on a Dask worker. A study travels whole, so it needs `assess` installed but no shared disk."""

import pickle
import threading
import uuid
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from assess.common.errors import InputError
from assess.common.process import float64
from assess.inference.problem import Problem
from assess.inputs.study import Study
from assess.many_fits.jobs import Outcome, failure
from assess.many_fits.solver import Solver
from assess.programs.compilation import on_device
from assess.version import __version__

one_at_a_time = threading.Lock()


class Base(NamedTuple):
    """What every task of one command shares."""

    study: Study
    identity: str
    refits: int
    device: str
    objective: float
    """At the start. It shows a worker whose copy of a file that the model reads for itself is not the same."""
    command: str
    """Unique, so that a worker keeps no problem from an earlier command."""

    @classmethod
    def of(cls, problem: Problem, device: str) -> "Base":
        return cls(problem.study, problem.trace.identity, problem.refits, device, _at_start(problem), uuid.uuid4().hex)

    def rebuilt(self) -> Problem:
        problem = Problem(self.study, self.refits)
        if not np.isclose(_at_start(problem), self.objective, rtol=1e-9, equal_nan=True):
            raise InputError(
                "On a Dask worker the model has another objective than on this machine. "
                "Give the workers the same copies of the files and packages that it uses."
            )
        return problem


def check_version(version: str) -> None:
    if version != __version__:
        raise InputError(f"A Dask worker has assess {__version__}, and this machine has {version}.")


def solve(job: bytes, base: bytes, version: str) -> Outcome:
    check_version(version)
    # The threads of one worker share its problems; only building them needs care.
    with one_at_a_time:
        shared, solver = _opened(base)
    with float64(), on_device(shared.device):
        try:
            with one_at_a_time:
                wanted = pickle.loads(job)
                if solver.base is None and (wanted.study is None or shared.study.source.text is not None):
                    solver.base = shared.rebuilt()
                problem = solver.problem(replace(wanted, observed=None, free=None, penalty=None))
        except Exception as error:
            return failure(error)
        return Solver.of(problem).solve(wanted)


@lru_cache(maxsize=2)
def _opened(base: bytes) -> tuple[Base, Solver]:
    shared = pickle.loads(base)
    return shared, Solver(None, shared.identity, shared.refits)


def _at_start(problem: Problem) -> float:
    return problem.objective.value_and_gradient(problem.layout.start, problem.inputs)[0]
