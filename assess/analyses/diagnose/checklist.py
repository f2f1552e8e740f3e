"""Make the checks on a fit, and gather them into a section of its results."""

from collections.abc import Callable

import pandas as pd

from assess.analyses.diagnose.choices import Choices
from assess.analyses.diagnose.francis import francis_weights
from assess.analyses.diagnose.hindcast import hindcast
from assess.analyses.diagnose.jitter import jitter
from assess.analyses.diagnose.one_step_ahead import one_step_ahead
from assess.analyses.diagnose.peels import Peels
from assess.analyses.diagnose.retrospective import retrospective
from assess.analyses.diagnose.runs import runs_test
from assess.analyses.diagnose.simulation_test import simulate_and_refit
from assess.inference.fit import Fit
from assess.many_fits.runner import ManyFits
from assess.modelling.findings import Findings
from assess.replicates.from_fit import NotApplicable
from assess.replicates.observation_sources import ObservationSources
from assess.report.checks import Check, bounds_check, convergence_check
from assess.report.sections import Section
from assess.results.assemble import finite_or_none


def diagnose_fit(fit: Fit, fits: ManyFits, choices: Choices) -> Section:
    out = Findings()
    peels = Peels(fit, fits, choices.peels)
    sources = ObservationSources(fit)
    files: dict[str, bytes] = {}
    chosen: dict[str, Callable[[], Check]] = {
        "jitter": lambda: jitter(fit, fits, choices.jitters, choices.jitter_sd, out, files),
        "retrospective": lambda: retrospective(fit, peels, out),
        "hindcast": lambda: hindcast(fit, peels, sources, out),
        "runs": lambda: runs_test(fit, out),
        "osa": lambda: one_step_ahead(fit, out),
        "francis": lambda: francis_weights(fit, out),
        "simulation": lambda: simulate_and_refit(fit, fits, sources, choices.refits, out),
    }
    max_gradient = finite_or_none(fit.verdict.max_gradient)
    checks = {
        "convergence": convergence_check(max_gradient, fit.verdict.failures),
        "bounds": bounds_check(max_gradient, fit.verdict.warnings),
    }
    for name, make in chosen.items():
        if not choices.wants(name):
            checks[name] = Check("not applicable", "It was not asked for.")
        elif fit.converged or name == "jitter":
            checks[name] = _made(make)
        else:
            checks[name] = Check("not applicable", "The fit did not converge.")

    for note in fits.notes:
        out.note(note)
    for name, check in checks.items():
        # The fit's own section already warns of convergence and bounds.
        if check.status == "warn" and name in chosen:
            out.warn(f"{name}: {check.reason}")
    rows = [(name, *check) for name, check in checks.items()]
    out.table("checklist", pd.DataFrame(rows, columns=["check", "status", "reason"]), title="Checklist")
    summary = {"checks": {name: check.status for name, check in checks.items()}}
    return Section.of("Diagnostics", out, summary=summary, files=files)


def _made(make: Callable[[], Check]) -> Check:
    try:
        return make()
    except NotApplicable as reason:
        return Check("not applicable", str(reason))
