"""Name the likely cause when an objective has no lower limit."""

import numpy as np

from assess.common.wording import listed
from assess.inference.fit import Fit

# No likelihood gets this low, even with a variance at the smallest number that a float holds.
_FAR_BELOW_ANY_LIKELIHOOD = -1e6
# In SDs. The mean of any density with one peak is within √3 of its mode, so this is no longer a correction.
_ABSURD_SKEW = 100


def unbounded_objective_warnings(fit: Fit) -> list[str]:
    return [] if fit.converged else _wrong_sign(fit) or _singular_inner_hessian(fit)


def _wrong_sign(fit: Fit) -> list[str]:
    if not fit.objective < _FAR_BELOW_ANY_LIKELIHOOD:
        return []
    problem = fit.problem
    before = problem.evaluate(problem.layout.start).components
    lowest = int((fit.evaluation.components - before).argmin())
    if not fit.objective < 10 * min(before.sum(), 0):
        return []
    return [
        f"The objective runs away, to {fit.objective:.3g}, through the component "
        f"'{problem.trace.components[lowest]}'. Its sign is probably wrong: the objective is minimised, so a penalty "
        "must grow as the fit gets worse, and a log density needs a minus."
    ]


def _singular_inner_hessian(fit: Fit) -> list[str]:
    """Where the effects' mode is about to vanish, their Hessian turns singular, and its log determinant draws the
    search in. The mean that the approximation implies is then absurdly far from the mode, in the effects to blame."""
    if not fit.surface.integrated.size or not fit.iterations:
        return []
    from assess.inference.laplace import LaplaceSurface

    if not isinstance(surface := fit.surface, LaplaceSurface):
        return []
    if not (hessian := surface.inner_hessian.at(fit.x)).definite:
        return []
    variances = hessian.factor.inverse_in_pattern()[hessian.factor.elimination.diagonal]
    shift = np.abs(surface.inner_hessian.skew(fit.x, hessian)) / 2
    if not (absurd := shift > _ABSURD_SKEW * np.sqrt(variances)).any():
        return []
    blamed = np.flatnonzero(absurd & (shift > shift[absurd].max() / 3))
    names = listed(fit.layout.names[i] for i in surface.integrated[blamed[np.argsort(-shift[blamed])]])
    return [
        f"The Laplace approximation breaks down in {names}: the data leave almost no curvature there, and the "
        "objective falls without limit as the last of it goes. Its value here means nothing. Give those effects "
        "a more informative prior, or fix a parameter that loosens them."
    ]
