"""assess simulate"""

import numpy as np

from assess.analyses.destination import Folder, check_destination, deliver
from assess.analyses.shared import Overrides, findings_results
from assess.common.errors import InputError
from assess.common.process import float64
from assess.fit_warnings.unused_inputs import tracked_model
from assess.inputs.config import ConfigLike
from assess.inputs.study import load_study
from assess.inputs.user_errors import users_code
from assess.modelling.findings import Findings
from assess.modelling.model import Model, Simulator
from assess.results.results import Results


@float64()
def simulate(
    config: ConfigLike,
    *,
    overrides: Overrides = None,
    out: Folder = None,
    report: bool = True,
    seed: int | None = None,
) -> Results:
    """Run a simulator. The same seed gives the same tables. The arguments are those of `fit`."""
    study = load_study(config, overrides, seed)
    check_destination(study, out, report)

    findings = Findings()
    if not isinstance(study.model, Simulator):
        advice = (
            "`assess fit`; `assess diagnose` simulates from a fit and refits"
            if isinstance(study.model, Model)
            else "`assess estimate`"
        )
        raise InputError(f"'{study.source.label}' is not a simulator. Run it with {advice}.")
    findings.note(f"Every table here is simulated, with seed {study.config.seed}.")
    with users_code(study.source.name), tracked_model(study, findings) as model:
        assert isinstance(model, Simulator)
        model.simulate(np.random.default_rng(study.config.seed), findings)
    return deliver(findings_results(study, "simulate", "Simulation", findings), out, report)
