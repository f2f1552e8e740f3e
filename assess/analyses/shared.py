"""What the commands have in common."""

from collections.abc import Mapping
from typing import Any

from assess.inputs.study import Study
from assess.modelling.findings import Findings
from assess.report.sections import Section
from assess.results.assemble import assemble
from assess.results.results import Results

Overrides = Mapping[str, Any] | None


def findings_results(study: Study, command: str, title: str, findings: Findings) -> Results:
    return assemble(study, command, Section.of(title, findings), findings._estimates)
