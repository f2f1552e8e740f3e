"""Every doubt, in the order in which a reader should meet them: the inputs first, since they explain the rest."""

from assess.doubts.no_effect import unknown_columns
from assess.doubts.no_effect_on_fit import idle_inputs
from assess.doubts.precision import undetermined
from assess.doubts.sample_sizes import oversized_samples
from assess.doubts.series import suspect_series
from assess.doubts.spread import misstated_errors
from assess.inference.fit import Fit
from assess.inference.problem import Problem
from assess.inputs.user_errors import salvaging
from assess.modelling.findings import Estimates, Findings


def doubt_inputs(problem: Problem, out: Findings, fitted: Estimates | None = None) -> None:
    """Those that need no fit."""
    unknown_columns(problem.study, out)
    with salvaging("The search for inputs with no effect", out.warn):
        idle_inputs(problem, fitted, out)
    for text in suspect_series(problem):
        out.warn(text)


def doubt_fit(fit: Fit, out: Findings) -> None:
    """The residuals and errors of a fit that failed prove nothing, and it has its own warning."""
    doubt_inputs(fit.problem, out, Estimates(fit.estimates, True, fit.objective) if fit.converged else None)
    for doubts in (misstated_errors, oversized_samples, undetermined) if fit.converged else ():
        with salvaging("A check of the fit", out.warn):
            for text in doubts(fit):
                out.warn(text)
