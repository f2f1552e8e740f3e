"""Read a config and apply overrides to it."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from assess.common.errors import InputError, Problems, quoted
from assess.inputs.files import read_source, shown_path, with_each_path
from assess.inputs.limits import MAX_CONFIG_DEPTH
from assess.inputs.origins import Keys, Origins
from assess.inputs.schema import Config
from assess.inputs.validation import Fault, validate
from assess.inputs.yaml_data import Document

ConfigLike = str | os.PathLike[str] | Mapping[str, Any]


@dataclass
class Draft:
    """A config with absolute paths, less whatever `problems` reports."""

    origins: Origins
    config: Config = field(default_factory=lambda: Config(model=""))
    problems: Problems = field(default_factory=Problems)
    frames: dict[str, Any] = field(default_factory=dict)
    """The DataFrames that were given in place of paths."""
    faulty: list[Keys] = field(default_factory=list)
    notes: dict[str, str] = field(default_factory=dict)
    """By table."""

    def report(self, faults: list[Fault], *prefix: str) -> None:
        for fault in faults:
            self.faulty.append((*prefix, *fault.keys))
            self.problems.add(f"{self.origins.locate(*prefix, *fault.keys)}: {fault.cause}")

    def refuse(self, keys: Keys, cause: str) -> None:
        self.report([Fault(keys, cause)])

    def is_faulty(self, *keys: str) -> bool:
        return any(faulty[: len(keys)] == keys for faulty in self.faulty)


def parse_value(text: str) -> Any:
    """The value of `--set key=text`."""
    if not text.strip():
        raise InputError("--set has nothing after its '='. Write null to remove a value.")
    try:
        document = Document(text, f"The value {quoted(text)}")
    except InputError as error:
        raise InputError(str(error).replace(f", line 1 ({quoted(text)})", "").replace(", line 1:", ":")) from None
    if document.problems:
        raise InputError(*document.problems)
    return text if text.lstrip().startswith("#") else document.data


def config_name(config: ConfigLike) -> str:
    return "results" if isinstance(config, Mapping) else Path(config).stem


def load_config(config: ConfigLike, overrides: Mapping[str, Any] | None = None) -> Config:
    """The config alone, unchecked against its model."""
    draft = draft_config(config, overrides)
    draft.problems.raise_any()
    return draft.config


def draft_config(config: ConfigLike, overrides: Mapping[str, Any] | None = None) -> Draft:
    if isinstance(config, Mapping):
        draft, raw, folder = Draft(Origins()), as_plain(config), Path()
    elif isinstance(config, str | os.PathLike):
        draft, raw = _read(config)
        folder = Path(config).parent
    else:
        raise InputError(f"A config is the path of a YAML file, or a dict, not a {type(config).__name__}.")
    _normalise(raw, folder)
    for key, value in (overrides or {}).items():
        with draft.problems:
            _override(draft, raw, tuple(part.strip() for part in str(key).split(".")), as_plain(value))
            _normalise(raw, Path())
    for name, source in _section(raw, "data").items():
        if _is_frame(source.get("path")):
            draft.frames[name] = source.pop("path")
    checked, faults = validate(Config, raw)
    draft.report(faults)
    if checked is None:
        draft.problems.raise_any()
    else:
        draft.config = checked
    return draft


def _read(path: str | os.PathLike[str]) -> tuple[Draft, dict[str, Any]]:
    source = shown_path(path)
    document = Document(read_source(path), source)
    if not isinstance(document.data, dict):
        what = "is empty" if document.data is None else "is not a config"
        raise InputError(f"{source} {what}. A config is YAML that begins like `model: age_structured`.")
    if "rules" in document.data and "model" not in document.data:
        raise InputError(f"{source} is a rules file, not a config. Use it as `assess mse CONFIG --rules {source}`.")
    draft = Draft(Origins(source, document.lines))
    draft.problems.add(*document.problems)
    # A table whose path was forgotten must not drop out of the fit unnoticed.
    for section, needed in (("data", "a path"), ("parameters", "a value")):
        for name, entry in _section(document.data, section).items():
            if entry is None:
                draft.refuse((section, name), f"it is empty. Give it {needed}, or delete the line.")
    return draft, document.data


def _is_frame(value: Any) -> bool:
    return "pandas" in sys.modules and isinstance(value, getattr(sys.modules["pandas"], "DataFrame", ()))


def as_plain(value: Any, depth: int = 0) -> Any:
    """A copy of what Python gave us, in the types that YAML would have given."""
    if depth > MAX_CONFIG_DEPTH:
        raise InputError(f"The config is nested more deeply than the limit of {MAX_CONFIG_DEPTH} levels.")
    if isinstance(value, Mapping):
        return {str(key): as_plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_plain(item, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(type(value), "tolist") else value


def with_absolute_paths(config: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A config that is written inside another file, with its paths taken from that file's folder."""
    _normalise(raw := as_plain(config), folder)
    return raw


