from pathlib import Path
from typing import Annotated, Any

import typer

import assess
from assess.cli import options


@options.shared(options.uncertainty, options.many_fits, options.fitting, options.saving)
def command(
    config: options.Config,
    rules: Annotated[Path, typer.Option(metavar="FILE", help="A YAML file of harvest rules.", show_default=False)],
    years: Annotated[int | None, typer.Option(metavar="N", help="By default the rules file's, or 20.")] = None,
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="The number of futures; by default the rules file's, or 1000.")
    ] = None,
    **shared: Any,
) -> None:
    """Try harvest rules in closed loop, with the fitted model as the true stock."""
    options.finish(assess.mse(config, rules, years=years, draws=draws, **shared))
