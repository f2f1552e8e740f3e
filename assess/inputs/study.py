"""A config with everything that it names, read and validated."""

import hashlib
import json
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import pandas as pd

from assess.common.errors import InputError, Problems, suggestion
from assess.inputs.config import ConfigLike, Draft, config_name, draft_config
from assess.inputs.files import each_path, require_file
from assess.inputs.origins import Origins
from assess.inputs.parameter_blocks import resolve_parameters
from assess.inputs.reader import read_table
from assess.inputs.registry import ModelSource
from assess.inputs.schema import Config
from assess.inputs.user_errors import users_code
from assess.inputs.validation import validate
from assess.modelling.data import Data
from assess.modelling.model import Analysis, Model
from assess.modelling.settings import Settings
from assess.modelling.tables import Table


@dataclass(frozen=True, eq=False)
class Study:
    """It pickles whole, with its tables and a user's model file, for workers that share no disk."""

    name: str
    config: Config
    source: ModelSource
    data: Mapping[str, Data]
    origins: Origins = field(default_factory=Origins)
    config_file: str | None = None

    @cached_property
    def model(self) -> Analysis:
        model_class = self.source.load()
        try:
            with users_code(self.source.name):
                return model_class(model_class.Settings.model_validate(self.config.settings), self.data)
        except InputError as error:
            raise InputError(*map(self._located, error.problems)) from error.__cause__

    def with_data(self, data: Mapping[str, Data]) -> Self:
        return replace(self, data=data)

    def locate(self, *keys: str) -> str:
        """Name a place in the config, for a message: its file and line, or the --set that gave it."""
        return self.origins.locate(*keys)

    def _located(self, problem: str) -> str:
        """A model begins a message with the dotted key that is at fault."""
        key = re.match(r"(?:settings|parameters|data)(?:\.[\w-]+)+(?=:)", problem)
        return self.locate(*key[0].split(".")) + problem[key.end() :] if key else problem

    @cached_property
    def hashes(self) -> dict[str, str]:
        """SHA-256 of each input as it was understood, so that saving a file another way changes nothing."""
        config = self.config.model_dump(mode="json", include={"settings", "fit"})
        # An explicit null removes the model's own prior or bound, so it differs from a key left out.
        config["parameters"] = {name: p.model_dump(exclude_unset=True) for name, p in self.config.parameters.items()}
        contents = {
            "config": json.dumps(config, sort_keys=True).encode(),
            "model": self.source.code().encode(),
        }
        for name, table in self.data.items():
            rows = pd.util.hash_pandas_object(table.frame, index=False).to_numpy().tobytes()
            edges = b"".join(column.encode() + both.tobytes() for column, both in sorted(table.bin_edges.items()))
            contents[f"data.{name}"] = repr(list(table.frame)).encode() + rows + edges
        return {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "model"}


def load_study(
    config: ConfigLike, overrides: Mapping[str, Any] | None = None, seed: int | None = None, *, thorough: bool = False
) -> Study:
    """Every fault of the config itself is reported at once.

    `thorough` goes on past them, to report those of the tables and of the model's parameters as well.
    """
    draft = draft_config(config, {**(overrides or {}), **({} if seed is None else {"seed": seed})})
    _check_files(draft)
    source, settings = _model_and_settings(draft)
    study = None
    if source is not None and settings is not None and (thorough or not draft.problems.found):
        with draft.problems:
            data = _read_tables(draft, source, settings)
            resolved = draft.config.model_copy(update={"settings": settings.model_dump(mode="json")})
            file = None if isinstance(config, Mapping) else os.path.abspath(config)
            study = None if data is None else Study(config_name(config), resolved, source, data, draft.origins, file)
    if draft.problems.found and (study is None or not _check_parameters(draft, study)):
        _check_starts(draft)
    draft.problems.found.sort(key=draft.origins.line_of)
    draft.problems.raise_any()
    assert study is not None
    return study


def _check_files(draft: Draft) -> None:
    for name, source in draft.config.data.items():
        if name in draft.frames or (source.path is None and draft.is_faulty("data", name)):
            continue
        try:
            if source.path is None:
                raise InputError("a `path` is needed.")
            for path in each_path(source.path):
                require_file(path)
        except InputError as error:
            draft.refuse(("data", name), str(error))


def _model_and_settings(draft: Draft) -> tuple[ModelSource | None, Settings | None]:
    try:
        source = ModelSource.find(draft.config.model)
    except InputError as error:
        draft.refuse(("model",), str(error))
        return None, None
    with draft.problems:
        model_class = source.load()
        with users_code(source.name):
            settings, faults = validate(model_class.Settings, draft.config.settings)
        draft.report(faults, "settings")
        return source, settings
    return source, None


def _read_tables(draft: Draft, source: ModelSource, settings: Settings) -> dict[str, Data] | None:
    """None unless all could be read."""
    model_class, given = source.load(), draft.config.data
    if draft.config.parameters and not issubclass(model_class, Model):
        draft.refuse(("parameters",), f"'{source.label}' has no parameters; its choices go under `settings`.")
    with users_code(source.name):
        tables = model_class.tables_for(settings)
    if not isinstance(tables, Mapping) or not all(isinstance(table, Table) for table in tables.values()):
        raise InputError(f"{source.label}: `tables` must map each name to an assess.Table.")
    for name in given:
        if name not in tables:
            draft.refuse(("data", name), f"unknown key: the model reads no such table. {suggestion(name, tables)}")
    for name, table in tables.items():
        if not table.optional and name not in given and not draft.is_faulty("data", name):
            draft.refuse(("data", name), "this table is needed.")
        for column in given[name].columns.keys() - table.columns.keys() if name in given else ():
            draft.refuse(
                ("data", name, "columns", column), f"unknown key. {_column_advice(draft, name, column, table)}"
            )
    data = {}
    for name in given:
        if not draft.is_faulty("data", name):
            with draft.problems:
                table_read = read_table(name, tables[name], given[name], draft.frames.get(name))
                data[name] = table_read.with_notes(draft.notes[name]) if name in draft.notes else table_read
    return data if len(data) == len(given) and not draft.is_faulty("data") else None


def _column_advice(draft: Draft, name: str, column: str, table: Table) -> str:
    header = draft.config.data[name].columns[column]
    if isinstance(header, str) and header in table.columns:
        return f"The model's name comes first: {{{header}: {column}}}."
    return suggestion(column, table.columns)


def _check_parameters(draft: Draft, study: Study) -> bool:
    """With the model that the sound part of the config gives. Returns whether it could be built."""
    building, resolving = Problems(), Problems()
    with building, users_code(study.source.name):
        declared = study.model.parameters() if isinstance(study.model, Model) else {}
    if building.found:
        # A fault in the settings may be the only reason.
        draft.problems.add(*([] if draft.is_faulty("settings") else building.found))
        return False
    with resolving:
        if declared:
            resolve_parameters(declared, study.config.parameters, study.locate)
    known = tuple(f"{study.locate(*keys[:2])}:" for keys in draft.faulty if keys[0] == "parameters")
    draft.problems.add(*(problem for problem in resolving.found if not problem.startswith(known)))
    return True


def _check_starts(draft: Draft) -> None:
    """What can be said of parameters without the model."""
    for name, given in draft.config.parameters.items():
        lower = given.lower if isinstance(given.lower, float) else -math.inf
        upper = given.upper if isinstance(given.upper, float) else math.inf
        if isinstance(given.value, float) and (given.value < lower or given.value > upper):
            cause = f"{name} = {given.value:g} is outside its bounds (bounds {lower:g} to {upper:g})."
            draft.refuse(("parameters", name), cause)
