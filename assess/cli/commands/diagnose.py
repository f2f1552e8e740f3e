from dataclasses import replace
from typing import Annotated, Any

import typer

import assess
from assess.analyses.diagnose.choices import CHECKS, JITTER_SD, JITTERS, PEELS, REFITS
from assess.cli import options


@options.shared(options.many_fits, options.fitting, options.saving)
def command(
    config: options.Config,
    checks: Annotated[
        str | None, typer.Option("--checks", metavar="A,B", help=f"Run only these checks: {', '.join(CHECKS)}.")
    ] = None,
    jitters: Annotated[int, typer.Option("--jitters", metavar="N", help="The number of jittered starts.")] = JITTERS,
    jitter_sd: Annotated[
        float, typer.Option("--jitter-sd", metavar="SD", help="The SD of the jitter, relative to a parameter's size.")
    ] = JITTER_SD,
    peels: Annotated[int, typer.Option("--peels", metavar="N", help="Retrospective and hindcast peels.")] = PEELS,
    refits: Annotated[int, typer.Option("--refits", metavar="N", help="Refits in the simulation test.")] = REFITS,
    **shared: Any,
) -> None:
    """Run diagnostics: jitter, retrospective (Mohn's rho), hindcast (MASE), residual tests and a simulation test."""
    results = assess.diagnose(
        config, checks=checks, jitters=jitters, jitter_sd=jitter_sd, peels=peels, refits=refits, **shared
    )
    options.finish(_as_checklist(results))


def _as_checklist(results: Any) -> Any:
    """The other tables would not fit on a screen, and reasons are too long for a table's cell."""
    section = results.sections["diagnose"]
    rows = section.tables["checklist"].itertuples()
    lines = [f"[{row.status}] {row.check}: {row.reason}" for row in rows]
    brief = replace(section, shown={}, warnings=[], notes=[*section.notes, *lines])
    return replace(results, sections={**results.sections, "diagnose": brief})
