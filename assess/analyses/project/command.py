"""assess project"""

import math
import os
from collections.abc import Sequence

import pandas as pd

from assess.analyses.arguments import whole_number
from assess.analyses.destination import Folder, check_destination, deliver
from assess.analyses.fit.fitting import FIT_TABLES, fit_study
from assess.analyses.fit.starts import Start
from assess.analyses.project.projection import Projector
from assess.analyses.project.scenarios import MOST_YEARS, Kind, Scenario, read_scenarios
from assess.analyses.project.section import projection_section
from assess.analyses.project.uncertainty import Chains, Uncertainty
from assess.analyses.shared import Overrides
from assess.common.errors import InputError
from assess.common.process import float64
from assess.common.progress import activity
from assess.inference.fit import Fit
from assess.inputs.config import ConfigLike
from assess.inputs.study import Study, load_study
from assess.many_fits.execution import Execution
from assess.modelling.model import Model
from assess.programs.compilation import on_device
from assess.report.sections import Section
from assess.results.results import Results

_TABLES = (*FIT_TABLES, "projection", "projection_risk", "sustainable_catch")


@float64()
def project(
    config: ConfigLike,
    *,
    catch: float | Sequence[float] | None = None,
    f: float | Sequence[float] | None = None,
    table: str | os.PathLike[str] | pd.DataFrame | None = None,
    years: int | None = None,
    threshold: float | None = None,
    measure: str | None = None,
    uncertainty: str = "auto",
    mcmc: Chains = False,
    draws: int = 1000,
    refits: int | None = None,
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
    """Fit a model, then project the stock under each constant `catch` (TAC), constant `f` and scenario in `table`.

    `table` has the columns year, catch or F, and optionally scenario. `years` defaults to its length, or to 20.
    `measure` names the quantity that `threshold` and the sustainable catch refer to, by default the model's
    `stock_measure`. The results are in `tables["projection"]`, `["projection_risk"]` and `["sustainable_catch"]`.

    Each scenario is simulated `draws` times. The parameters are drawn from the fit's covariance, or come from `refits`
    bootstrap refits; `uncertainty="auto"` uses the bootstrap if too many draws from the covariance are rejected. To use
    posterior draws, set `mcmc` to the Results of `sample` for the same inputs, to their folder, or to True for the
    folder `out`. `workers`, `scheduler` and `batched` are as in `sweep`, and the other arguments as in `fit`.
    """
    draws = whole_number("draws", draws, 10, 100_000)
    years = None if years is None else whole_number("years", years, 1, MOST_YEARS)
    if threshold is not None and not math.isfinite(threshold):
        raise InputError(f"--threshold must be a finite number, not {threshold}.")
    study = load_study(config, overrides, seed)
    check_destination(study, out, report, _TABLES, long=True)
    measure = _measure(study, measure)
    scenarios, notes = read_scenarios(catch, f, table, years)
    source = Uncertainty(study, uncertainty, mcmc, refits, out, Execution(workers, scheduler, batched, device))

    with on_device(device):
        fitted, results = fit_study(study, start, out=out)
        source.check(fitted, results, draws)
        if math.isfinite(fitted.objective):
            projectors = _projectors(fitted, scenarios, measure)
            section = projection_section(fitted, projectors, scenarios, *source.draw(fitted, draws), threshold)
        else:
            section = Section(
                "Projections: NOT RUN", ok=False, warnings=["The fit has no finite objective to start from."]
            )
    section.notes += notes
    results.sections["project"] = section
    return deliver(results, out, report)


def _measure(study: Study, asked: str | None) -> str:
    model, label = study.model, study.source.label
    if not isinstance(model, Model) or type(model).project is Model.project:
        raise InputError(f"'{label}' cannot be projected: it has no `project` method. See docs/projections.md.")
    if not (measure := asked or model.stock_measure):
        raise InputError(f"'{label}' has no `stock_measure`. Set one, or name a projected quantity with --measure.")
    return measure


def _projectors(fit: Fit, scenarios: list[Scenario], measure: str) -> dict[Kind, Projector]:
    kinds: list[Kind] = ["catch", *(scenario.kind for scenario in scenarios)]
    with activity("Compiling"):
        years = len(scenarios[0].amounts)
        projectors = {kind: Projector(fit.problem, kind, years, measure) for kind in dict.fromkeys(kinds)}
    for scenario in scenarios:
        scenario.check(projectors["catch"].years[0], projectors["catch"].quantities["catch"].unit)
    return projectors
