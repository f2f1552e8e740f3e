"""assess mse"""

import math
import os

import numpy as np

from assess.analyses.arguments import whole_number
from assess.analyses.destination import Folder, check_destination, deliver
from assess.analyses.fit.fitting import FIT_TABLES, fit_study
from assess.analyses.fit.starts import Start
from assess.analyses.mse.evaluation import evaluate_rules, prepare
from assess.analyses.mse.rules_file import RulesLike, read_rules
from assess.analyses.mse.section import TABLES, TITLE
from assess.analyses.mse.settings import MOST_DRAWS
from assess.analyses.project.scenarios import MOST_YEARS
from assess.analyses.project.uncertainty import Uncertainty
from assess.analyses.shared import Overrides
from assess.common.errors import InputError
from assess.common.process import float64
from assess.common.progress import activity
from assess.inputs.config import ConfigLike
from assess.inputs.study import load_study
from assess.many_fits.execution import Execution
from assess.modelling.model import Model
from assess.programs.compilation import on_device
from assess.report.sections import Section
from assess.results.results import Results


@float64()
def mse(
    config: ConfigLike,
    rules: RulesLike,
    *,
    years: int | None = None,
    draws: int | None = None,
    uncertainty: str = "auto",
    mcmc: bool | str | os.PathLike[str] | Results = False,
    refits: int | None = None,
    overrides: Overrides = None,
    start: Start | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    batched: bool = False,
    out: Folder = None,
    report: bool = True,
    seed: int | None = None,
    device: str = "cpu",
) -> Results:
    """Run a management strategy evaluation (MSE), with the fitted model as the operating model.

    `rules` is a YAML file of harvest control rules, or a dict of the same form, in which a rule's `type` may be a
    function. Every rule is tested on the same `draws` simulated futures of `years` years; these two arguments override
    the file. A future is one draw of the parameters, recruitment and errors. `uncertainty`, `mcmc` and `refits` are as
    in `project`, and `workers` and `scheduler` run the futures on Dask.

    The performance statistics are in `tables["performance"]`, those of the robustness trials in `tables["robustness"]`,
    and the trajectories in `tables["closed_loop"]`.
    """
    execution, file = Execution(workers, scheduler, batched, device), read_rules(rules)
    years = file.design.years if years is None else whole_number("years", years, 1, MOST_YEARS)
    draws = file.design.draws if draws is None else whole_number("draws", draws, 10, MOST_DRAWS)
    study = load_study(config, overrides, seed)
    if not isinstance(study.model, Model) or type(study.model).operating_model is Model.operating_model:
        raise InputError(
            f"'{study.source.label}' cannot be run in closed loop: it has no `operating_model` method. "
            "See docs/harvest-rules.md."
        )
    check_destination(study, out, report, (*FIT_TABLES, *TABLES), long=True)
    source = Uncertainty(study, uncertainty, mcmc, refits, out, execution)

    with on_device(device):
        fitted, results = fit_study(study, start, out=out)
        source.check(fitted, results, draws)
        if math.isfinite(fitted.objective):
            with activity("Compiling the closed loop"):
                loop = prepare(fitted, file, years, draws, device)
            drawn, seeds = source.draw(fitted, draws)
            section = evaluate_rules(fitted, loop, drawn, np.asarray(seeds), execution, out)
        else:
            section = Section(
                f"{TITLE}: NOT RUN", ok=False, warnings=["The fit has no finite objective to start from."]
            )
    results.sections["mse"] = section
    return deliver(results, out, report)
