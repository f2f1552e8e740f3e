"""Save and load a results folder."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from assess.errors import InputError
from assess.outputs.results import Results
from assess.outputs.serialise import FORMAT, INDEX, from_files, to_files


def load(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder."""
    folder = Path(folder)
    index = _index(folder)
    if index is None:
        raise InputError(f"{folder} is not a results folder: it has no {INDEX}.")
    return from_files(index, lambda name: (folder / name).read_bytes(), folder)


def save(results: Results, folder: Path, *, report: bool = True) -> None:
    """Write the results, keeping the sections that other commands saved there for the same inputs."""
    index, whole = _index(folder), results
    if index and index["provenance"].get("inputs") == results.provenance.get("inputs"):
        whole = replace(results, sections={**load(folder).sections, **results.sections})
    page = None
    if report:
        from assess.outputs.report import render_report

        page = render_report(whole).encode()
    files = to_files(whole, folder, page)
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    for name in set(index["files"] if index else ()) - set(files):
        (folder / Path(name).name).unlink(missing_ok=True)
    results.folder = folder


def _index(folder: Path) -> dict[str, Any] | None:
    if not (folder / INDEX).is_file():
        return None
    index = json.loads((folder / INDEX).read_bytes())
    if index.get("format") != FORMAT:
        raise InputError(f"{folder / INDEX} is in format {index.get('format')}, which this release cannot read.")
    return index
