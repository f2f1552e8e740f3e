"""Run one job. Every way of running many ends here, so that they all give the same outcomes."""

from collections import OrderedDict
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from assess.distributions.base import expected_values, spreads
from assess.fit_warnings.collect import warn_about_fit
from assess.inference.constraints import fit_constrained
from assess.inference.fit import Fit, fit_problem
from assess.inference.likelihood import likelihood_summary
from assess.inference.problem import Problem
from assess.inputs.parameter_blocks import resolve_parameters
from assess.inputs.study import Study
from assess.inputs.user_errors import users_code, warn_on_failure
from assess.many_fits.jobs import Entry, Job, Outcome, failure
from assess.modelling.findings import Estimates, Findings
from assess.programs.layout import Layout

_MOST_PROBLEMS = 4


class Solver:
    """Keeps the problems that it builds: tracing one costs more than most fits."""

    def __init__(self, base: Problem | None, identity: str, refits: int) -> None:
        self.base = base
        self._base_identity = identity
        self._base_refits = refits
        self._others: OrderedDict[str, Problem] = OrderedDict()

    @classmethod
    def of(cls, base: Problem) -> "Solver":
        return cls(base, base.trace.identity, base.refits)

    def solve(self, job: Job) -> Outcome:
        try:
            problem = self.problem(job)
            return finish(problem, job, starting_point(problem, job), job.phased)
        except Exception as error:
            return failure(error)

    def problem(self, job: Job) -> Problem:
        problem = self.base if job.study is None else self._built(job.study, job.refits)
        assert problem is not None
        if job.free is not None:
            problem = problem.freeing(job.free)
        if job.penalty is not None:
            problem = problem.with_penalty(job.penalty)
        return problem.with_observations(job.observed) if job.observed else problem

    def _built(self, study: Study, refits: int) -> Problem:
        key = repr((study.hashes, _units(study)))
        if self.base is not None and key == repr((self.base.study.hashes, _units(self.base.study))):
            return self.base
        if key not in self._others:
            shape = _all_but_values(study)
            twins = [p for p in (self.base, *self._others.values()) if p and _all_but_values(p.study) == shape]
            self._others[key] = _revalued(twins[0], study) if twins else self._traced(study, refits)
            if len(self._others) > _MOST_PROBLEMS:
                self._others.popitem(last=False)
        return self._others[key]

    def _traced(self, study: Study, refits: int) -> Problem:
        """A study with the base's traced function is compiled as the base is, so that it shares the base's programs.

        Any other needs programs of its own, which only its own `refits` can make worth optimising.
        """
        problem = Problem(study, self._base_refits)
        return problem if problem.trace.identity == self._base_identity else Problem(study, refits, problem.trace)


def _units(study: Study) -> dict[str, object]:
    return {name: table.units for name, table in study.data.items()}


def _all_but_values(study: Study) -> tuple[Any, ...]:
    changes = {name: p.model_dump(exclude={"value"}, exclude_unset=True) for name, p in study.config.parameters.items()}
    others = {name: digest for name, digest in study.hashes.items() if name != "config"}
    return others, _units(study), study.config.settings, study.config.fit, {name: p for name, p in changes.items() if p}


def _revalued(problem: Problem, study: Study) -> Problem:
    """The values of parameters, fixed ones too, are only part of x: a study that changes no more needs no trace."""
    other = copy(problem)
    other.study = study
    blocks = resolve_parameters(problem.model.parameters(), study.config.parameters, study.locate)
    other.layout = Layout(blocks, study.config.fit.method)
    return other


def starting_point(problem: Problem, job: Job) -> np.ndarray:
    if isinstance(job.start, Mapping):
        return problem.layout.starting_from(job.start)
    return problem.layout.start if job.start is None else job.start


def finish(problem: Problem, job: Job, start: np.ndarray, phased: bool) -> Outcome:
    if not job.constraints:
        return outcome_of(fit_problem(problem, start, hold=job.hold, phased=phased), job)
    fit, multipliers = fit_constrained(problem, start, job.hold, job.constraints)
    return replace(outcome_of(fit, job), multipliers=multipliers)


def outcome_of(fit: Fit, job: Job) -> Outcome:
    """What the job asks for. `entries` is left empty where it is the base problem's."""
    problem, verdict, layout = fit.problem, fit.verdict, fit.layout
    converged = verdict.converged or (job.bare and verdict.shallow_minimum)
    outcome = Outcome(
        converged=converged,
        reason="" if converged else " ".join(verdict.failures),
        objective=fit.objective,
        max_gradient=verdict.max_gradient,
        warnings=list(verdict.warnings),
        x=fit.x,
        at_bound=[layout.names[i] for i in fit.surface.free[verdict.at_bound]],
        entries={} if job.study is None else entries_of(problem),
        trace="" if job.study is None else problem.trace.digest,
    )
    if not job.bare:
        outcome.components = fit.components
        outcome.value = np.concatenate([layout.natural(fit.x), fit.evaluation.derived])
    if job.errors or job.summarise:
        outcome.errors = np.hstack([[e.se, e.lower, e.upper] for e in fit.estimates.values()])
    if job.expected:
        outcome.expected = {
            name: np.broadcast_to(expected_values(fit.distributions[name]), data.values.shape).astype(float)
            for name, data in problem.trace.observations.items()
        }
    if job.spreads:
        outcome.spreads = spreads(fit.evaluation.distributions)
    if job.summarise and np.isfinite(fit.objective):
        _add_summary(fit, outcome)
    return outcome


def entries_of(problem: Problem) -> dict[str, Entry]:
    layout, trace = problem.layout, problem.trace
    entries = {}
    for name, block in layout.blocks.items():
        about = block.declaration.unit, block.declaration.description, bool(block.phase.any())
        entries[name] = Entry("parameter", int(layout.slices[name].start), block.shape, block.labels, *about)
    for name, q in trace.quantities.items():
        first = layout.size + int(trace.slices[name].start)
        entries[name] = Entry("derived", first, q.shape, q.labels, q.unit, q.description, q.plot)
    return entries


def _add_summary(fit: Fit, outcome: Outcome) -> None:
    problem, out = fit.problem, Findings()
    warn_about_fit(fit, out)
    with warn_on_failure("The model's `summarise`", out.warn), users_code(problem.study.source.name):
        problem.model.summarise(Estimates(fit.estimates, fit.converged, fit.objective), out)
    entries = entries_of(problem)
    for name, e in out._estimates.items():
        entries[name] = Entry(e.kind, outcome.value.size, e.shape, e.labels, e.unit, e.description, e.plot)
        outcome.value = np.append(outcome.value, e.value)
        outcome.errors = np.hstack([outcome.errors, [e.se, e.lower, e.upper]])
    outcome.entries, outcome.likelihood = entries, likelihood_summary(fit)
    outcome.warnings += out._warnings
