from contextlib import nullcontext
from typing import Annotated, Any

import typer

import assess
from assess.cli import options
from assess.cli.lifetime import preloading


@options.shared(options.fitting, options.saving)
def command(
    config: options.Config,
    admb: Annotated[bool, typer.Option("--admb", help="Also write ADMB's .par, .std and .cor files.")] = False,
    **shared: Any,
) -> None:
    """Fit a model, and write its estimates, standard errors and report."""
    with preloading(config) if shared["device"] == "cpu" else nullcontext():
        results = assess.fit(config, admb=admb, **shared)
    options.finish(results)
