"""Find the class that a config names under `model`."""

import hashlib
import linecache
import sys
import types
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from assess.common.errors import InputError, suggestion
from assess.inputs.files import read_source, shown_path
from assess.inputs.user_errors import users_code
from assess.inputs.user_files import helper_texts, may_load_more
from assess.inputs.user_imports import USERS_MODULE, Importer
from assess.modelling.model import Analysis
from assess.modelling.settings import Settings


@cache
def installed_models() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in sorted(entry_points(group="assess.models"), key=lambda entry: entry.name)}


def ran_outside_code() -> bool:
    """Whether this process has loaded a user's model, or one from another package."""
    others = {entry.module for entry in installed_models().values() if not entry.module.startswith("assess_models.")}
    return any(name in others or name.startswith(USERS_MODULE) for name in list(sys.modules))


@dataclass(frozen=True)
class ModelSource:
    """A model by name, or a user's file with its text, so that another machine needs no copy of the file."""

    name: str
    text: str | None = None
    helpers: dict[str, bytes] = field(default_factory=dict, compare=False, repr=False)
    """The user's other files, by path, as they were first read. They travel too, so a worker runs no other version."""

    @classmethod
    def find(cls, name: str) -> "ModelSource":
        if name.endswith(".py"):
            return cls(name, read_source(name))
        _entry(name)
        return cls(name)

    @property
    def label(self) -> str:
        return self.name if self.text is None else Path(self.name).name

    def load(self) -> type[Analysis]:
        return _entry(self.name).load() if self.text is None else self._run[0]

    def code(self) -> str:
        """What identifies the model: its name, or its text and that of the user's other files that it can load."""
        return self.name if self.text is None else "".join([self.text, *self._run[1]])

    @property
    def stands_alone(self) -> bool:
        """Whether nothing in a user's file belies a claim to be self-contained."""
        return self.text is None or not may_load_more(self.code())

    @cached_property
    def _run(self) -> tuple[type[Analysis], list[str]]:
        importer, text = Importer(self.name, self.helpers), self.text or ""
        return _run_file(self.name, text, importer), helper_texts(self.name, text, importer)

    def __getstate__(self) -> dict[str, object]:
        return {"name": self.name, "text": self.text, "helpers": self.helpers}


def _entry(name: str) -> EntryPoint:
    if name not in installed_models():
        raise InputError(
            f"There is no model '{name}'. {suggestion(name, installed_models())} "
            "A model of your own is a path that ends in .py."
        )
    return installed_models()[name]


def run_module(path: str, text: str, importer: Importer) -> types.ModuleType:
    # Run from the text: Python's bytecode cache misses an edit made within the same second.
    name = USERS_MODULE + "model_" + hashlib.sha256((path + text).encode()).hexdigest()[:16]
    module = sys.modules[name] = types.ModuleType(name)
    vars(module).update(__file__=path, __builtins__=importer.builtins)
    linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)
    with users_code(path):
        exec(compile(text, path, "exec", dont_inherit=True), module.__dict__)
    return module


def _run_file(path: str, text: str, importer: Importer) -> type[Analysis]:
    module = run_module(path, text, importer)
    classes = {
        value
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, Analysis) and value.__module__ == module.__name__
    }
    leaves = [cls for cls in classes if not any(other is not cls and issubclass(other, cls) for other in classes)]
    if len(leaves) != 1:
        raise InputError(f"{shown_path(path)} must define one subclass of assess.Model; it defines {len(leaves)}.")
    if not (isinstance(leaves[0].Settings, type) and issubclass(leaves[0].Settings, Settings)):
        raise InputError(f"{shown_path(path)}: the model's `Settings` must be a subclass of assess.Settings.")
    return leaves[0]
