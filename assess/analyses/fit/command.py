"""assess fit"""

from assess.analyses.destination import Folder, check_destination, deliver
from assess.analyses.fit.admb import admb_files, admb_name, why_no_correlations
from assess.analyses.fit.fitting import FIT_TABLES, fit_study
from assess.analyses.fit.starts import Start
from assess.analyses.shared import Overrides
from assess.common.process import float64
from assess.inputs.config import ConfigLike
from assess.inputs.study import load_study
from assess.programs.compilation import on_device
from assess.results.results import Results


@float64()
def fit(
    config: ConfigLike,
    *,
    overrides: Overrides = None,
    start: Start | None = None,
    admb: bool = False,
    out: Folder = None,
    report: bool = True,
    seed: int | None = None,
    device: str = "cpu",
) -> Results:
    """Fit the model that a config names, and return its estimates, standard errors and fits to the data.

    `config` is a YAML file or a dict of the same shape. `overrides` maps dotted config keys to values, as `--set` does;
    a DataFrame may replace any table's path. `start` takes starting values from earlier Results, their folder, or an
    ADMB .par or .pin file. `admb` adds ADMB's .par, .std and .cor files. `seed` replaces the config's random seed, and
    `device` is 'cpu' or 'gpu'.

    Nothing is written unless `out` names a folder, and `report=False` leaves out report.html. A fit that does not
    converge raises no error, so check `converged` and `warnings` in the Results.
    """
    study = load_study(config, overrides, seed)
    admb_names = [f"{admb_name(study.name)}.{ending}" for ending in ("par", "std", "cor") if admb]
    check_destination(study, out, report, FIT_TABLES, files=admb_names)
    with on_device(device):
        fitted, results = fit_study(study, start)
        if admb:
            results.sections["fit"].files |= admb_files(fitted, study.name)
            results.sections["fit"].warnings += why_no_correlations(fitted)
    return deliver(results, out, report)
