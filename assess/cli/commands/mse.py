from pathlib import Path
from typing import Annotated, Any

import typer

import assess
from assess.cli import options


@options.shared(options.uncertainty, options.many_fits, options.fitting, options.saving)
def command(
    config: options.Config,
    rules: Annotated[Path, typer.Option(metavar="FILE", help="A YAML file of harvest rules.", show_default=False)],
    years: Annotated[
        int | None, typer.Option(metavar="N", help="Years to simulate; by default the rules file's, or 20.")
    ] = None,
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="Simulated futures; by default the rules file's, or 1000.")
    ] = None,
    **shared: Any,
) -> None:
    """Run a management strategy evaluation (MSE) of harvest control rules, with the fit as the operating model."""
    options.finish(assess.mse(config, rules, years=years, draws=draws, **shared))
