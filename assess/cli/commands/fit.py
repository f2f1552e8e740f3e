from typing import Annotated

import typer

import assess
from assess.cli import options


def command(
    config: options.Config,
    start: options.Start = None,
    admb: Annotated[bool, typer.Option("--admb", help="Also write ADMB's .par, .std and .cor files.")] = False,
    out: options.Out = None,
    set_: options.Set = None,
    no_report: options.NoReport = False,
    seed: options.Seed = None,
    device: options.Device = options.DeviceName.cpu,
) -> None:
    """Fit a model, and write its estimates, standard errors and report."""
    common = options.common(config, out, set_, no_report, seed)
    options.finish(assess.fit(config, start=start, admb=admb, device=device.value, **common))
