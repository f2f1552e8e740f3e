"""Whether a fit converged and, if not, why."""

from dataclasses import dataclass, field

import numpy as np

from assess.common.wording import listed
from assess.inference.surface import Surface
from assess.programs.layout import Layout

GRADIENT_TOLERANCE = 1e-4
_FLAT_EIGENVALUE = 1e-8
_ROUNDING_EIGENVALUE = 1e-12
_MOST_DISTANCE = 0.01
_FLAT_CURVATURE = 1e-10
_LOADING = 0.1


@dataclass
class Verdict:
    """The result of the convergence checks. Its masks are over the free elements."""

    at_bound: np.ndarray
    max_gradient: float
    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unidentified: list[str] = field(default_factory=list)
    factor: np.ndarray | None = None
    """Rows R with R'R the covariance of the free elements; None unless the Hessian is positive definite."""
    log_determinant: float = np.nan
    shallow_minimum: bool = False
    """It is at a strict minimum, and fails only because that is too flat for standard errors."""

    @property
    def converged(self) -> bool:
        return not self.failures


def judge(surface: Surface, x: np.ndarray, gradient: np.ndarray, hessian: np.ndarray) -> Verdict:
    layout = surface.layout
    names = np.array(layout.names, dtype=object)[surface.free]
    low, high = _held_at_bounds(surface, x, gradient, np.diag(hessian))
    inner = ~(low | high)
    verdict = Verdict(~inner, float(np.abs(gradient[inner]).max(initial=0.0)))
    verdict.warnings += _bound_warnings(surface, x, low, high)
    verdict.failures += _stray_dependents(layout, x)
    if verdict.max_gradient > GRADIENT_TOLERANCE:
        steepest = names[inner][np.abs(gradient[inner]).argmax()]
        verdict.failures.append(
            f"The largest gradient is {verdict.max_gradient:.3g}, for {steepest}; it should be at most "
            f"{GRADIENT_TOLERANCE:g}. Try other starting values, phases or more iterations, and look for a kink "
            "(abs, max or where) in the objective."
        )
    hessian = hessian[np.ix_(inner, inner)]
    if not np.isfinite(hessian).all():
        broken = names[inner][~np.isfinite(hessian).all(axis=0)]
        verdict.failures.append(
            f"The Hessian is not finite for {listed(broken)}. Look for a power or square root of zero."
        )
        return verdict

    no_effect = np.abs(np.diag(hessian)) * layout.typical(x)[surface.free][inner] ** 2 < _FLAT_CURVATURE
    scale = np.sqrt(np.abs(np.diag(hessian)))[~no_effect]
    values, vectors = np.linalg.eigh(hessian[np.ix_(~no_effect, ~no_effect)] / scale / scale[:, None])
    if no_effect.any():
        verdict.unidentified += list(names[inner][no_effect])
        verdict.failures.append(
            f"Not identified: {listed(verdict.unidentified)}. The objective does not change with "
            f"{'it' if no_effect.sum() == 1 else 'them'} here. Fix, bound, or add a prior or data."
        )
    if (flat := values < _FLAT_EIGENVALUE).any():
        if not verdict.failures and values[0] > _ROUNDING_EIGENVALUE:
            remaining = (gradient[inner] / scale) @ vectors / np.sqrt(values)
            verdict.shallow_minimum = bool(np.linalg.norm(remaining) <= _MOST_DISTANCE)
        loading = np.abs(vectors[:, flat]).max(axis=1)
        ranked = np.argsort(-loading, kind="stable")[: np.sum(loading > min(_LOADING, loading.max() / 2))]
        confounded = list(names[inner][~no_effect][ranked])
        verdict.unidentified += confounded
        shape = "flat" if values[0] > -1e-4 else "curved downwards"
        verdict.failures.append(
            f"Not identified: {listed(confounded)}. The Hessian is not positive definite: the objective is {shape} "
            f"along a combination of them (scaled eigenvalue {values[0]:.2g}). Fix one, or add a prior or data."
        )
    if verdict.unidentified:
        return verdict

    verdict.factor = np.zeros((inner.sum(), inner.size))
    verdict.factor[:, inner] = (vectors / np.sqrt(values)).T / scale
    verdict.log_determinant = float(np.log(values).sum() + 2 * np.log(scale).sum())
    # A small gradient proves nothing for a parameter in large units.
    distance = float(np.linalg.norm(verdict.factor[:, inner] @ gradient[inner]))
    if distance > _MOST_DISTANCE and not verdict.failures:
        verdict.failures.append(
            f"The gradient is small, but the optimum is still {distance:.2g} standard errors away. "
            "Allow more iterations, or estimate large parameters on the log scale."
        )
    return verdict


def _held_at_bounds(
    surface: Surface, x: np.ndarray, gradient: np.ndarray, curvature: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    layout, free = surface.layout, surface.free
    z, resting = x[free], (np.abs(gradient) <= GRADIENT_TOLERANCE) & (curvature > 0)
    # A log or logit only approaches its end, and the objective fades out on the way.
    faded = (np.abs(gradient) < 1e-6) & (np.abs(curvature) < 1e-6)
    vanished = faded & (layout.is_log[free] & (z < layout.start[free] - 5) | layout.is_logit[free] & (z < -8))
    saturated = faded & layout.is_logit[free] & (z > 8)
    low = (z <= surface.lower + 1e-10) & ((gradient > 0) | resting) | vanished & (gradient > 0)
    high = (z >= surface.upper - 1e-10) & ((gradient < 0) | resting) | saturated & (gradient < 0)
    return low, high


def _bound_warnings(surface: Surface, x: np.ndarray, low: np.ndarray, high: np.ndarray) -> list[str]:
    layout, free, warnings = surface.layout, surface.free, []
    margin = 0.01 * np.nan_to_num(surface.upper - surface.lower, posinf=0.0)
    for side, held, bounds, gap in (
        ("lower", low, layout.natural_lower, x[free] - surface.lower),
        ("upper", high, layout.natural_upper, surface.upper - x[free]),
    ):
        for chosen, where, consequence in (
            (held, "at", " Standard errors treat that value as known."),
            (~held & (gap < margin), "within 1% of", ""),
        ):
            elements = free[chosen]
            if len(elements) == 1:
                name, bound = layout.names[elements[0]], bounds[elements[0]]
                warnings.append(f"{name} is {where} its {side} bound ({bound:g}).{consequence}")
            elif len(elements):
                names = listed(f"{layout.names[i]} ({bounds[i]:g})" for i in elements)
                warnings.append(f"Each of these is {where} its {side} bound: {names}.{consequence}")
    return warnings


def _stray_dependents(layout: Layout, x: np.ndarray) -> list[str]:
    """Report elements set by a sum-to-zero constraint that lie outside their bounds, which are not enforced."""
    natural = layout.natural(x)
    outside = layout.dependent & ((natural < layout.natural_lower - 1e-9) | (natural > layout.natural_upper + 1e-9))
    return [
        f"{layout.names[i]} is {natural[i]:.4g}, outside its bounds: it is the element that makes its vector sum "
        "to zero. Widen the bounds, or fix it at the bound."
        for i in np.flatnonzero(outside)
    ]
