"""The `assess` program."""

import io
import pkgutil
import sys
from contextlib import nullcontext
from importlib import import_module
from typing import Annotated

import typer

from assess.cli import commands
from assess.cli.lifetime import interruptible, short_lived
from assess.cli.text import printable
from assess.common.errors import InputError
from assess.version import __version__

# Any other command is listed after these.
_FIRST = "init check fit profile sample project mse diagnose sweep compare estimate simulate".split()  # noqa: SIM905

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for _name in dict.fromkeys([*_FIRST, *(module.name for module in pkgutil.iter_modules(commands.__path__))]):
    _command = import_module(f"{commands.__name__}.{_name}").command
    # Left to itself, the list of commands cuts each sentence short.
    app.command(_name, short_help=_command.__doc__)(interruptible(_command))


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
    for stream in (sys.stdout, sys.stderr):
        # A name may have a letter that the console's code page lacks.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with short_lived() if arguments is None else nullcontext():
        try:
            app(arguments, prog_name="assess")
        except InputError as error:
            for problem in error.problems:
                print(f"error: {printable(problem)}", file=sys.stderr)
            sys.exit(2)
