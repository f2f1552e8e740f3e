"""The fit that `fit`, and every command that builds on a fit, starts with."""

from collections.abc import Callable

from assess.analyses.fit.section import fit_results
from assess.analyses.fit.starts import Start, starting_point
from assess.inference.fit import Fit, fit_problem
from assess.inference.index_check import index_warnings
from assess.inference.problem import Problem
from assess.inputs.study import Study
from assess.progress import activity
from assess.results.results import Results


def fit_study(
    study: Study, start: Start | None = None, many_fits: bool = False, check: Callable[[Problem], object] | None = None
) -> tuple[Fit, Results]:
    """`check` may refuse the command's own arguments before the fit begins."""
    with activity("Compiling") as show:
        problem = Problem(study, many_fits)
        if check:
            check(problem)
        x, notes = (None, []) if start is None else starting_point(start, problem.layout)
        problem.compile()
        warnings = index_warnings(problem)

        def progress(phase: str, objective: float, gradient: float) -> None:
            show(f"Fitting, {phase}: objective {objective:.8g}, gradient {gradient:.1e}")

        fit = fit_problem(problem, x, progress=progress)
        show("Standard errors")
        results = fit_results(fit)
    results.sections["fit"].notes += notes
    results.sections["fit"].warnings += warnings
    return fit, results
