"""assess import"""

import os
from importlib.metadata import entry_points
from pathlib import Path

import pandas as pd

from assess.analyses.new_files import write_new_files
from assess.common.errors import InputError, suggestion
from assess.inputs.files import decode, read_bytes

_LARGEST_FILE = 200_000_000


def import_model(
    program: str, source: str | os.PathLike[str], folder: str | os.PathLike[str], *, estimates: bool = False
) -> pd.DataFrame:
    """Translate another program's files in `source` into a config and tables in `folder`, and return a table of them.

    With `estimates`, the config starts from that program's estimates. What was left out is listed at the top of the
    config, and in the table's `attrs["left_out"]`. A file that differs from the translation is never overwritten.
    """
    importers = {entry.name: entry for entry in entry_points(group="assess.importers")}
    if program not in importers:
        raise InputError(f"There is no importer '{program}'. {suggestion(program, importers)}")
    if not Path(source).is_dir():
        raise InputError(f"{source} is not a folder.")
    texts, left_out = importers[program].load()(Path(source), _read, estimates)
    table = write_new_files({Path(folder) / name: text.encode() for name, text in texts.items()}, "translation", folder)
    table.attrs["left_out"] = left_out
    return table


def _read(path: Path) -> str:
    return decode(read_bytes(path, _LARGEST_FILE), path.name)[0]
