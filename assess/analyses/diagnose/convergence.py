"""The fit's own verdict, as two entries of the checklist."""

import numpy as np

from assess.analyses.diagnose.checks import Check, conclude
from assess.inference.fit import Fit
from assess.replicates.from_fit import NotApplicable


def convergence(fit: Fit) -> Check:
    gradient = fit.verdict.max_gradient
    return conclude(
        fit.verdict.failures, f"The largest gradient is {gradient:.1e} and the Hessian is positive definite."
    )


def bounds(fit: Fit) -> Check:
    if not np.isfinite(fit.verdict.max_gradient):
        raise NotApplicable("The fit could not leave its start.")
    return conclude(fit.verdict.warnings, "No estimate is at a bound, or within 1% of its range from one.")
