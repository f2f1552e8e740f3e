"""Rerun a model's methods without compiling them, to record which inputs they read."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Literal
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np

from assess.fit_warnings.read_tracking import ReadTracker
from assess.inference.problem import Problem
from assess.inputs.origins import Keys
from assess.modelling.findings import Estimate, Estimates, Findings
from assess.modelling.model import Model, Plan
from assess.modelling.recording import Output
from assess.programs.cache import cache_key, load_cached, store
from assess.programs.jaxprs.inspection import arguments_used
from assess.programs.tracing import Trace, trace_key

Values = dict[str, jax.Array]

# The fits of a sweep that share a trace share its reads too.
_known: WeakKeyDictionary[Trace, dict[str, set[Keys]]] = WeakKeyDictionary()


def reads_of_objective(problem: Problem) -> set[Keys]:
    def run_part(model: Model) -> set[Keys]:
        model.parameters()
        return _parameters_used(problem, model.evaluate)

    return _remembered(problem, "evaluate", run_part)


def reads_of_projection(problem: Problem) -> set[Keys]:
    def project(model: Model, kind: Literal["catch", "F"], p: Values, out: Output) -> None:
        model.project(p, Plan(kind, jnp.ones(2), jax.random.key(0)), out)

    def run_part(model: Model) -> set[Keys]:
        used: set[Keys] = set()
        for kind in ("catch", "F"):
            with suppress(Exception):  # a model may refuse one kind of plan, or both
                used |= _parameters_used(problem, partial(project, model, kind))
        return used

    return set() if type(problem.model).project is Model.project else _remembered(problem, "project", run_part)


def reads_of_summary(problem: Problem, fitted: Estimates | None) -> set[Keys] | None:
    """Return the inputs that the model's `summarise` reads, or None if that cannot be determined."""
    if type(problem.model).summarise is Model.summarise:
        return set()
    # A user's own summary may print or save what it is given, so it never sees invented figures.
    if fitted is None and problem.study.source.text is not None:
        return None
    fitted = fitted or Estimates(_stand_ins(problem), True, 0.0)
    tracker = ReadTracker(problem.study)
    try:
        with tracker.model() as model, np.errstate(all="ignore"):
            assert isinstance(model, Model)
            model.parameters()
            model.summarise(_TrackedEstimates(fitted, tracker.reads), Findings())
    except Exception:
        return None
    return tracker.reads


def _remembered(problem: Problem, part: str, run_part: Callable[[Model], set[Keys]]) -> set[Keys]:
    """Return the inputs that one part of the model reads, cached under the same key as the trace."""
    known = _known.setdefault(problem.trace, {})
    if part not in known:
        traced = trace_key(problem.study, problem.layout)
        key = traced and cache_key("reads", part, traced)
        if not key or (reads := load_cached(key)) is None:
            tracker = ReadTracker(problem.study)
            with tracker.model() as model:
                assert isinstance(model, Model)
                used = run_part(model)
            reads = tracker.reads | used
            if key:
                store(key, reads)
        known[part] = reads
    return known[part]


def _parameters_used(problem: Problem, run: Callable[[Values, Output], None]) -> set[Keys]:
    """Return the parameters on which any output of `run` depends."""
    start = problem.layout.unpack(problem.layout.start)

    def recorded(phase: jax.Array, *values: jax.Array) -> object:
        out = Output(phase, phase)
        out._parameters = dict(zip(start, values, strict=True))
        run(dict(out._parameters), out)
        return out._components, out._derived, out._added_variances

    used = arguments_used(recorded, 1, *start.values())[-len(start) :]
    return {("parameters", name) for name, matters in zip(start, used, strict=True) if matters}


class _TrackedEstimates(Estimates):
    def __init__(self, fitted: Estimates, reads: set[Keys]) -> None:
        super().__init__(fitted._estimates, fitted.converged, fitted.objective)
        self._reads = reads

    def _find(self, name: str) -> Estimate:
        self._reads.add(("parameters", name))
        return super()._find(name)


def _stand_ins(problem: Problem) -> Mapping[str, Estimate]:
    """Estimates of the right shapes: each parameter at its start, and a half for all that is derived."""
    parts = [(b.name, "parameter", b.shape, b.labels, b.value) for b in problem.layout.blocks.values()]
    parts += [(q.name, "derived", q.shape, q.labels, np.full(q.size, 0.5)) for q in problem.trace.quantities.values()]
    return {
        name: Estimate(name, kind, shape, labels, value, 0.1 * np.abs(value), value, value)
        for name, kind, shape, labels, value in parts
    }