def _section(raw: dict[str, Any], name: str) -> dict[str, Any]:
    return raw[name] if isinstance(raw.get(name), dict) else {}


def _override(draft: Draft, raw: dict[str, Any], keys: Keys, value: Any) -> None:
    if not all(keys) or len(keys) > MAX_CONFIG_DEPTH:
        raise InputError(f"--set {quoted('.'.join(keys))}: not a dotted key such as parameters.M.value.")
    if keys[0] not in Config.model_fields:
        for section in ("parameters", "settings", "data", "fit"):
            if keys[0] in _section(raw, section):
                raise InputError(f"'{'.'.join(keys)}' is not a whole key. Did you mean '{'.'.join((section, *keys))}'?")
    if keys[0] == "parameters" and len(keys) == 2 and not isinstance(value, dict | None):
        keys = (*keys, "value")  # so that its bounds stay, and a fixed parameter stays fixed
    if keys[0] == "parameters" and len(keys) > 4 and keys[2] != "prior":
        keys = (*keys[:3], ".".join(keys[3:]))  # a label such as 98.5
    if keys[0] == "data" and len(keys) == 2:
        old = _section(raw, "data").get(keys[1])
        if value is None and old is None and (close := get_close_matches(keys[1], _section(raw, "data"), 1, 0.8)):
            raise InputError(f"--set data.{keys[1]}: there is no such table to remove. Did you mean '{close[0]}'?")
        if old and old.get("where") and not isinstance(value, dict):
            draft.notes[keys[1]] = f"the config's `where` is not applied; to keep it, set data.{keys[1]}.path instead."
    node = raw
    for depth, key in enumerate(keys[:-1], start=1):
        if node.get(key) is None or node[key] is True or node[key] is False:
            node[key] = {}
        if not isinstance(node := node[key], dict):
            raise InputError(
                f"--set {'.'.join(keys)}: {'.'.join(keys[:depth])} is one value or a list, so set the whole of it."
            )
    node[keys[-1]] = value
    draft.origins.overridden.append(keys)


def _normalise(raw: dict[str, Any], folder: Path) -> None:
    """Expand the short forms, drop empty sections and anchor relative paths."""
    if isinstance(raw.get("model"), str) and raw["model"].endswith(".py"):
        raw["model"] = absolute_path(raw["model"], folder)
    for name in ("title", "data", "settings", "parameters", "fit"):
        if raw.get(name) is None:
            raw.pop(name, None)
    for name, short_for in (("data", "path"), ("parameters", "value")):
        if section := _section(raw, name):
            given = {key: entry for key, entry in section.items() if entry is not None}
            raw[name] = {key: entry if isinstance(entry, dict) else {short_for: entry} for key, entry in given.items()}
    for source in _section(raw, "data").values():
        if "path" in source:
            source["path"] = with_each_path(source["path"], lambda path: absolute_path(path, folder))


def absolute_path(path: str, folder: Path) -> str:
    path = os.path.expanduser(path) if "\0" not in path else path
    if "\\" in path and not os.path.exists(folder / path):
        path = path.replace("\\", "/")
    # Through a linked folder, '..' is the parent of the link's target.
    return os.path.realpath(folder / path) if ".." in path and "\0" not in path else os.path.abspath(folder / path)
