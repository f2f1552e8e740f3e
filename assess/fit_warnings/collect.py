"""Collect a fit's warnings. Those about the inputs come first, since they often explain the others."""

from assess.fit_warnings.poorly_determined import undetermined
from assess.fit_warnings.residual_variance import misstated_errors
from assess.fit_warnings.sample_sizes import oversized_samples
from assess.fit_warnings.suspect_series import suspect_series
from assess.fit_warnings.unused_in_fit import warn_of_unused_inputs
from assess.fit_warnings.unused_inputs import unknown_columns
from assess.inference.fit import Fit
from assess.inference.problem import Problem
from assess.inputs.user_errors import warn_on_failure
from assess.modelling.findings import Estimates, Findings


def warn_about_inputs(problem: Problem, out: Findings, fitted: Estimates | None = None) -> None:
    """Warn of unknown columns, inputs with no effect, and suspect data series. No fit is needed."""
    unknown_columns(problem.study, out)
    with warn_on_failure("The search for inputs with no effect", out.warn):
        warn_of_unused_inputs(problem, fitted, out)
    for text in suspect_series(problem):
        out.warn(text)


def warn_about_fit(fit: Fit, out: Findings) -> None:
    """Warn about the inputs and, if the fit converged, about its residuals and standard errors."""
    warn_about_inputs(fit.problem, out, Estimates(fit.estimates, True, fit.objective) if fit.converged else None)
    for find_warnings in (misstated_errors, oversized_samples, undetermined) if fit.converged else ():
        with warn_on_failure("A check of the fit", out.warn):
            for text in find_warnings(fit):
                out.warn(text)
