"""A model, its data and its config, ready to optimise."""

from collections.abc import Callable, Iterable, Mapping
from copy import copy

import jax
import numpy as np

from assess.common.errors import InputError, suggestion
from assess.distributions import Distribution
from assess.inference.quadratic_penalty import PenalisedSurface, QuadraticPenalty
from assess.inference.surface import Surface
from assess.inputs.parameter_blocks import resolve_parameters
from assess.inputs.study import Study
from assess.inputs.user_errors import users_code
from assess.modelling.model import Estimator, Model
from assess.programs.arguments import Evaluation, Inputs
from assess.programs.compiled import CompiledModel
from assess.programs.derivatives import Objective
from assess.programs.inner import InnerDerivatives
from assess.programs.layout import Layout
from assess.programs.tracing import Trace

MAX_ELEMENTS = 10_000
"""Of what is not integrated out, whose Hessian and covariance are dense: at this size each takes 800 MB."""
MAX_RANDOM_EFFECTS = 1_000_000
REFITS_TO_A_FIT = 8
"""In time: they start near their optimum, and share the cores."""


def _runs(refits: int) -> int:
    return 1 + refits // REFITS_TO_A_FIT


class Problem:
    """A study, traced and ready to fit. `refits`, the expected number of refits, decides how it is compiled."""

    def __init__(self, study: Study, refits: int = 0, trace: Trace | None = None) -> None:
        if not isinstance(study.model, Model):
            command = "estimate" if isinstance(study.model, Estimator) else "simulate"
            raise InputError(f"'{study.source.label}' has no objective to fit. Run it with `assess {command}`.")
        self.study, self.model, self.options = study, study.model, study.config.fit
        self.refits = refits
        with users_code(study.source.name):
            blocks = resolve_parameters(self.model.parameters(), study.config.parameters, study.locate)
            self.layout = layout = Layout(blocks, self.options.method)
            self._check_size()
        self.phases = max(int(layout.phase.max()), self.model.phases)
        self._compiled = CompiledModel(study, layout, _runs(refits), trace)
        self._by_constants = {tuple(layout.constants): self._compiled}
        weights, phase = jax.device_put((self._weights(), np.array([self.phases, self.phases])))
        self.inputs: Inputs = self._compiled.inputs._replace(weights=weights, phase=phase)
        self.penalty: QuadraticPenalty | None = None

    @property
    def trace(self) -> Trace:
        return self._compiled.trace

    @property
    def objective(self) -> Objective:
        return self._compiled.objective

    @property
    def inner(self) -> InnerDerivatives:
        return self._compiled.inner

    @property
    def derived_sum(self) -> Objective:
        return self._compiled.derived_sum

    @property
    def derived_size(self) -> int:
        return self._compiled.derived_size

    def _check_size(self) -> None:
        if self.options.method == "reml" and not self.layout.mean.any():
            raise InputError(
                f"{self.study.locate('fit', 'method')}: REML needs mean parameters, and the model marks none that "
                "is estimated. Give them `random: true` instead, which integrates them out in the same way."
            )
        for count, limit, what in (
            ((~self.layout.integrated).sum(), MAX_ELEMENTS, "parameter elements that are not integrated out"),
            (self.layout.integrated.sum(), MAX_RANDOM_EFFECTS, "random effects"),
        ):
            if count > limit:
                raise InputError(f"The model has {count:,} {what}; the limit is {limit:,}.")

    def check_dense(self, what: str) -> None:
        """Refuse work that needs a dense matrix over the random effects too, if that would be too large."""
        if (count := self.layout.estimated.sum()) > MAX_ELEMENTS:
            raise InputError(
                f"{what} needs a dense matrix of all {count:,} estimated elements, random effects included; the limit "
                f"for that is {MAX_ELEMENTS:,}. Standard errors, projections and profiles of parameters have none."
            )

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

    def ready_for(self, refits: int) -> "Problem":
        """Return this problem, or a new one with optimised machine code if that would pay over `refits` more fits."""
        return Problem(self.study, refits) if self._compiled.is_too_slow_for(_runs(refits)) else self

    def compile(self, errors: bool = True) -> None:
        """Start compiling all that a fit needs, side by side; with `errors`, its estimates and their errors too."""
        if integrates := bool(self.layout.integrated.any()):
            self.inner.compile()
        self.objective.compile(curvature=not integrates)
        _ = errors and (self._compiled.evaluate, bool(self.trace.quantities) and self._compiled.derived_tangents)

    def compile_evaluation(self) -> None:
        """Start on `evaluate` alone."""
        _ = self._compiled.evaluate

    def with_observations(self, observed: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> "Problem":
        """The same compiled problem, with other (values, weights) for the data sets named."""
        other = copy(self)
        other.inputs = self.inputs._replace(observed={**self.inputs.observed, **jax.device_put(dict(observed))})
        return other

    def with_penalty(self, penalty: QuadraticPenalty) -> "Problem":
        other = copy(self)
        other.inputs = self.inputs._replace(weights=jax.device_put(np.asarray(self.inputs.weights) * penalty.kept))
        other.penalty = penalty
        return other

    def freeing(self, mask: np.ndarray) -> "Problem":
        """With these fixed elements estimated in the last phase. Freeing a constant of the model takes a new trace."""
        other = copy(self)
        other.layout = self.layout.freeing(mask, self.phases)
        if (constants := tuple(other.layout.constants)) not in self._by_constants:
            self._by_constants[constants] = CompiledModel(self.study, other.layout, self._compiled.runs)
        other._compiled = self._by_constants[constants]
        other.inputs = self.inputs._replace(constants=other._compiled.inputs.constants)
        return other

    def surface(self, phase: int | None = None, hold: np.ndarray | None = None) -> Surface:
        """The objective at `phase`, by default the last, with the elements in the mask `hold` kept where they are."""
        surface = self._compiled_surface(phase, hold)
        return surface if self.penalty is None else PenalisedSurface(surface, self.penalty)

    def _compiled_surface(self, phase: int | None, hold: np.ndarray | None) -> Surface:
        inputs, active = self.inputs, self.layout.estimated
        if phase is not None and phase < self.phases:
            inputs = inputs._replace(phase=jax.device_put(np.array([phase, self.phases])))
            active = active & (self.layout.phase <= phase)
        if hold is not None:
            active = active & ~hold
        if not (integrated := active & self.layout.integrated).any():
            return Surface(self.objective, inputs, self.layout, active)
        from assess.inference.laplace import LaplaceSurface

        return LaplaceSurface(self.inner, inputs, self.layout, active & ~integrated, integrated)

    def evaluate(self, x: np.ndarray, inputs: Inputs | None = None) -> Evaluation:
        return jax.tree.map(np.asarray, self._compiled.evaluate(x, self.inputs if inputs is None else inputs))

    def evaluator(self, calls: int) -> Callable[[np.ndarray], Evaluation]:
        """`evaluate`, with optimised machine code if so many calls would earn that back."""
        program = self._compiled.evaluator(calls)
        return lambda x: jax.tree.map(np.asarray, program(x, self.inputs))

    def predicted(self, x: np.ndarray, names: Iterable[str]) -> dict[str, Distribution]:
        """These data sets' distributions, at no more cost than `evaluate`."""
        fields = jax.tree.map(np.asarray, self._compiled.predictions(x, self.inputs))
        return {name: self.trace.observations[name].make(**fields[name]) for name in names}

    def derived_tangents(self, x: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The derivative of every derived element along each direction, a row for each."""
        if not self.trace.quantities or not len(directions):
            return np.zeros((len(directions), self.derived_size))
        return self._compiled.derived_tangents(x, directions, self.inputs)

    def derived_curvature(self, x: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The second derivative of every derived element along each pair of rows, added up over the pairs."""
        return self._compiled.derived_curvature(x, left, right, self.inputs)

    def distributions(self, evaluation: Evaluation) -> dict[str, Distribution]:
        """Each data set's distribution, holding NumPy arrays."""
        return {name: data.make(**evaluation.distributions[name]) for name, data in self.trace.observations.items()}
