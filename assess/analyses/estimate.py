"""assess estimate"""

from assess.analyses.data_years import add_data_years
from assess.analyses.destination import Folder, check_destination, deliver
from assess.analyses.shared import Overrides, findings_results
from assess.common.errors import InputError
from assess.common.process import float64
from assess.fit_warnings.unused_inputs import tracked_model
from assess.inputs.config import ConfigLike
from assess.inputs.study import load_study
from assess.inputs.user_errors import users_code, warn_on_failure
from assess.modelling.findings import Findings
from assess.modelling.model import Estimator, Model
from assess.results.results import Results


@float64()
def estimate(
    config: ConfigLike,
    *,
    overrides: Overrides = None,
    out: Folder = None,
    report: bool = True,
    seed: int | None = None,
) -> Results:
    """Compute a design-based estimator. The arguments are those of `fit`."""
    study = load_study(config, overrides, seed)
    check_destination(study, out, report)

    findings = Findings()
    if not isinstance(study.model, Estimator):
        command = "fit" if isinstance(study.model, Model) else "simulate"
        raise InputError(f"'{study.source.label}' is not a design-based estimator. Run it with `assess {command}`.")
    with users_code(study.source.name), tracked_model(study, findings) as model:
        assert isinstance(model, Estimator)
        model.estimate(findings)
    with warn_on_failure("Finding the years of the data", findings.warn):
        add_data_years(study, findings)
    return deliver(findings_results(study, "estimate", "Estimates", findings), out, report)
