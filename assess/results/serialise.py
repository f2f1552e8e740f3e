"""Results to and from the files of a results folder, in format 1."""

import hashlib
import io
import json
import math
import os
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from assess.common.errors import InputError
from assess.inputs.files import with_each_path
from assess.modelling.charts import Chart, Layer
from assess.modelling.findings import VALUE_COLUMNS
from assess.report.sections import Contents, Section, estimates_table
from assess.results.folder_index import FORMAT, INDEX
from assess.results.tidy_csv import column_types, read_csv, write_csv

CONFIG = "resolved_config.yaml"
REPORT = "report.html"


def checksum(name: str, content: bytes) -> str:
    """Blind to line ends in text, which version control may change."""
    return hashlib.sha256(content if name.endswith(".nc") else content.replace(b"\r\n", b"\n")).hexdigest()


def section_files(stored: Mapping[str, Any]) -> list[str]:
    return [*(f"{name}.csv" for name in stored["tables"]), *stored["files"]]


def to_files(results: Contents, folder: Path) -> dict[str, bytes]:
    """All but the report and the index."""
    files = {"estimates.csv": write_csv(results.estimates)}
    for section in results.sections.values():
        own = {f"{name}.csv": write_csv(table) for name, table in section.tables.items()} | section.files
        for name, content in own.items():
            if files.setdefault(name, content) != content or name in (INDEX, CONFIG, REPORT):
                raise InputError(f"Two of the results would be saved as {name}. Give the model's table another name.")
    files[CONFIG] = _yaml(_with_paths(results.config, lambda path: _relative(path, folder)))
    return files


def index_file(results: Contents, files: Mapping[str, bytes]) -> bytes:
    index = {
        "format": FORMAT,
        "model": results.model,
        "converged": results.converged,
        "objective": results.objective,
        "max_gradient": results.max_gradient,
        "components": results.components,
        "warnings": results.warnings,
        "provenance": results.provenance,
        "files": {name: checksum(name, files[name]) for name in sorted(files)},
        "quantities": results.quantities,
        "sections": {name: _section_json(section) for name, section in results.sections.items()},
    }
    # One estimate to a line keeps a large file readable.
    head = json.dumps(_strict(index), indent=1, allow_nan=False).removesuffix("\n}")
    rows = ",\n  ".join(json.dumps(_strict(row), allow_nan=False) for row in _estimates_json(results))
    return f'{head},\n "estimates": [\n  {rows}\n ]\n}}\n'.encode()


def moved_config(config: dict[str, Any], old: Path, new: Path) -> bytes:
    """A folder's config, with its paths from another folder."""
    return _yaml(_with_paths(config, lambda path: _relative(os.path.normpath(old.resolve() / path), new)))


def from_files(index: Mapping[str, Any], read: Callable[[str], bytes], folder: Path) -> Contents:
    config = YAML(typ="safe", pure=True).load(read(CONFIG))
    return Contents(
        **{key: index[key] for key in ("model", "converged", "objective", "max_gradient", "components")},
        estimates=estimates_table(index["estimates"]),
        quantities=index["quantities"],
        provenance=index["provenance"],
        config=_with_paths(config, lambda path: os.path.normpath(folder.resolve() / path)),
        sections={name: _section(stored, read) for name, stored in index["sections"].items()},
    )


def _estimates_json(results: Contents) -> list[dict[str, Any]]:
    return [
        {
            "name": row["name"],
            "index": {label: row[label] for label in results.quantities[row["name"]]["labels"]},
            **{column: row[column] for column in ("kind", "status", *VALUE_COLUMNS)},
        }
        for row in results.estimates.to_dict("records")
    ]


def _section_json(section: Section) -> dict[str, Any]:
    return {
        **vars(section),
        "tables": {name: column_types(table) for name, table in section.tables.items()},
        "charts": [asdict(chart) for chart in section.charts],
        "files": list(section.files),
    }


def _section(stored: Mapping[str, Any], read: Callable[[str], bytes]) -> Section:
    charts = [Chart(**{**chart, "layers": [Layer(**layer) for layer in chart["layers"]]}) for chart in stored["charts"]]
    return Section(
        **{key: stored[key] for key in ("title", "ok", "notes", "warnings", "summary", "shown")},
        tables={name: read_csv(read(f"{name}.csv"), types) for name, types in stored["tables"].items()},
        charts=charts,
        files={name: read(name) for name in stored["files"]},
    )


def _strict(value: Any) -> Any:
    """Plain JSON values, with null for whatever is not a finite number."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, date | np.datetime64):
        return str(value)
    if isinstance(value, np.generic | np.ndarray):
        return _strict(value.tolist())
    return [_strict(item) for item in value] if isinstance(value, list | tuple) else value


def _with_paths(config: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    config = deepcopy(config)
    if config.get("model", "").endswith(".py"):
        config["model"] = change(config["model"])
    for source in config.get("data", {}).values():
        if source.get("path"):
            source["path"] = with_each_path(source["path"], change)
    return config


def _relative(path: str, folder: Path) -> str:
    """So that the resolved config still runs after a project's folder has moved."""
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:
        return path


def _yaml(config: dict[str, Any]) -> bytes:
    yaml, stream = YAML(typ="safe", pure=True), io.BytesIO()
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.dump(config, stream)
    return stream.getvalue()
