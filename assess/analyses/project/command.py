"""assess project"""

import math
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from assess.analyses.arguments import whole_number
from assess.analyses.destination import Folder, check_destination, deliver
from assess.analyses.fit.fitting import FIT_TABLES, fit_study
from assess.analyses.fit.starts import Start
from assess.analyses.project.draws import covariance_draws, mcmc_draws
from assess.analyses.project.projection import Projector
from assess.analyses.project.scenarios import MOST_YEARS, Kind, Scenario, read_scenarios
from assess.analyses.project.section import projection_section
from assess.analyses.sample.keeping import chains_of_the_same_model
from assess.analyses.sample.netcdf import POSTERIOR_FILE
from assess.analyses.shared import Overrides
from assess.errors import InputError
from assess.inference.fit import Fit
from assess.inputs.config import ConfigLike
from assess.inputs.study import Study, load_study
from assess.model import Model
from assess.process import float64
from assess.programs.compilation import on_device
from assess.progress import activity
from assess.results.results import Results, load
from assess.sections import Section

_MOST_NUMBERS = 100_000_000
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
    mcmc: bool | str | os.PathLike[str] | Results = False,
    draws: int = 1000,
    overrides: Overrides = None,
    start: Start | None = None,
    out: Folder = None,
    report: bool = True,
    seed: int | None = None,
    device: str = "cpu",
) -> Results:
    """Fit a model, then run it on under each constant `catch`, each constant `f`, and each scenario of `table`.

    `table` has the columns year, catch or F, and optionally scenario. `years` is by default its length, or 20.
    `measure` names the projected quantity that `threshold` and the sustainable catch refer to; by default it is the
    model's `stock_measure`. Uncertainty comes from `draws` draws from the fit's covariance, or with `mcmc` from what
    `sample` made of the same inputs: its Results, its folder, or True for the folder `out`. The other arguments are
    those of `fit`. See `tables["projection"]`, `["projection_risk"]` and `["sustainable_catch"]`.
    """
    draws = whole_number("draws", draws, 10, 100_000)
    years = None if years is None else whole_number("years", years, 1, MOST_YEARS)
    if threshold is not None and not math.isfinite(threshold):
        raise InputError(f"--threshold must be a finite number, not {threshold}.")
    study = load_study(config, overrides, seed)
    check_destination(study, out, report, _TABLES, long=True)
    measure = _measure(study, measure)
    scenarios, notes = read_scenarios(catch, f, table, years)
    sampled = None if mcmc is False or mcmc is None else _sampled(study, out if mcmc is True else mcmc)

    with on_device(device):
        fitted, results = fit_study(study, start, out=out)
        chains = None if sampled is None else chains_of_the_same_model(sampled, results)
        results.sections["project"] = section = _section(fitted, scenarios, measure, threshold, draws, chains)
    section.notes += notes
    return deliver(results, out, report)


def _measure(study: Study, asked: str | None) -> str:
    model, label = study.model, study.source.label
    if not isinstance(model, Model) or type(model).project is Model.project:
        raise InputError(f"'{label}' cannot be projected: it has no `project` method. See docs/projections.md.")
    if not (measure := asked or model.stock_measure):
        raise InputError(f"'{label}' has no `stock_measure`. Set one, or name a projected quantity with --measure.")
    return measure


def _sampled(study: Study, source: Folder | Results) -> Results:
    if source is None:
        raise InputError("mcmc=True reads the folder `out`. Give one, or give mcmc the Results of `assess.sample`.")
    results: Results | None
    if isinstance(source, Results):
        place, results = "the Results given", source
    else:
        place, results = os.fspath(source), load(source) if (Path(source) / "results.json").exists() else None
    if results is None or "sample" not in results.sections or POSTERIOR_FILE not in results.sections["sample"].files:
        raise InputError(f"There are no MCMC draws in {place}. Run `assess sample` first, with the same config.")
    theirs = results.provenance.get("inputs", {})
    if changed := sorted(name for name in theirs.keys() | study.hashes if theirs.get(name) != study.hashes.get(name)):
        raise InputError(
            f"The MCMC draws in {place} are for other inputs ({', '.join(changed)}). Run `assess sample` again."
        )
    return results


def _section(
    fit: Fit, scenarios: list[Scenario], measure: str, threshold: float | None, count: int, sampled: Section | None
) -> Section:
    if not math.isfinite(fit.objective):
        return Section("Projections: NOT RUN", ok=False, warnings=["The fit has no finite objective to start from."])
    if count * fit.x.size > _MOST_NUMBERS:
        raise InputError(f"The draws would hold {count * fit.x.size:,} numbers; the limit is {_MOST_NUMBERS:,}.")
    parameters, recruitment = np.random.default_rng(fit.problem.study.config.seed).spawn(2)
    kinds: list[Kind] = ["catch", *(scenario.kind for scenario in scenarios)]
    with activity("Drawing parameters"):
        years = len(scenarios[0].amounts)
        projectors = {kind: Projector(fit.problem, kind, years, measure) for kind in dict.fromkeys(kinds)}
        for scenario in scenarios:
            scenario.check(projectors["catch"].years[0], projectors["catch"].quantities["catch"].unit)
        draws = covariance_draws(fit, count, parameters) if sampled is None else mcmc_draws(fit, sampled, count)
    return projection_section(fit, projectors, scenarios, draws, recruitment.integers(2**63, size=count), threshold)
