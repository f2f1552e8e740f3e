"""Fit under equality constraints on any estimates, by the augmented Lagrangian (Nocedal and Wright 2006, ch. 17)."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np

from assess.inference.fit import Fit
from assess.inference.laplace import LaplaceSurface
from assess.inference.optimise import minimise
from assess.inference.problem import Problem
from assess.inference.surface import Surface
from assess.modelling.recording import Output
from assess.programs.compilation import fingerprint
from assess.programs.derivatives import Objective
from assess.programs.jaxprs.traced_function import TracedFunction
from assess.programs.tracing import Trace

UNREACHABLE = "No values of the parameters within their bounds were found that give this."
_TOLERANCE = 1e-6
_STIFFNESS = 100.0
_MOST_STIFFNESS = 1e7


class Constraint(NamedTuple):
    """An equality constraint on an estimate that cannot simply be fixed, such as a derived quantity."""

    element: int
    """Its place among the parameters' elements, and then the derived ones."""
    scale: str
    target: float
    """On `scale`, as is `width`."""
    width: float
    """About one standard error."""
    multiplier: float = 0.0
    """A guess at the Lagrange multiplier, such as a neighbour's."""


class _Terms(NamedTuple):
    """The arguments of the penalty, so that one compilation serves a whole profile."""

    constants: Any
    observed: Any
    phase: Any
    element: np.ndarray
    target: np.ndarray
    width: np.ndarray
    multiplier: np.ndarray
    stiffness: np.ndarray


def on_scale(value: Any, scale: str, xp: Any = np) -> Any:
    return xp.log(value) if scale == "log" else xp.log(value) - xp.log1p(-value) if scale == "logit" else value


def fit_constrained(
    problem: Problem, x: np.ndarray, hold: np.ndarray | None, constraints: Sequence[Constraint]
) -> tuple[Fit, list[float]]:
    """Return the fit and the Lagrange multipliers. The objective is NaN if the constraints cannot be met."""
    penalty, terms = _penalty(problem, constraints)
    surface, worst = _ConstrainedSurface(problem, hold, penalty, terms), np.inf
    for _ in range(25):
        surface.terms = terms
        x = minimise(surface, x, problem.options).x
        values = np.concatenate([problem.layout.natural(x), problem.evaluate(x).derived])
        with np.errstate(all="ignore"):
            miss = np.array(
                [
                    (on_scale(values[constraint.element], constraint.scale) - constraint.target) / constraint.width
                    for constraint in constraints
                ]
            )
        previous, worst = worst, np.abs(miss).max()
        stalled = worst > previous / 10
        if not worst > _TOLERANCE or (worst > previous / 2 and terms.stiffness >= _MOST_STIFFNESS):
            break
        terms = terms._replace(
            multiplier=terms.multiplier + terms.stiffness * miss,
            stiffness=np.asarray(min(terms.stiffness * (10 if stalled else 1), _MOST_STIFFNESS)),
        )
    fit = _ConstrainedFit(problem, x, surface)
    if not worst <= _TOLERANCE:
        fit.verdict.failures[:] = [UNREACHABLE] if np.isfinite(worst + fit.objective) else fit.verdict.failures
        fit.objective = np.nan
    return fit, terms.multiplier.tolist()


_penalties: WeakKeyDictionary[Trace, dict[Any, tuple[Objective, Any]]] = WeakKeyDictionary()


def _penalty(problem: Problem, constraints: Sequence[Constraint]) -> tuple[Objective, _Terms]:
    layout, trace, model = problem.layout, problem.trace, problem.model
    firsts = {name: place.start for name, place in layout.slices.items()}
    firsts |= {name: layout.size + place.start for name, place in trace.slices.items()}
    names = [[name for name, first in firsts.items() if first <= constraint.element][-1] for constraint in constraints]
    scales = [constraint.scale for constraint in constraints]
    terms = _Terms(
        None,
        problem.inputs.observed,
        problem.inputs.phase,
        np.array([constraint.element - firsts[name] for constraint, name in zip(constraints, names, strict=True)]),
        np.array([constraint.target for constraint in constraints]),
        np.array([constraint.width for constraint in constraints]),
        np.array([constraint.multiplier for constraint in constraints]),
        np.asarray(_STIFFNESS),
    )
    known, key = _penalties.setdefault(trace, {}), (*names, *scales)
    if key not in known:
        # Traced afresh, so that the other derived quantities are neither compiled nor able to poison a gradient.
        def quantities(x: Any, observed: Any, phase: Any) -> list[Any]:
            out, p = Output(phase[0], phase[1], observed), layout.unpack(x, jnp)
            model.evaluate(p, out)
            return [(p | out._derived)[name].ravel() for name in names]

        traced = TracedFunction(quantities, layout.start, terms.observed, terms.phase)

        def penalty(x: Any, terms: _Terms) -> Any:
            arrays = traced(terms.constants, x, terms.observed, terms.phase)
            z = jnp.stack([on_scale(array[terms.element[i]], scales[i], jnp) for i, array in enumerate(arrays)])
            miss = (z - terms.target) / terms.width
            return (terms.multiplier * miss + terms.stiffness / 2 * miss**2).sum()

        example = terms._replace(constants=jax.device_put(traced.constants))
        identity = fingerprint(penalty, layout.start, example)
        objective = Objective(identity, penalty, layout.start, example, problem.objective.quick)
        objective.compile()
        known[key] = objective, example.constants
    objective, constants = known[key]
    return objective, terms._replace(constants=constants)


