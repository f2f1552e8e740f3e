"""Run the loop for every future, a batch at a time: here or on Dask, and keeping what is done."""

import json
import pickle
import uuid
from collections.abc import Generator, Sequence
from contextlib import closing
from functools import lru_cache
from pathlib import Path
from typing import Self

import numpy as np

from assess.analyses.destination import Folder
from assess.analyses.mse.futures import Futures
from assess.analyses.mse.loop import Experiment, Loop, Outcome, Task
from assess.analyses.mse.operating_model import CompiledOperatingModel
from assess.analyses.mse.rules_file import Rule
from assess.analyses.mse.statistics import parameter_groups
from assess.common.errors import InputError
from assess.common.process import float64
from assess.common.progress import progress_bar
from assess.inference.problem import Problem
from assess.many_fits.execution import Execution
from assess.many_fits.journal import Journal, as_array
from assess.many_fits.on_dask import Cluster
from assess.many_fits.worker import Base, check_version, one_at_a_time
from assess.programs.compilation import on_device

Case = tuple[Rule, str]
"""A rule in a trial."""

_SENT_AT_A_TIME = 1000


class Runner:
    """A context manager. With a results folder, finished batches are kept there until it ends without an error."""

    def __init__(self, loop: Loop, problem: Problem, futures: Futures, execution: Execution, out: Folder) -> None:
        self._loop, self.restored, self.count = loop, 0, len(futures.x)
        self.groups = parameter_groups(futures.x)
        width, experiment = loop.operating_model.width, loop.experiment
        self._batches = [futures.select(slice(first, first + width)) for first in range(0, self.count, width)]
        self._journal = None if out is None else Journal(Path(out), "mse", problem, *_identity(loop))
        self._rules = {rule.name: _rule_identity(rule, experiment) for rule in loop.setup.file.rules}
        self._cluster = None
        if execution.on_dask:
            import cloudpickle

            base = Base.of(problem, execution.device)
            self._cluster = Cluster(execution, cloudpickle.dumps((base, experiment, width)), "futures")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if self._journal:
            self._journal.close(error, "futures")
        if self._cluster:
            self._cluster.close()

    def run(self, cases: Sequence[Case], title: str, courses: bool = True) -> list[Outcome]:
        """Each case's outcome over all the futures."""
        batches = self._batches if courses else [b._replace(shown=np.zeros_like(b.shown)) for b in self._batches]
        tasks = [Task(batch, rule.name, rule.parameters, trial) for batch in batches for rule, trial in cases]
        journal, outcomes = self._journal, {}
        keys = [journal.key(self._rules[task.rule], task) for task in tasks] if journal else []
        with progress_bar(title, len(tasks)) as advance:
            for number, key in enumerate(keys):
                if journal and (saved := journal.read(key)):
                    arrays = ({name: as_array(v) for name, v in saved[part].items()} for part in ("values", "courses"))
                    outcomes[number] = Outcome(next(arrays), next(arrays), saved["remarks"])
                    self.restored += 1
                    advance()
            waiting = {number: task for number, task in enumerate(tasks) if number not in outcomes}
            with closing(self._finished(waiting)) as finished:
                for number, outcome in finished:
                    if journal:
                        journal.write(keys[number], outcome._asdict())
                    outcomes[number] = outcome
                    advance()
        return [_joined([outcomes.pop(n) for n in range(first, len(tasks), len(cases))]) for first in range(len(cases))]

    def _finished(self, tasks: dict[int, Task]) -> Generator[tuple[int, Outcome], None, None]:
        if self._cluster is None:
            yield from ((number, self._loop.run(task)) for number, task in tasks.items())
            return
        numbers = list(tasks)
        for first in range(0, len(numbers), _SENT_AT_A_TIME):
            some = {number: tasks[number] for number in numbers[first : first + _SENT_AT_A_TIME]}
            with closing(self._cluster.map(_run_on_worker, some)) as finished:
                for number, outcome in finished:
                    if outcome is None:
                        raise InputError("Every worker that tried a batch of futures died, perhaps for lack of memory.")
                    yield number, outcome


def _identity(loop: Loop) -> tuple[object, ...]:
    """All that a task's outcome depends on, beyond the problem, its rule and the task itself."""
    experiment, setup = loop.experiment, loop.setup
    design = setup.design.model_dump(exclude={"title", "draws", "years", "rules"}, exclude_unset=True)
    data = [(name, series.follows, series.past) for name, series in setup.series.items()]
    model = loop.operating_model.digest, setup.years, setup.stock, setup.levels, data
    return model, design, setup.trials, experiment.past_catch, experiment.last_f, experiment.known


def _rule_identity(rule: Rule, experiment: Experiment) -> tuple[object, ...]:
    plan = experiment.assessments.get(rule.name)
    # An object given in Python may hold more than its name shows.
    parameters = json.dumps(rule.parameters, default=lambda _: uuid.uuid4().hex)
    return rule.source.code, rule.options.model_dump(), parameters, plan and (plan.study, plan.trace)


def _joined(parts: list[Outcome]) -> Outcome:
    values = {name: np.concatenate([part.values[name] for part in parts]) for name in parts[0].values}
    courses = {name: np.concatenate([part.courses[name] for part in parts]) for name in parts[0].courses}
    return Outcome(values, courses, [remark for part in parts for remark in part.remarks][:1])


def _run_on_worker(task: bytes, base: bytes, version: str) -> Outcome:
    check_version(version)
    # A loop keeps its last batch, and a user's rule need not be safe in threads.
    with one_at_a_time, float64():
        loop, device = _opened(base)
        with on_device(device):
            return loop.run(pickle.loads(task))


@lru_cache(maxsize=1)
def _opened(pickled: bytes) -> tuple[Loop, str]:
    base, experiment, width = pickle.loads(pickled)
    with on_device(base.device):
        operating_model = CompiledOperatingModel(
            base.rebuilt(), experiment.setup.file.kinds, experiment.setup.horizon, width
        )
    return Loop(experiment, operating_model, base.device), base.device
