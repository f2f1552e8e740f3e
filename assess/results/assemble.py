"""Turn a fit, or an estimator's findings, into Results."""

import math
import platform
import sys
from collections.abc import Mapping
from typing import Any

from assess.inputs.study import Study
from assess.modelling.findings import Estimate
from assess.report.sections import Section, estimate_rows, estimates_table
from assess.results.results import Results
from assess.version import __version__


def assemble(
    study: Study,
    command: str,
    section: Section,
    estimates: Mapping[str, Estimate],
    *,
    objective: float = math.nan,
    max_gradient: float = math.nan,
    components: Mapping[str, float] | None = None,
) -> Results:
    read = [f"data.{name}: {note}" for name, table in study.data.items() for note in table.notes]
    section.notes = [*section.notes, *read]
    warnings = [f"data.{name}: {warning}" for name, table in study.data.items() for warning in table.warnings]
    section.warnings = [*section.warnings, *warnings]
    return Results(
        model=study.source.label,
        converged=section.ok,
        objective=finite_or_none(objective),
        max_gradient=finite_or_none(max_gradient),
        components={name: finite_or_none(value) for name, value in (components or {}).items()},
        estimates=estimates_table(row for estimate in estimates.values() for row in estimate_rows(estimate)),
        quantities={
            name: {"labels": list(e.labels), "unit": e.unit, "description": e.description, "plot": e.plot}
            for name, e in estimates.items()
        },
        provenance=_provenance(study),
        config=_resolved_config(study),
        sections={command: section},
        config_file=study.config_file,
    )


def finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _provenance(study: Study) -> dict[str, Any]:
    libraries = {name: sys.modules[name].__version__ for name in ("jax", "numpy", "pandas") if name in sys.modules}
    return {
        "name": study.name,
        "versions": {"assess": __version__, "python": platform.python_version(), **libraries},
        "seed": study.config.seed,
        "inputs": study.hashes,
    }


def _resolved_config(study: Study) -> dict[str, Any]:
    config = study.config.model_dump(exclude={"data", "parameters"})
    config["data"] = {name: source.model_dump(exclude_defaults=True) for name, source in study.config.data.items()}
    return config
