from typing import Annotated

import typer

import assess
from assess.cli import many_fits, options


def command(
    config: options.Config,
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="A parameter or derived quantity, such as M or 'F[2007]'.")
    ],
    second: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Another, for a joint profile.")] = None,
    grid: Annotated[
        list[str] | None,
        typer.Option("--grid", metavar="LO:HI:N", help="N evenly spaced values; once for each name, in order."),
    ] = None,
    start: options.Start = None,
    workers: many_fits.Workers = None,
    scheduler: many_fits.Scheduler = None,
    batched: many_fits.Batched = False,
    out: options.Out = None,
    set_: options.Set = None,
    no_report: options.NoReport = False,
    seed: options.Seed = None,
    device: options.Device = options.DeviceName.cpu,
) -> None:
    """Profile the objective over one estimate or two, and give 95% likelihood intervals."""
    common = options.common(config, out, set_, no_report, seed) | many_fits.way(workers, scheduler, batched, device)
    options.finish(assess.profile(config, name, second, grid=grid or None, start=start, **common))
