"""A problem at its optimum: verdict, covariance and estimates, each computed when first asked for."""

from functools import cached_property
from typing import Any

import numpy as np

from assess.common.wording import listed
from assess.distributions import Distribution
from assess.inference.blas import one_blas_thread
from assess.inference.covariance import Covariance, natural_gradients
from assess.inference.derived_gradients import derived_gradients
from assess.inference.optimise import FitProgress, optimise
from assess.inference.problem import Problem
from assess.inference.surface import Surface
from assess.inference.verdict import Verdict, judge
from assess.modelling.findings import Estimate
from assess.modelling.intervals import Z_95, interval
from assess.modelling.labels import element_names
from assess.programs.arguments import Evaluation
from assess.programs.derivatives import unit_directions

_MOST_EFFECTS_TO_DECOMPOSE = 2000


@one_blas_thread()
def fit_problem(
    problem: Problem,
    start: np.ndarray | None = None,
    *,
    hold: np.ndarray | None = None,
    phased: bool = True,
    progress: FitProgress | None = None,
) -> "Fit":
    x, iterations = optimise(problem, start, hold=hold, phased=phased, progress=progress)
    return Fit(problem, x, hold, iterations)


class Fit:
    def __init__(self, problem: Problem, x: np.ndarray, hold: np.ndarray | None = None, iterations: int = 0) -> None:
        self.problem, self.layout, self.x, self.iterations = problem, problem.layout, x, iterations
        self.surface: Surface = problem.surface(hold=hold)
        self.objective, self.gradient = self.surface.value_and_gradient(x)

    @property
    def converged(self) -> bool:
        return self.verdict.converged

    @cached_property
    def evaluation(self) -> Evaluation:
        return self.problem.evaluate(self.x)

    @cached_property
    def distributions(self) -> dict[str, Distribution]:
        return self.problem.distributions(self.evaluation)

    @cached_property
    def components(self) -> dict[str, float]:
        """The terms of the objective, by name. 'laplace' is the term added by integrating out the random effects."""
        components = dict(zip(self.problem.trace.components, self.evaluation.components.tolist(), strict=True))
        if self.surface.integrated.size:
            components["laplace"] = self.objective - sum(components.values())
        return components

    @cached_property
    def hessian(self) -> np.ndarray:
        """The Hessian of the objective with respect to the free elements, `surface.free`."""
        return self.surface.hessian(self.x)

    @cached_property
    @one_blas_thread()
    def verdict(self) -> Verdict:
        if not (np.isfinite(self.objective) and np.isfinite(self.gradient).all()):
            return Verdict(np.zeros(self.surface.free.size, dtype=bool), np.nan, [self._why_not_finite()])
        verdict = judge(self.surface, self.x, self.gradient, self.hessian)
        outside = self.layout.integrated & ((self.x < self.layout.lower) | (self.x > self.layout.upper))
        if outside.any():
            names = listed(self.layout.names[i] for i in np.flatnonzero(outside))
            verdict.warnings.append(f"Bounds do not hold what is integrated out; outside theirs: {names}.")
        return verdict

    @cached_property
    def covariance(self) -> Covariance | None:
        """None where the fit did not converge."""
        if not self.converged or self.verdict.factor is None:
            return None
        return self.surface.covariance(self.x, self.verdict.factor)

    @cached_property
    def covariance_factor(self) -> np.ndarray | None:
        """A dense matrix R such that R'R is the covariance of x, or None if there is no covariance."""
        if self.covariance is None:
            return None
        self.problem.check_dense("This analysis")
        return self.covariance.draw(np.eye(self.covariance.rank)) if self.covariance.effects else self.covariance.rows

    def gradients_of(self, elements: np.ndarray) -> np.ndarray:
        """Return gradients [element, x]. `elements` index the natural-scale parameters, then the derived values."""
        derived, moving = elements >= self.x.size, np.flatnonzero(self.layout.estimated)
        gradients = np.zeros((elements.size, self.x.size))
        gradients[~derived] = natural_gradients(self.layout, self.x, elements[~derived])
        if derived.any():
            found = derived_gradients(self.problem, self.x, elements[derived] - self.x.size, moving)
            gradients[np.ix_(derived, moving)] = found
        return gradients

    def factor_of(self, elements: np.ndarray) -> np.ndarray | None:
        """A column F for each of those elements, with F'F their covariance."""
        return None if self.covariance is None else self.covariance.factor(self.gradients_of(elements))

    @cached_property
    def parameter_errors(self) -> np.ndarray:
        """Standard errors on the natural scale: 0 if fixed or at a bound, and NaN if there is no covariance."""
        if self.covariance is None:
            return np.full(self.x.size, np.nan)
        variances = self.covariance.variances * self.layout.slope(self.x) ** 2
        if (dependent := np.flatnonzero(self.layout.dependent)).size:
            variances[dependent] = np.square(self.covariance.factor(self.gradients_of(dependent))).sum(axis=0)
        return np.sqrt(variances)[self.layout.leader]

    def _derived_errors(self) -> np.ndarray:
        """Return the standard errors of the derived quantities, by the delta method."""
        if (covariance := self.covariance) is None:
            return np.full(self.problem.derived_size, np.nan)
        variances = np.square(self.problem.derived_tangents(self.x, covariance.rows)).sum(axis=0)
        if covariance.effects:
            from assess.inference.derived_variances import variances_from_effects

            variances += variances_from_effects(self.problem, self.x, covariance.integrated, covariance.effects)
        return np.sqrt(variances)

    @cached_property
    def status(self) -> np.ndarray:
        """Of each element: estimated, at_bound, random or fixed."""
        status = np.where(self.layout.dependent, "estimated", "fixed").astype(object)
        status[self.surface.free] = np.where(self.verdict.at_bound, "at_bound", "estimated")
        status[self.surface.integrated] = "random"
        return status[self.layout.leader]

    @cached_property
    @one_blas_thread()
    def estimates(self) -> dict[str, Estimate]:
        return self._parameter_estimates() | self._derived_estimates()

    def _parameter_estimates(self) -> dict[str, Estimate]:
        layout, natural = self.layout, self.layout.natural(self.x)
        se = np.where(np.isin(self.status, ["fixed", "at_bound"]), np.nan, self.parameter_errors)
        with np.errstate(all="ignore"):
            x = self.x[layout.leader]
            centre, half = np.where(layout.dependent, natural, x), Z_95 * se / layout.slope(x)
            lower, upper = (
                np.clip(layout.to_natural(end), layout.natural_lower, layout.natural_upper)
                for end in (centre - half, centre + half)
            )
        columns: dict[str, Any] = {"value": natural, "se": se, "lower": lower, "upper": upper, "status": self.status}
        return {
            name: Estimate(
                name,
                "parameter",
                block.shape,
                block.labels,
                **{column: values[layout.slices[name]] for column, values in columns.items()},
                unit=block.declaration.unit,
                description=block.declaration.description,
            )
            for name, block in layout.blocks.items()
        }

    def _derived_estimates(self) -> dict[str, Estimate]:
        trace, estimates = self.problem.trace, {}
        values = self.evaluation.derived
        errors = np.where(np.isfinite(values), self._derived_errors(), np.nan)
        # What cancels exactly, such as a catch that F is solved for, leaves only rounding error.
        errors[errors < 1e-12 * np.abs(values)] = 0.0
        if (errors == 0).any() and self.verdict.at_bound.any():
            # What only a parameter at its bound moves is unknown, not certain.
            held = unit_directions(self.x.size, self.surface.free[self.verdict.at_bound])
            moved = np.abs(self.problem.derived_tangents(self.x, held)).max(axis=0) > 1e-12 * np.abs(values)
            errors[(errors == 0) & moved] = np.nan
        for name, q in trace.quantities.items():
            value, se = values[trace.slices[name]], errors[trace.slices[name]]
            se = np.sqrt(se**2 + self.evaluation.added_variances.get(name, 0.0))
            lower, upper = interval(value, se, q.scale)
            estimates[name] = Estimate(
                name, "derived", q.shape, q.labels, value, se, lower, upper, "estimated", q.unit, q.description, q.plot
            )
        return estimates

    def _why_not_finite(self) -> str:
        """Optimisers never step to such a point, so this is where the fit, or its last phase, began."""
        trace, evaluation = self.problem.trace, self.evaluation
        broken = []
        for name, value in zip(trace.components, evaluation.components, strict=True):
            if np.isfinite(value):
                continue
            broken.append(f"'{name}' is {value}")
            if name in trace.observations and (bad := ~np.isfinite(evaluation.pointwise[name])).any():
                elements = element_names(name, trace.observations[name].labels)
                broken[-1] += f" (first at {elements[int(bad.argmax()) * (len(elements) // bad.size)]})"
        if broken:
            return (
                f"The objective is not finite at the start: the component {'; '.join(broken)}. "
                "Change the starting values, or look for a log or a division of something that is not positive. "
                "A blank cell is NaN, which only `out.observe` skips."
            )
        _, gradient = self.problem.objective.value_and_gradient(self.x, self.problem.inputs)
        if (bad := self.layout.estimated & ~np.isfinite(gradient)).any():
            return (
                f"The gradient is not finite at the start, for {listed(np.array(self.layout.names)[bad])}. "
                "Look for a square root of zero, or a NaN in the unused branch of a `where`."
            )
        return self._why_no_mode()

    def _why_no_mode(self) -> str:
        if self.layout.integrated.sum() <= _MOST_EFFECTS_TO_DECOMPOSE:
            joint = Surface(self.problem.objective, self.problem.inputs, self.layout, self.layout.integrated)
            names = judge(joint, self.x, joint.value_and_gradient(self.x)[1], joint.hessian(self.x)).unidentified
        else:
            uncurved = self.surface.integrated[self.surface.effect_curvatures(self.x) <= 0]
            names = [self.layout.names[i] for i in uncurved]
        where = "where the search ended" if self.iterations else "at the start"
        return (
            f"The Laplace approximation fails {where}: the random effects have no strict minimum"
            + (f". Not identified: {listed(names)}." if names else ".")
            + " Each needs a density or data of its own, and a start at which its variance is above zero."
            + " A penalty is minus the log density: check its sign."
        )