class _LogDeterminant(LaplaceSurface):
    """What the Laplace approximation adds to the joint objective at its mode."""

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        marginal, slope = super().value_and_gradient(x)
        joint, gradient = self.objective.value_and_gradient(self.complete(x), self.inputs)
        return marginal - joint, slope - gradient[self.free]

    def _hessian(self, x: np.ndarray) -> np.ndarray:
        return self._central_differences(x)


class _ConstrainedSurface(Surface):
    """The objective plus the penalty that enforces the constraints.

    A constraint may move random effects off their mode, at a cost set by the joint objective, while the log determinant
    stays at its value at the mode. So the profile has the fit's minimum, and its curvature matches the standard errors.
    """

    def __init__(self, problem: Problem, hold: np.ndarray | None, penalty: Objective, terms: _Terms) -> None:
        layout = problem.layout
        moving = layout.estimated if hold is None else layout.estimated & ~hold
        super().__init__(problem.objective, problem.inputs, layout, moving)
        self.penalty, self.terms, self._moving = penalty, terms, moving
        integrated = moving & problem.layout.integrated
        self._inner = integrated[self.free]
        self.lower, self.upper = np.where(self._inner, -np.inf, self.lower), np.where(self._inner, np.inf, self.upper)
        self.laplace = None
        if integrated.any():
            self.laplace = _LogDeterminant(problem.inner, self.inputs, layout, moving & ~integrated, integrated)

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = super().value_and_gradient(x)
        penalty, slope = self.penalty.value_and_gradient(x, self.terms)
        value, gradient = value + penalty, gradient + slope[self.free]
        if self.laplace:
            added, slope = self.laplace.value_and_gradient(x)
            value += added
            gradient[~self._inner] += slope
        return value, gradient

    def hessian(self, x: np.ndarray) -> np.ndarray:
        hessian = super().hessian(x) + Surface(self.penalty, self.terms, self.layout, self._moving).hessian(x)
        if self.laplace:
            hessian[np.ix_(~self._inner, ~self._inner)] += self.laplace.hessian(x)
        return hessian

    def normals(self, x: np.ndarray) -> np.ndarray:
        """The gradient of each constraint, in columns."""
        linear = self.terms._replace(stiffness=np.asarray(0.0))
        each = [linear._replace(multiplier=unit) for unit in np.eye(len(linear.multiplier))]
        return np.column_stack([self.penalty.value_and_gradient(x, terms)[1][self.free] for terms in each])


class _ConstrainedFit(Fit):
    """Judged with the penalty, and reported without it."""

    surface: _ConstrainedSurface

    def __init__(self, problem: Problem, x: np.ndarray, surface: _ConstrainedSurface) -> None:
        super().__init__(problem, x)
        self.surface = surface
        penalised, self.gradient = surface.value_and_gradient(x)
        self.objective = penalised - surface.penalty.value_and_gradient(x, surface.terms)[0]
        # A stiff penalty magnifies rounding across the constraints, where only the multipliers have a say.
        inner = (x[surface.free] > surface.lower) & (x[surface.free] < surface.upper)
        normals = surface.normals(x)[inner]
        if np.isfinite(normals).all() and np.isfinite(self.gradient).all():
            self.gradient[inner] -= normals @ np.linalg.lstsq(normals, self.gradient[inner])[0]

    @cached_property
    def components(self) -> dict[str, float]:
        if not np.isfinite(self.objective):
            return {}
        components = dict(zip(self.problem.trace.components, self.evaluation.components.tolist(), strict=True))
        return components | ({"laplace": self.objective - sum(components.values())} if self.surface.laplace else {})
