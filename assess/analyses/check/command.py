"""assess check"""

from assess.analyses.check.section import describe_inputs, describe_parameters
from assess.analyses.shared import Overrides, findings_results
from assess.common.process import float64
from assess.fit_warnings.collect import warn_about_inputs
from assess.fit_warnings.unused_inputs import unknown_columns
from assess.inference.index_check import index_warnings
from assess.inference.problem import Problem
from assess.inputs.config import ConfigLike
from assess.inputs.study import load_study
from assess.modelling.model import Model
from assess.results.results import Results


@float64()
def check(config: ConfigLike, *, overrides: Overrides = None) -> Results:
    """Validate a config, its tables and its model without fitting, and report every problem at once.

    `tables["data_<name>"]` holds each table as it was read, and `tables["read_<name>"]` a summary of its columns.
    """
    study = load_study(config, overrides, thorough=True)

    findings = describe_inputs(study)
    if isinstance(study.model, Model):
        # Building the problem traces the model, so that faults in its code show too.
        problem = Problem(study)
        findings.table("parameters", describe_parameters(problem.layout), title="Parameters")
        for warning in index_warnings(problem):
            findings.warn(warning)
        warn_about_inputs(problem, findings)
    else:
        unknown_columns(study, findings)
    return findings_results(study, "check", "The config is valid", findings)
