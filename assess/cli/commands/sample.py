from enum import StrEnum
from typing import Annotated, Any

import typer

import assess
from assess.cli import options


class Method(StrEnum):
    auto = "auto"
    nuts = "nuts"
    smc = "smc"


@options.shared(options.fitting, options.saving)
def command(
    config: options.Config,
    method: Annotated[
        Method, typer.Option(help="auto is NUTS, and SMC if its chains fail and the problem suits SMC.")
    ] = Method.auto,
    chains: Annotated[int, typer.Option(metavar="N", help="The number of chains, or of independent runs of SMC.")] = 4,
    draws: Annotated[int, typer.Option(metavar="N", help="The draws that each chain keeps.")] = 1000,
    warmup: Annotated[
        int, typer.Option(metavar="N", help="The draws that each chain of NUTS first spends on tuning.")
    ] = 500,
    target_accept: Annotated[
        float, typer.Option(metavar="P", help="NUTS's target acceptance rate; raise it if there are divergences.")
    ] = 0.9,
    max_depth: Annotated[int, typer.Option(metavar="N", help="NUTS's maximum tree depth: 2^N steps a draw.")] = 10,
    **shared: Any,
) -> None:
    """Sample the Bayesian posterior by MCMC (NUTS) or sequential Monte Carlo (SMC), and check convergence."""
    results = assess.sample(
        config,
        method=method.value,
        chains=chains,
        draws=draws,
        warmup=warmup,
        target_accept=target_accept,
        max_depth=max_depth,
        **shared,
    )
    options.finish(results)
