"""Read a config and apply overrides to it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from ruamel.yaml import YAML, YAMLError

from assess.errors import InputError
from assess.inputs.schema import Config

ConfigLike = str | os.PathLike[str] | Mapping[str, Any]


def parse_value(text: str) -> Any:
    """The value of `--set key=text`."""
    try:
        return YAML(typ="safe", pure=True).load(text)
    except YAMLError as error:
        raise InputError(f"'{text}' is not a YAML value: {error}") from None


def config_name(config: ConfigLike) -> str:
    return "results" if isinstance(config, Mapping) else Path(config).stem


def load_config(config: ConfigLike, overrides: Mapping[str, Any] | None = None) -> tuple[Config, dict[str, Any]]:
    """The validated config with absolute paths, and the DataFrames that were given in place of paths."""
    if isinstance(config, Mapping):
        raw, folder = _copied(config), Path.cwd()
    else:
        try:
            raw, folder = YAML(typ="safe", pure=True).load(Path(config)), Path(config).parent
        except (OSError, YAMLError) as error:
            raise InputError(f"{config}: {error}") from None
    _normalise(raw, folder)
    for key, value in (overrides or {}).items():
        *parents, last = key.split(".")
        node = raw
        for parent in parents:
            node = node.setdefault(parent, {})
        node[last] = _copied(value)
        _normalise(raw, Path.cwd())
    frames = {name: source.pop("path") for name, source in raw["data"].items() if not isinstance(source["path"], str)}
    try:
        return Config.model_validate(raw), frames
    except ValidationError as error:
        raise InputError(*validation_problems(error)) from None


def validation_problems(error: ValidationError, *prefix: str) -> list[str]:
    return [f"{'.'.join(map(str, (*prefix, *item['loc'])))}: {item['msg']}" for item in error.errors()]


def _copied(value: Any) -> Any:
    return {key: _copied(item) for key, item in value.items()} if isinstance(value, Mapping) else value


def _normalise(raw: dict[str, Any], folder: Path) -> None:
    """Expand the short forms and anchor relative paths."""
    if str(raw.get("model")).endswith(".py"):
        raw["model"] = os.path.abspath(folder / raw["model"])
    raw["data"] = {name: source for name, source in (raw.get("data") or {}).items() if source is not None}
    for name, source in raw["data"].items():
        source = raw["data"][name] = source if isinstance(source, dict) else {"path": source}
        if isinstance(source.get("path"), str | os.PathLike):
            source["path"] = os.path.abspath(folder / source["path"])
    for name, parameter in (raw.get("parameters") or {}).items():
        if not isinstance(parameter, dict):
            raw["parameters"][name] = {"value": parameter}
