"""CPU time and peak memory of refusing oversized files, start-up included. It needs the packages of the tests.

python benchmarks/oversized.py
"""

import sys
import tempfile
import time
from pathlib import Path

from measuring import process

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))


def files():
    from oversized_files import FILES

    makers = {name: make for name, (make, _) in FILES.items()}
    return makers | {"CSV, 110 million tiny cells": lambda _: ("1," * 999 + "1\n") * 110_000}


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
        print(time.process_time())


def main():
    print("| File | kB | CPU seconds | Peak MB |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table"
        for name in files():
            process([sys.executable, __file__, "--write", path, name])
            _, peak, printed = process([sys.executable, __file__, "--refuse", path])
            print(f"| {name} | {path.stat().st_size / 1e3:,.0f} | {float(printed):.1f} | {peak:,.0f} |", flush=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--write", path, name]:
            write(path, name)
        case ["--refuse", path]:
            refuse(path)
        case _:
            main()
