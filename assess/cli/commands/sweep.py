from typing import Annotated, Any

import typer

import assess
from assess.cli import many_fits, options
from assess.errors import InputError


def command(
    config: options.Config,
    vary: Annotated[
        list[str],
        typer.Option(
            "--vary",
            metavar="KEY=A,B,C",
            help="A dotted config key and its values. Repeat it to fit every combination.",
        ),
    ],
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
    """Fit a grid of config values, and table and overlay the results."""
    common = options.common(config, out, set_, no_report, seed) | many_fits.way(workers, scheduler, batched, device)
    options.finish(assess.sweep(config, _varied(vary), start=start, **common))


def _varied(assignments: list[str]) -> dict[str, list[Any]]:
    from assess.inputs.config import parse_value

    varied = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and text):
            raise InputError(f"--vary takes KEY=A,B,C, such as parameters.linf.value=120,130, not '{assignment}'.")
        if key in varied:
            raise InputError(f"--vary names {key} twice; give all its values at once.")
        # As a YAML list, in which commas inside brackets, braces or quotes do not divide values.
        varied[key] = parse_value(f"[{text}]")
    return varied
