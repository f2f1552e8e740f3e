"""The posterior density of a problem, on a space without bounds."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from assess.common.errors import InputError
from assess.inference.fit import Fit
from assess.inference.problem import Problem
from assess.inputs.parameter_blocks import prior_range
from assess.programs.compilation import fingerprint
from assess.programs.derivatives import unit_directions


class BoundsTransform(NamedTuple):
    """The map from unbounded `u` to the estimated elements of `x`.

    It is the identity further than a few `softness` from a bound, and approaches the bound exponentially. A logit
    over the whole range would bend the fit's straight ridges, and its covariance would no longer describe them.
    """

    x: Any
    """Supplies the fixed elements."""
    free: Any
    lower: Any
    upper: Any
    softness: Any
    log_jacobian: Any
    """1 where a log-scale element has a density on the natural scale."""
    logit_jacobian: Any
    dependents: Any
    """A row for each dependent element of a sum-to-zero vector; times x, its value."""
    dependent_lower: Any
    dependent_upper: Any

    def to_x(self, u: Any, xp: Any = np) -> Any:
        below, above = (xp.log1p(xp.exp(-xp.abs(u - end) / self.softness)) for end in (self.lower, self.upper))
        return xp.clip(u, self.lower, self.upper) + self.softness * (below - above)

    def from_x(self, x: np.ndarray) -> np.ndarray:
        below, above = (np.log(-np.expm1(-np.abs(x - end) / self.softness)) for end in (self.lower, self.upper))
        return x + self.softness * (below - above)

    def log_slope(self, u: Any, xp: Any = np) -> Any:
        """The log of the derivative of `to_x`."""
        ends = xp.logaddexp(0.0, (self.lower - u) / self.softness) + xp.logaddexp(0.0, (u - self.upper) / self.softness)
        return xp.log(-xp.expm1((self.lower - self.upper) / self.softness)) - ends

    def place(self, u: Any) -> tuple[Any, Any]:
        """All of x, and the log Jacobian up to a constant; minus infinity where a dependent is out of bounds."""
        free = self.to_x(u, jnp)
        logistic = jax.nn.log_sigmoid(free) + jax.nn.log_sigmoid(-free)
        jacobian = (self.log_slope(u, jnp) + self.log_jacobian * free + self.logit_jacobian * logistic).sum()
        x = self.x.at[self.free].set(free)
        return x, jacobian + jnp.where(self.outside(x).any(), -jnp.inf, 0.0)

    def outside(self, x: Any) -> Any:
        """Whether each dependent element is beyond its bounds."""
        values = x @ self.dependents.T
        return (values < self.dependent_lower) | (values > self.dependent_upper)


def has_prior(problem: Problem) -> np.ndarray:
    """Return a mask of the elements that have a prior with non-zero weight, or follow a declared process."""
    mask = np.zeros(problem.layout.size, dtype=bool)
    for name, block in problem.layout.blocks.items():
        mask[problem.layout.slices[name]] = bool(block.prior) and problem.options.weights.get(f"prior_{name}") != 0
    for process in problem.trace.processes:
        mask[problem.layout.elements_of(process)] = True
    return mask


def support(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The bounds on the natural scale, narrowed to the range of each prior."""
    blocks = problem.layout.blocks.values()
    least, most = np.repeat([prior_range(b.prior) for b in blocks], [b.value.size for b in blocks], axis=0).T
    return np.maximum(problem.layout.natural_lower, least), np.minimum(problem.layout.natural_upper, most)


class Posterior:
    """Over every estimated element, random effects included, with a normal approximation taken from a fit."""

    def __init__(self, fit: Fit) -> None:
        self.problem, layout = fit.problem, fit.layout
        free, (least, most) = np.flatnonzero(layout.estimated), support(fit.problem)
        # A logit has no ends of its own.
        lower = np.where(layout.is_logit & (least == layout.natural_lower), -np.inf, layout.to_estimation(least))[free]
        upper = np.where(layout.is_logit & (most == layout.natural_upper), np.inf, layout.to_estimation(most))[free]
        covariance = _covariance(fit, free)
        spread = np.sqrt(np.diag(covariance))
        softness = np.minimum(spread, np.where(layout.is_logit[free], 2.0, (upper - lower) / 4))
        declared = has_prior(fit.problem)
        # The objective already holds the Jacobian of a prior on what is integrated out.
        needed = np.where(declared, ~layout.integrated, layout.is_logit & ~layout.random)
        dependents = np.zeros((layout.dependent.sum(), layout.size))
        places = [place for place in layout.slices.values() if layout.dependent[place].any()]
        for row, place in zip(dependents, places, strict=True):
            row[place] = np.where(layout.dependent[place], 0.0, -1.0)
        self.space = space = BoundsTransform(
            fit.x,
            free,
            lower,
            upper,
            softness,
            1.0 * (layout.is_log & needed)[free],
            1.0 * (layout.is_logit & needed)[free],
            dependents,
            least[layout.dependent],
            most[layout.dependent],
        )
        start = np.where(layout.is_logit & (fit.status == "at_bound"), np.clip(fit.x, -3, 3), fit.x)[free]
        self.centre = space.from_x(np.clip(start, lower + softness / 10, upper - softness / 10))
        self._check_dependents()
        scale = softness / np.maximum(np.exp(space.log_slope(self.centre)), 0.25)
        correlation = covariance / np.outer(spread, spread) + 1e-12 * np.eye(free.size)
        self.factor = np.linalg.cholesky(correlation).T * scale
        """Rows R with R'R the approximate covariance of u."""
        self.arguments = jax.device_put((space, fit.problem.inputs))
        transform = fingerprint(lambda u, space: space.place(u), self.centre, space)
        self.identity = f"{fit.problem.trace.identity} {transform}"

    def to_x(self, u: np.ndarray) -> np.ndarray:
        """All of x, for any number of points."""
        x = np.tile(self.space.x, (*u.shape[:-1], 1))
        x[..., self.space.free] = self.space.to_x(u)
        return x

    def _check_dependents(self) -> None:
        layout, x = self.problem.layout, self.to_x(self.centre)
        for i in np.flatnonzero(layout.dependent)[self.space.outside(x)]:
            raise InputError(
                f"{layout.names[i]} is minus the sum of the other elements, which puts it at {layout.natural(x)[i]:g}, "
                "outside its bounds. Chains cannot start there: widen the bounds."
            )


def _covariance(fit: Fit, free: np.ndarray) -> np.ndarray:
    """The fit's. An element that has none, at a bound or after a failed fit, gets the distance over which the
    objective rises by about 1."""
    rows = np.zeros((0, free.size)) if fit.covariance_factor is None else fit.covariance_factor[:, free]
    covariance = rows.T @ rows
    if (absent := np.flatnonzero(np.diag(covariance) == 0)).size:
        problem, elements = fit.problem, free[absent]
        slope = problem.objective.value_and_gradient(fit.x, problem.inputs)[1][elements]
        curvature = problem.objective.curvature(fit.x, unit_directions(fit.x.size, elements), problem.inputs)
        steepness = np.nan_to_num(slope**2 + np.abs(np.diag(curvature[:, elements])), posinf=0.0)
        covariance[absent, absent] = 1 / (steepness + fit.layout.typical(fit.x)[elements] ** -2.0)
    return covariance
