from pathlib import Path
from typing import Annotated

import typer

import assess
from assess.cli import options
from assess.common.errors import InputError


@options.shared(options.cpu_only)
def command(
    results: Annotated[list[Path], typer.Argument(metavar="RESULTS...", help="Two or more results folders.")],
    out: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="The folder of the comparison; by default results/compare.")
    ] = Path("results/compare"),
    set_: options.Set = None,
    no_report: options.NoReport = False,
    seed: options.Seed = None,
) -> None:
    """Compare model runs: overlay their estimates and tabulate their objectives, with AIC where the data match."""
    if set_:
        raise InputError("compare reads finished results, which --set cannot change. Give it to `assess fit`.")
    options.finish(assess.compare(*results, out=out, report=not no_report))
