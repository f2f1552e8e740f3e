from pathlib import Path
from typing import Annotated, Any

import typer

import assess
from assess.cli import options
from assess.common.errors import InputError


@options.shared(options.uncertainty, options.many_fits, options.fitting, options.saving)
def command(
    config: options.Config,
    catch: Annotated[
        list[str] | None, typer.Option(metavar="A,B,C", help="Constant catches (TACs), in the model's catch unit.")
    ] = None,
    f: Annotated[list[str] | None, typer.Option("--f", metavar="A,B,C", help="Constant fishing mortalities.")] = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of year, catch or F, and optionally scenario.")
    ] = None,
    years: Annotated[
        int | None, typer.Option(metavar="N", help="Years to project; by default the table's length, or 20.")
    ] = None,
    threshold: Annotated[
        float | None, typer.Option(metavar="X", help="Give the probability that the stock is above this.")
    ] = None,
    measure: Annotated[
        str | None, typer.Option(metavar="NAME", help="The quantity that measures the stock; by default the model's.")
    ] = None,
    draws: Annotated[int, typer.Option(metavar="N", help="The number of simulations of each scenario.")] = 1000,
    **shared: Any,
) -> None:
    """Project the stock under future catches or fishing mortalities."""
    results = assess.project(
        config,
        catch=_numbers("--catch", catch),
        f=_numbers("--f", f),
        table=table,
        years=years,
        threshold=threshold,
        measure=measure,
        draws=draws,
        **shared,
    )
    options.finish(results)


def _numbers(option: str, given: list[str] | None) -> list[float]:
    try:
        return [float(part) for text in given or [] for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"{option} takes numbers with commas between, such as 0,2.5,4, not '{','.join(given or [])}'."
        ) from None
