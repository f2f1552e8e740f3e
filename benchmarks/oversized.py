"""The most time and memory that refusing an oversized file takes, start-up included. It needs the tests' packages."""

import sys
import time
from pathlib import Path

from measuring import ROOT, Row, apart, scratch

TITLE = "Refusing an oversized file"


def files():
    sys.path.append(str(ROOT / "tests" / "support"))
    from oversized_files import FILES

    makers = {name: make for name, (make, _) in FILES.items()}
    return makers | {"CSV, 110 million tiny cells": lambda _: ("1," * 999 + "1\n") * 110_000}


def names():
    return list(files())


def write(path, name):
    content = files()[name](30)
    Path(path).write_bytes(content.encode() if isinstance(content, str) else content)


def refuse(path):
    from assess import InputError, Number, Table, Year
    from assess.inputs.reader import read_table
    from assess.inputs.schema import Source

    try:
        read_table("catch", Table({"year": Year(), "catch": Number()}), Source(path=path))
    except InputError:
        return time.process_time()
    raise SystemExit("The file was not refused.")


def rows(options):
    measured = []
    with scratch() as folder:
        for name in apart(names)[0]:
            apart(write, folder / "table", name)
            measured.append(apart(refuse, folder / "table"))
    yield Row(f"{len(measured)} files", "the most CPU time", *map(max, zip(*measured, strict=True)))
