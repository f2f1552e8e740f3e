"""The options that commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from assess.errors import InputError


class DeviceName(StrEnum):
    cpu = "cpu"
    gpu = "gpu"


Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML config.", show_default=False)]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="The results folder; by default results/<config name>.")
]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a dotted config key. Repeatable.")
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")]
Seed = Annotated[int | None, typer.Option("--seed", min=0, help="The seed of everything random.")]
Device = Annotated[DeviceName, typer.Option("--device", help="Where JAX computes.")]
Start = Annotated[
    Path | None, typer.Option("--start", metavar="PATH", help="Start from a results folder, or a .par or .pin file.")
]


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    from assess.inputs.config import parse_value

    changes = {}
    for assignment in assignments or []:
        key, equals, value = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set takes KEY=VALUE, such as parameters.M.value=0.1, not '{assignment}'.")
        changes[key.strip()] = parse_value(value)
    return changes


def common(config: Path, out: Path | None, assignments: list[str] | None, no_report: bool, seed: int | None) -> Any:
    """The keyword arguments that every command's function takes."""
    from assess.outputs.folder_index import check_folder

    folder = Path("results") / config.stem if out is None else out
    check_folder(folder)
    return {"overrides": overrides(assignments), "out": folder, "report": not no_report, "seed": seed}


def require_cpu(device: DeviceName) -> None:
    if device != DeviceName.cpu:
        raise InputError("This command does not use a GPU; leave --device out.")


def finish(results: Any) -> None:
    """Print the summary, and exit with status 3 if anything failed to converge."""
    from assess.cli.summary import print_summary

    print_summary(results)
    if not results.ok:
        raise typer.Exit(3)
