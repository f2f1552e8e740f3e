"""A model, its data and its config, ready to optimise."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Any

import jax
import numpy as np

from assess.distributions import Distribution
from assess.errors import InputError, suggestion
from assess.inference.compilation import Program
from assess.inference.declared import resolve_parameters
from assess.inference.derivatives import Objective, Tangents
from assess.inference.layout import Layout
from assess.inference.surface import Surface
from assess.inference.tracing import Evaluation, Inputs, Trace, trace_key
from assess.inputs.study import Study
from assess.inputs.user_errors import users_code
from assess.model import Estimator, Model

MAX_ELEMENTS = 10_000
"""The Hessian and covariance are dense: at this size each takes 800 MB."""
MAX_RANDOM_EFFECTS = 5_000
_WORK_WORTH_OPTIMISING = 2e8


class Problem:
    """`many_fits` says that it will be fitted often enough to be worth optimised machine code."""

    def __init__(self, study: Study, many_fits: bool = False) -> None:
        if not isinstance(study.model, Model):
            command = "estimate" if isinstance(study.model, Estimator) else "simulate"
            raise InputError(f"'{study.source.label}' has no objective to fit. Run it with `assess {command}`.")
        self.study, self.model, self.options = study, study.model, study.config.fit
        with users_code(study.source.name):
            blocks = resolve_parameters(self.model.parameters(), study.config.parameters, study.locate)
            self.layout = layout = Layout(blocks)
            self.integrated = layout.random | (layout.mean & (self.options.method == "reml"))
            """The elements that the Laplace approximation integrates out."""
            self._check_size()
            self.trace = Trace(self.model, layout, trace_key(study, layout))
        self.phases = max(int(layout.phase.max()), self.model.phases)
        last_phase = np.array([self.phases, self.phases])
        self.inputs: Inputs = jax.device_put(self.trace.inputs._replace(weights=self._weights(), phase=last_phase))
        self._runs = 20 if many_fits else 1
        quick = self._is_quick(100 * int(layout.estimated.sum()) * self.trace.objective_work)
        self.objective = Objective(self.trace.identity, self.trace.objective, layout.start, self.inputs, quick)

    def _is_quick(self, work: int) -> bool:
        """Whether optimising a program would take longer than it saves over this much work in each fit."""
        if self.options.compilation != "auto":
            return self.options.compilation == "quick"
        return self._runs * work < _WORK_WORTH_OPTIMISING

    def _check_size(self) -> None:
        if self.options.method == "reml" and not self.layout.mean.any():
            raise InputError(
                f"{self.study.locate('fit', 'method')}: REML needs mean parameters, and the model marks none that "
                "is estimated. Give them `random: true` instead, which integrates them out in the same way."
            )
        for count, limit, what in (
            (self.layout.size, MAX_ELEMENTS, "parameter elements"),
            (self.integrated.sum(), MAX_RANDOM_EFFECTS, "random effects"),
        ):
            if count > limit:
                raise InputError(f"The model has {count:,} {what}; the limit is {limit:,}.")

    def _weights(self) -> np.ndarray:
        names, given = self.trace.components, self.options.weights
        problems = [
            f"{self.study.locate('fit', 'weights', name)}: "
            + ("a weight cannot be negative." if name in names else f"no such component. {suggestion(name, names)}")
            for name, weight in given.items()
            if name not in names or weight < 0
        ]
        if problems:
            raise InputError(*problems)
        return np.array([given.get(name, 1.0) for name in names])

    def compile(self) -> None:
        """Start compiling all that a fit with standard errors needs."""
        self.objective.compile(third=bool(self.integrated.any()))
        _ = self._evaluate, bool(self.trace.quantities) and self._derived_tangents

    def with_observations(self, observed: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> "Problem":
        """The same compiled problem, with other (values, weights) for the data sets named."""
        other = copy(self)
        other.inputs = self.inputs._replace(observed={**self.inputs.observed, **jax.device_put(dict(observed))})
        return other

    def surface(self, phase: int | None = None, hold: np.ndarray | None = None) -> Surface:
        """The objective at `phase`, by default the last, with the elements in the mask `hold` kept where they are."""
        inputs, active = self.inputs, self.layout.estimated
        if phase is not None and phase < self.phases:
            inputs = inputs._replace(phase=jax.device_put(np.array([phase, self.phases])))
            active = active & (self.layout.phase <= phase)
        if hold is not None:
            active = active & ~hold
        if not (integrated := active & self.integrated).any():
            return Surface(self.objective, inputs, self.layout, active)
        from assess.inference.laplace import LaplaceSurface

        return LaplaceSurface(self.objective, inputs, self.layout, active & ~integrated, integrated)

    def evaluate(self, x: np.ndarray, inputs: Inputs | None = None) -> Evaluation:
        return jax.tree.map(np.asarray, self._evaluate(x, self.inputs if inputs is None else inputs))

    def derived_tangents(self, x: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The derivative of every derived element along each direction, a row for each."""
        if not self.trace.quantities or not len(directions):
            return np.zeros((len(directions), sum(quantity.size for quantity in self.trace.quantities.values())))
        return self._derived_tangents(x, directions, self.inputs)

    def distributions(self, evaluation: Evaluation) -> dict[str, Distribution]:
        """Each data set's distribution, holding NumPy arrays."""
        return {name: data.family(**evaluation.distributions[name]) for name, data in self.trace.observations.items()}

    @cached_property
    def _evaluate(self) -> Program:
        def evaluate(x: Any, inputs: Inputs) -> Evaluation:
            return self.trace.evaluate(x, inputs)

        # The names of the outputs are stored with the program, and its code does not show them.
        names: list[Any] = [(name, data.family.__qualname__) for name, data in self.trace.observations.items()]
        names += list(self.trace.quantities)
        return Program(
            f"{self.trace.identity} {names}",
            evaluate,
            self.layout.start,
            self.inputs,
            quick=self._is_quick(self.trace.work),
        )

    @cached_property
    def _derived_tangents(self) -> Tangents:
        quick = self._is_quick(int(self.layout.estimated.sum()) * self.trace.work)
        return Tangents(self.trace.identity + " derived", self.trace.derived, self.layout.start, self.inputs, quick)
