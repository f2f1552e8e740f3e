"""Fit a model to many tables of one shape, without tracing it for each.

A trace holds a table's numbers among its inputs. To find where, the model is traced with two very different sets of
numbers. If the two traces are one function, and every input that differs is a plain copy of one of the numbers, other
numbers can be put in their places. If the model did more with them in NumPy, each table is traced for itself.
"""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass

import jax
import numpy as np

from assess.common.errors import InputError
from assess.inference.problem import Problem
from assess.inputs.parameter_blocks import resolve_parameters
from assess.inputs.study import Study
from assess.inputs.user_errors import users_code
from assess.many_fits.jobs import Job
from assess.many_fits.solver import Solver
from assess.modelling.model import Model
from assess.programs.layout import Layout
from assess.programs.tracing import Trace

_REFITS = 200
"""The fewest that a template is made for."""
_SCALES = (0.01, 100.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Substitution(Job):
    constants: list[np.ndarray]
    """In place of the arrays that the base problem's model closed over."""


class DataTemplate(Solver):
    """Fits `build(array)` for any array that is positive, zero and NaN in the same places as `values`."""

    def __init__(self, build: Callable[[np.ndarray], Study], values: np.ndarray) -> None:
        self._build = build
        self.first = Problem(build(values), _REFITS)
        super().__init__(self.first, self.first.trace.identity, _REFITS)
        self._leaves, self._tree = jax.tree.flatten(self.first.trace.inputs)
        try:
            self._places = self._probe(values)
        except InputError:
            self._places = None

    @property
    def reused(self) -> bool:
        return self._places is not None

    def job(self, values: np.ndarray, start: Mapping[str, float] | None) -> Job:
        """With no `start`, it starts as a fit of these values alone would."""
        if self._places is None:
            return Job(study=self._build(values), start=start, phased=start is None)
        leaves = [
            leaf if places is None else np.where(places >= 0, values.ravel()[places], leaf)
            for leaf, places in zip(self._leaves, self._places, strict=True)
        ]
        inputs = jax.tree.unflatten(self._tree, leaves)
        x = _layout(self._build(values)).start if start is None else start
        return _Substitution(constants=inputs.constants, observed=inputs.observed, start=x, phased=start is None)

    def problem(self, job: Job) -> Problem:
        problem = super().problem(job)
        if isinstance(job, _Substitution):
            problem = copy(problem)
            problem.inputs = problem.inputs._replace(constants=jax.device_put(job.constants))
        return problem

    def _probe(self, values: np.ndarray) -> list[np.ndarray | None] | None:
        """For each input, which of the values each element holds, or -1."""
        rng, free, ours = np.random.default_rng(0), values > 0, self.first
        probes = [np.where(free, values * scale * rng.uniform(0.5, 2, values.shape), values) for scale in _SCALES]
        found = []
        for study in map(self._build, probes):
            layout = _layout(study)
            assert isinstance(study.model, Model)
            with users_code(study.source.name):
                trace = Trace(study.model, layout)
            if trace.identity != ours.trace.identity or not _same_limits(layout, ours.layout):
                return None
            found.append(jax.tree.leaves(trace.inputs))
        place_of = {value: place for place, value in enumerate(probes[0].ravel().tolist()) if value > 0}
        every: list[np.ndarray | None] = []
        for own, *probed in zip(self._leaves, *found, strict=True):
            if all(np.array_equal(own, leaf, equal_nan=True) for leaf in probed):
                every.append(None)
                continue
            places = np.reshape([place_of.get(value, -1) for value in np.ravel(probed[0]).tolist()], np.shape(own))
            for numbers, leaf in zip([values, *probes], [own, *probed], strict=True):
                if not np.array_equal(np.where(places >= 0, numbers.ravel()[places], own), leaf, equal_nan=True):
                    return None
            every.append(places)
        return every


def _layout(study: Study) -> Layout:
    assert isinstance(study.model, Model)
    with users_code(study.source.name):
        blocks = resolve_parameters(study.model.parameters(), study.config.parameters, study.locate)
    return Layout(blocks, study.config.fit.method)


def _same_limits(one: Layout, other: Layout) -> bool:
    """Starting values may depend on the data, but not bounds or fixed values."""
    limits = [(layout.lower, layout.upper, layout.phase, layout.start[layout.fixed]) for layout in (one, other)]
    return all(map(np.array_equal, *limits))
