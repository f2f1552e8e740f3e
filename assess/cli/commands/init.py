from pathlib import Path
from typing import Annotated

import typer

import assess
from assess.cli.text import printable


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="The example; leave it out to list them.")
    ] = None,
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to copy it.")] = Path(),
) -> None:
    """Copy an example and its tables, ready to edit."""
    table = assess.init(name, folder)
    if name is None:
        width = table["example"].str.len().max()
        for example, title in zip(table["example"], table["title"], strict=True):
            print(f"{example:<{width}}  {title}")
    else:
        for file in table["file"]:
            print(f"Wrote {printable(file)}")
        print(f"Next: assess check {printable(table['file'][0])}")
