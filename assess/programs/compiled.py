"""A model's trace and the programs made from it, which every problem of the same shape shares."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import jax
import numpy as np

from assess.inputs.study import Study
from assess.inputs.user_errors import users_code
from assess.modelling.model import Model
from assess.programs.arguments import Evaluation, Inputs
from assess.programs.compilation import Program
from assess.programs.derivatives import Function, Objective, SecondTangents, Tangents
from assess.programs.inner import InnerDerivatives
from assess.programs.layout import Layout
from assess.programs.tracing import Trace, trace_key

_WORK_WORTH_OPTIMISING = 3e8
"""Unoptimised, so much takes about as much longer to run as optimising it would take."""
_WORK_THAT_FILLS_A_CACHE = 1e6


class CompiledModel:
    """Each program is compiled when first asked for, and optimised only if `runs` fits would earn that back."""

    def __init__(self, study: Study, layout: Layout, runs: int, trace: Trace | None = None) -> None:
        assert isinstance(study.model, Model)
        if trace is None:
            with users_code(study.source.name):
                trace = Trace(study.model, layout, trace_key(study, layout))
        self.trace = trace
        self.inputs: Inputs = jax.device_put(trace.inputs)
        self.runs = runs
        self._choice = study.config.fit.compilation
        self._x = layout.start
        self._estimated = int(layout.estimated.sum())
        self._integrated = layout.integrated
        self.derived_size = sum(quantity.size for quantity in trace.quantities.values())
        # About how many gradients a fit costs: its steps and a few Hessians, or an inner search at every step.
        gradients = 100 * self._estimated if self._integrated.any() else 300 + 6 * self._estimated
        self._work_of_a_fit = gradients * trace.objective_work
        quick = self._is_quick(self._work_of_a_fit)
        large = trace.objective_work > _WORK_THAT_FILLS_A_CACHE
        self.objective = Objective(trace.identity, trace.objective, self._x, self.inputs, quick, large)

    def _is_quick(self, work: int, runs: int | None = None) -> bool:
        if self._choice != "auto":
            return self._choice == "quick"
        return (runs or self.runs) * work < _WORK_WORTH_OPTIMISING

    def is_too_slow_for(self, runs: int) -> bool:
        return self.objective.quick and not self._is_quick(self._work_of_a_fit, runs)

    @cached_property
    def evaluate(self) -> Program:
        return self.evaluator(1)

    def evaluator(self, calls: int) -> Program:
        trace = self.trace

        def evaluate(x: Any, inputs: Inputs) -> Evaluation:
            return trace.evaluate(x, inputs)

        return Program(self._named_identity, evaluate, self._x, self.inputs, quick=self._is_quick(calls * trace.work))

    @cached_property
    def predictions(self) -> Callable[[np.ndarray, Inputs], dict[str, dict[str, Any]]]:
        """The data sets' distributions. They get a program of their own only if derived quantities are dear."""
        if self.trace.work - self.trace.objective_work < _WORK_THAT_FILLS_A_CACHE:
            return lambda x, inputs: self.evaluate(x, inputs).distributions
        quick = self._is_quick(10 * self.trace.objective_work)
        return Program(self._named_identity, self.trace.predictions, self._x, self.inputs, quick=quick)

    @property
    def _named_identity(self) -> str:
        """The names of the outputs are stored with a program, and its code does not show them."""
        names: list[Any] = [(name, data.family.__qualname__) for name, data in self.trace.observations.items()]
        return f"{self.trace.identity} {names + list(self.trace.quantities)}"

    @cached_property
    def inner(self) -> InnerDerivatives:
        return InnerDerivatives(self.objective, self._integrated, self._x, self.inputs)

    @cached_property
    def derived_sum(self) -> Objective:
        """The derived elements, weighted and added up. Its inputs are (weights, inputs)."""
        trace = self.trace

        def derived_sum(x: jax.Array, arguments: tuple[jax.Array, Inputs]) -> jax.Array:
            return arguments[0] @ trace.derived(x, arguments[1])

        example = np.zeros(self.derived_size), self.inputs
        quick = self._is_quick(trace.work)
        return Objective(trace.identity + " derived sum", derived_sum, self._x, example, quick, large=True)

    @cached_property
    def derived_curvature(self) -> SecondTangents:
        return SecondTangents(*self._of_derived())

    @cached_property
    def derived_tangents(self) -> Tangents:
        return Tangents(*self._of_derived())

    def _of_derived(self) -> tuple[str, Function, np.ndarray, Inputs, bool, int]:
        trace, quick = self.trace, self._is_quick(self._estimated * self.trace.work)
        return trace.identity + " derived", trace.derived, self._x, self.inputs, quick, self.objective.batch
