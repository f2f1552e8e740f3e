from dataclasses import replace
from typing import Annotated, Any

import typer

import assess
from assess.cli import many_fits, options
from assess.diagnostics.choices import CHECKS, JITTER_SD, JITTERS, PEELS, REFITS


def command(
    config: options.Config,
    checks: Annotated[
        str | None, typer.Option("--checks", metavar="A,B", help=f"Make only these: {', '.join(CHECKS)}.")
    ] = None,
    jitters: Annotated[int, typer.Option("--jitters", metavar="N", help="How many scattered starts.")] = JITTERS,
    jitter_sd: Annotated[
        float, typer.Option("--jitter-sd", metavar="SD", help="Their scatter, relative to each parameter's size.")
    ] = JITTER_SD,
    peels: Annotated[int, typer.Option("--peels", metavar="N", help="How many years to peel and hindcast.")] = PEELS,
    refits: Annotated[int, typer.Option("--refits", metavar="N", help="How many data sets to simulate.")] = REFITS,
    workers: many_fits.Workers = None,
    scheduler: many_fits.Scheduler = None,
    batched: many_fits.Batched = False,
    start: options.Start = None,
    out: options.Out = None,
    set_: options.Set = None,
    no_report: options.NoReport = False,
    seed: options.Seed = None,
    device: options.Device = options.DeviceName.cpu,
) -> None:
    """Check a fit: jitter, retrospective, hindcast, residuals and a simulation test, ending in a checklist."""
    results = assess.diagnose(
        config,
        checks=checks,
        jitters=jitters,
        jitter_sd=jitter_sd,
        peels=peels,
        refits=refits,
        workers=workers,
        scheduler=scheduler,
        batched=batched,
        start=start,
        device=device.value,
        **options.common(config, out, set_, no_report, seed),
    )
    options.finish(_as_checklist(results))


def _as_checklist(results: Any) -> Any:
    """The other tables would not fit on a screen, and reasons are too long for a table's cell."""
    section = results.sections["diagnose"]
    rows = section.tables["checklist"].itertuples()
    lines = [f"[{row.status}] {row.check}: {row.reason}" for row in rows]
    brief = replace(section, shown={}, warnings=[], notes=[*section.notes, *lines])
    return replace(results, sections={**results.sections, "diagnose": brief})
