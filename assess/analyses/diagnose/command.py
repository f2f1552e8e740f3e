"""assess diagnose"""

from collections.abc import Sequence

from assess.analyses.destination import Folder, check_destination, deliver
from assess.analyses.diagnose.checklist import diagnose_fit
from assess.analyses.diagnose.choices import CHECKS, JITTER_SD, JITTERS, PEELS, REFITS, Choices
from assess.analyses.fit.fitting import FIT_TABLES, fit_study
from assess.analyses.fit.starts import Start
from assess.analyses.shared import Overrides
from assess.common.process import float64
from assess.inputs.config import ConfigLike
from assess.inputs.study import load_study
from assess.many_fits.execution import Execution
from assess.many_fits.runner import ManyFits
from assess.programs.compilation import on_device
from assess.results.results import Results


@float64()
def diagnose(
    config: ConfigLike,
    *,
    checks: str | Sequence[str] | None = None,
    jitters: int = JITTERS,
    jitter_sd: float = JITTER_SD,
    peels: int = PEELS,
    refits: int = REFITS,
    workers: int | None = None,
    scheduler: str | None = None,
    batched: bool = False,
    overrides: Overrides = None,
    start: Start | None = None,
    out: Folder = None,
    report: bool = True,
    seed: int | None = None,
    device: str = "cpu",
) -> Results:
    """Fit a model and run diagnostics. `tables["checklist"]` gives each check's result and the reason for it.

    `checks` is a list, or comma-separated text, that chooses among jitter, retrospective (Mohn's rho), hindcast (MASE),
    runs (the runs test), osa (one-step-ahead residuals), francis (composition weights) and simulation (a self-test).
    Convergence and bounds are always checked. `jitters` is the number of jittered starts, `peels` the number of years
    removed, and `refits` the number of simulated data sets. `workers`, `scheduler` and `batched` are as in `sweep`, and
    the other arguments as in `fit`.
    """
    names = [name.strip() for name in checks.split(",")] if isinstance(checks, str) else checks
    choices = Choices(CHECKS if names is None else tuple(names), jitters, jitter_sd, peels, refits)
    execution = Execution(workers, scheduler, batched, device)
    study = load_study(config, overrides, seed)
    check_destination(study, out, report, [*FIT_TABLES, *choices.tables], long=True)

    with on_device(device):
        fitted, results = fit_study(study, start, refits=choices.same_shape_fits, out=out)
        with ManyFits(
            fitted.problem, execution, out, "diagnose", planned=choices.refits * choices.wants("simulation")
        ) as fits:
            results.sections["diagnose"] = diagnose_fit(fitted, fits, choices)
            return deliver(results, out, report)
