"""The options of commands that run many fits."""

from typing import Annotated, Any

import typer

from assess.cli.options import DeviceName

Workers = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Run the fits in N processes on this machine, with Dask.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run the fits on a Dask scheduler's workers.")
]
Batched = Annotated[bool, typer.Option("--batched", help="Run the fits together under vmap; --device gpu implies it.")]


def way(workers: int | None, scheduler: str | None, batched: bool, device: DeviceName) -> dict[str, Any]:
    """The keyword arguments that choose how the fits are run."""
    return {"workers": workers, "scheduler": scheduler, "batched": batched, "device": device.value}
