from typing import Annotated, Any

import typer

import assess
from assess.cli import options
from assess.common.errors import InputError


@options.shared(options.many_fits, options.fitting, options.saving)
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
    **shared: Any,
) -> None:
    """Run a sensitivity analysis: fit every combination of the given config values, and compare the results."""
    options.finish(assess.sweep(config, _varied(vary), **shared))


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
