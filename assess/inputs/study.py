"""A config with everything that it names, read and validated."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from assess.data import Data
from assess.errors import InputError, suggestion
from assess.inputs.config import ConfigLike, config_name, load_config, validation_problems
from assess.inputs.registry import ModelSource
from assess.inputs.schema import Config
from assess.inputs.user_errors import users_code

if TYPE_CHECKING:
    from assess.model import Analysis


@dataclass(frozen=True, eq=False)
class Study:
    """It pickles whole, with its tables and a user's model file, for workers that share no disk."""

    name: str
    config: Config
    source: ModelSource
    data: Mapping[str, Data]

    @cached_property
    def model(self) -> Analysis:
        model_class = self.source.load()
        with users_code(self.source.name):
            return model_class(model_class.Settings.model_validate(self.config.settings), self.data)

    def with_data(self, data: Mapping[str, Data]) -> Study:
        return replace(self, data=data)

    def locate(self, *keys: str) -> str:
        """Name a place in the config, for a message."""
        return ".".join(keys)

    @cached_property
    def hashes(self) -> dict[str, str]:
        """SHA-256 of each input as it was understood, so that saving a file another way changes nothing."""
        import pandas as pd

        config = self.config.model_dump(mode="json", exclude={"data", "model", "title", "seed"})
        contents = {
            "config": json.dumps(config, sort_keys=True).encode(),
            "model": (self.source.text or self.source.name).encode(),
        }
        for name, table in self.data.items():
            rows = pd.util.hash_pandas_object(table.frame, index=False).to_numpy().tobytes()
            contents[f"data.{name}"] = repr(list(table.frame)).encode() + rows
        return {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "model"}


def load_study(config: ConfigLike, overrides: Mapping[str, Any] | None = None, seed: int | None = None) -> Study:
    checked, frames = load_config(config, {**(overrides or {}), **({} if seed is None else {"seed": seed})})
    source = ModelSource.find(checked.model)
    model_class = source.load()
    try:
        settings = model_class.Settings.model_validate(checked.settings)
    except ValidationError as error:
        raise InputError(*validation_problems(error, "settings")) from None
    tables = model_class.tables_for(settings)
    problems = [f"data.{name}: unknown. {suggestion(name, tables)}" for name in checked.data if name not in tables]
    problems += [
        f"data.{name}: this table is needed."
        for name, table in tables.items()
        if not table.optional and name not in checked.data
    ]
    if problems:
        raise InputError(*problems)

    from assess.inputs.reader import read_table

    data = {name: read_table(name, tables[name], where, frames.get(name)) for name, where in checked.data.items()}
    resolved = checked.model_copy(update={"settings": settings.model_dump(mode="json")})
    return Study(config_name(config), resolved, source, data)
