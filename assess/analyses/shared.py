"""What the commands have in common."""

import os
from collections.abc import Mapping
from typing import Any

from assess.findings import Findings
from assess.inputs.study import Study
from assess.results.assemble import assemble
from assess.results.results import Results
from assess.sections import Section

Overrides = Mapping[str, Any] | None
Folder = str | os.PathLike[str] | None


def deliver(results: Results, out: Folder, report: bool) -> Results:
    if out is not None:
        results.save(out, report=report)
    return results


def findings_results(study: Study, command: str, title: str, findings: Findings) -> Results:
    return assemble(study, command, Section.of(title, findings), findings._estimates)
