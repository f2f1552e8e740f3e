"""The `assess` program."""

import pkgutil
import sys
from contextlib import nullcontext
from importlib import import_module
from typing import Annotated

import typer

from assess import __version__
from assess.cli import commands
from assess.cli.lifetime import short_lived
from assess.cli.text import printable
from assess.errors import InputError

_ORDER = "init check fit profile sample project diagnose sweep compare estimate simulate".split()  # noqa: SIM905

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for _name in sorted((module.name for module in pkgutil.iter_modules(commands.__path__)), key=_ORDER.index):
    _command = import_module(f"{commands.__name__}.{_name}").command
    # Left to itself, the list of commands cuts each sentence short.
    app.command(_name, short_help=_command.__doc__)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"assess {__version__}")
        raise typer.Exit()


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Stock assessment from a config file. Exit status: 0 done, 2 bad input, 3 ran but did not converge."""


def main(arguments: list[str] | None = None) -> None:
    try:
        with short_lived() if arguments is None else nullcontext():
            app(arguments, prog_name="assess")
    except InputError as error:
        for problem in error.problems:
            print(f"error: {printable(problem)}", file=sys.stderr)
        sys.exit(2)
