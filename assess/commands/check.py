"""assess check"""

from __future__ import annotations

from typing import TYPE_CHECKING

from assess.inputs.config import ConfigLike
from assess.inputs.study import load_study
from assess.model import Model

if TYPE_CHECKING:
    from assess.commands.shared import Overrides
    from assess.outputs.results import Results


def check(config: ConfigLike, *, overrides: Overrides = None) -> Results:
    """Validate a config, its tables and its model without fitting, and report every problem at once.

    `tables["data_<name>"]` holds each table as it was read, and `tables["read_<name>"]` a summary of its columns.
    """
    study = load_study(config, overrides, thorough=True)

    from assess.commands.shared import findings_results
    from assess.outputs.inputs_summary import describe_inputs, describe_parameters

    findings = describe_inputs(study)
    if isinstance(study.model, Model):
        from assess.inference.index_check import index_warnings
        from assess.inference.problem import Problem

        # Building the problem traces the model, so that faults in its code show too.
        problem = Problem(study)
        findings.table("parameters", describe_parameters(problem.layout), title="Parameters")
        for warning in index_warnings(problem):
            findings.warn(warning)
    return findings_results(study, "check", "The config is valid", findings)
