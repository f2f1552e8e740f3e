"""What the commands have in common."""

from collections.abc import Mapping
from typing import Any

from assess.findings import Findings
from assess.inputs.study import Study
from assess.results.assemble import assemble
from assess.results.results import Results
from assess.sections import Section

Overrides = Mapping[str, Any] | None


def findings_results(study: Study, command: str, title: str, findings: Findings) -> Results:
    return assemble(study, command, Section.of(title, findings), findings._estimates)
