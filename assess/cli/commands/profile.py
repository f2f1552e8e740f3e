from typing import Annotated, Any

import typer

import assess
from assess.cli import options


@options.shared(options.many_fits, options.fitting, options.saving)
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
    **shared: Any,
) -> None:
    """Compute the likelihood profile of one or two parameters or derived quantities, with 95% intervals."""
    options.finish(assess.profile(config, name, second, grid=grid or None, **shared))
