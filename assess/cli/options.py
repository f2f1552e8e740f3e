"""The options that commands share. Each group is a function from its options to the public function's arguments."""

import inspect
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import assess
from assess.common.errors import InputError

Keywords = dict[str, Any]
Command = Callable[..., None]


class DeviceName(StrEnum):
    cpu = "cpu"
    gpu = "gpu"


class UncertaintyName(StrEnum):
    auto = "auto"
    covariance = "covariance"
    bootstrap = "bootstrap"


Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML config.", show_default=False)]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a dotted config key. Repeatable.")
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")]
Seed = Annotated[int | None, typer.Option("--seed", min=0, help="The random number seed.")]
Device = Annotated[DeviceName, typer.Option("--device", help="Where JAX computes.")]


def shared(*groups: Callable[..., Keywords]) -> Callable[[Command], Command]:
    """Give a command the options of these groups, after its own. What they return reaches it as `**shared`."""

    def decorate(command: Command) -> Command:
        def run(**given: Any) -> None:
            def call(function: Callable[..., Any], **more: Any) -> Any:
                return function(**{name: given[name] for name in _named(function)}, **more)

            call(command, **{name: value for group in groups for name, value in call(group).items()})

        # Typer finds the options in these two.
        parameters = {name: each for function in (command, *groups) for name, each in _named(function).items()}
        run.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
        run.__annotations__ = {name: parameter.annotation for name, parameter in parameters.items()}
        run.__doc__ = command.__doc__
        return run

    return decorate


def _named(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    parameters = inspect.signature(function).parameters
    return {name: parameter for name, parameter in parameters.items() if parameter.kind != parameter.VAR_KEYWORD}


def changes(set_: Set = None) -> Keywords:
    overrides = {}
    for assignment in set_ or []:
        # Imported only if needed, so that `preloading` can start before the validators are.
        from assess.inputs.config import parse_value

        key, equals, value = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set takes KEY=VALUE, such as parameters.M.value=0.1, not '{assignment}'.")
        overrides[key.strip()] = parse_value(value)
    return {"overrides": overrides}


def saving(
    config: Config,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="The results folder; by default results/<config name>.")
    ] = None,
    set_: Set = None,
    no_report: NoReport = False,
    seed: Seed = None,
) -> Keywords:
    from assess.results.folder_index import check_folder

    folder = Path("results") / config.stem if out is None else out
    check_folder(folder)
    return {**changes(set_), "out": folder, "report": not no_report, "seed": seed}


def fitting(
    start: Annotated[
        Path | None,
        typer.Option("--start", metavar="PATH", help="Start from a results folder, or a .par or .pin file."),
    ] = None,
    device: Device = DeviceName.cpu,
) -> Keywords:
    return {"start": start, "device": device.value}


def many_fits(
    workers: Annotated[
        int | None,
        typer.Option("--workers", metavar="N", help="Run the fits in N processes on this machine, with Dask."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run the fits on a Dask scheduler's workers.")
    ] = None,
    batched: Annotated[
        bool, typer.Option("--batched", help="Run the fits as one vectorised batch; --device gpu implies it.")
    ] = False,
) -> Keywords:
    return {"workers": workers, "scheduler": scheduler, "batched": batched}


def uncertainty(
    uncertainty: Annotated[
        UncertaintyName,
        typer.Option(
            "--uncertainty", help="The source of parameter draws; auto uses the bootstrap if the covariance fails."
        ),
    ] = UncertaintyName.auto,
    refits: Annotated[
        int | None, typer.Option("--refits", metavar="N", help="The number of bootstrap refits; by default 200 or 400.")
    ] = None,
    mcmc: Annotated[
        bool, typer.Option("--mcmc", help="Use the draws that `assess sample` left in the results folder.")
    ] = False,
) -> Keywords:
    return {"uncertainty": uncertainty.value, "refits": refits, "mcmc": mcmc}


def cpu_only(device: Device = DeviceName.cpu) -> Keywords:
    if device != DeviceName.cpu:
        raise InputError("This command does not use a GPU; leave --device out.")
    return {}


def finish(results: "assess.Results") -> None:
    """Print the summary, and exit with status 3 if anything failed to converge."""
    from assess.cli.summary import print_summary

    print_summary(results)
    if not results.ok:
        raise typer.Exit(3)
