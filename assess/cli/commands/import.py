from pathlib import Path
from typing import Annotated

import typer

import assess
from assess.cli.text import printable


def command(
    program: Annotated[str, typer.Argument(metavar="PROGRAM", help="The program to import from, such as ss3.")],
    source: Annotated[Path, typer.Argument(metavar="FOLDER", help="The folder of that program's input files.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the config and its tables.")],
    estimates: Annotated[bool, typer.Option("--estimates", help="Start from that program's estimates.")] = False,
) -> None:
    """Translate another program's model into a config and tables."""
    table = assess.import_model(program, source, folder, estimates=estimates)
    for file in table["file"]:
        print(f"Wrote {printable(file)}")
    for what in table.attrs["left_out"]:
        print(f"Left out, or different: {printable(what)}")
    print(f"Next: assess fit {printable(table['file'][0])}")
