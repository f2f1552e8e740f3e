"""The fit that `fit`, and every command that builds on a fit, starts with."""

from collections.abc import Callable

from assess.analyses.destination import Folder, check_room_for
from assess.analyses.fit.section import fit_results
from assess.analyses.fit.starts import Start, starting_point
from assess.common.progress import activity, tell
from assess.inference.fit import Fit, fit_problem
from assess.inference.index_check import index_warnings
from assess.inference.problem import Problem
from assess.inference.unbounded_objective import unbounded_objective_warnings
from assess.inputs.study import Study
from assess.results.results import Results

FIT_TABLES = ("components", "correlations")
"""Those that every fit writes."""


def fit_study(
    study: Study,
    start: Start | None = None,
    refits: int = 0,
    check: Callable[[Problem], object] | None = None,
    out: Folder = None,
) -> tuple[Fit, Results]:
    """`check` may refuse the command's own arguments before the fit begins. `out` is given if more work follows."""
    with activity("Compiling") as show:
        problem = Problem(study, refits)
        if check:
            check(problem)
        x, notes = (None, []) if start is None else starting_point(start, problem.layout)
        problem.compile()
        warnings = index_warnings(problem)
        for warning in warnings:
            tell(f"Warning: {warning}")

        def progress(phase: str, objective: float, gradient: float) -> None:
            show(f"Fitting, {phase}: objective {objective:.8g}, gradient {gradient:.1e}")

        fit = fit_problem(problem, x, progress=progress)
        show("Standard errors")
        results = fit_results(fit)
    results.sections["fit"].notes += notes
    results.sections["fit"].warnings += warnings
    results.sections["fit"].warnings[:0] = unbounded_objective_warnings(fit)
    results.provenance["trace"] = problem.trace.digest
    check_room_for(results, out)
    return fit, results
