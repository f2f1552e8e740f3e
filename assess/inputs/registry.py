"""Find the class that a config names under `model`."""

import hashlib
import linecache
import sys
import types
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import invalidate_caches
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from assess.errors import InputError, suggestion
from assess.inputs.files import read_source, shown_path
from assess.inputs.user_errors import users_code
from assess.model import Analysis
from assess.settings import Settings

_USERS_MODULE = "assess_user_model_"


@cache
def installed_models() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in sorted(entry_points(group="assess.models"), key=lambda entry: entry.name)}


def ran_outside_code() -> bool:
    """Whether this process has loaded a user's model, or one from another package."""
    others = {entry.module for entry in installed_models().values() if not entry.module.startswith("assess_models.")}
    return any(name in others or name.startswith(_USERS_MODULE) for name in list(sys.modules))


@dataclass(frozen=True)
class ModelSource:
    """A model by name, or a user's file with its text, so that another machine needs no copy of the file."""

    name: str
    text: str | None = None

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
        """What identifies the model: its name, or its text and that of the files beside it that it imports."""
        return self.name if self.text is None else "".join([self.text, *self._run[1]])

    @cached_property
    def _run(self) -> tuple[type[Analysis], list[str]]:
        with _importing_beside(Path(self.name).parent) as imported:
            return _run_file(self.name, self.text or ""), imported

    def __getstate__(self) -> dict[str, str | None]:
        return {"name": self.name, "text": self.text}


def _entry(name: str) -> EntryPoint:
    if name not in installed_models():
        raise InputError(
            f"There is no model '{name}'. {suggestion(name, installed_models())} "
            "A model of your own is a path that ends in .py."
        )
    return installed_models()[name]


@contextmanager
def _importing_beside(folder: Path) -> Iterator[list[str]]:
    """Let a model import the files beside it, afresh at each load. The list then holds their text."""
    before, wrote_bytecode, texts = set(sys.modules), sys.dont_write_bytecode, list[str]()
    sys.path.append(str(folder))
    sys.dont_write_bytecode = True
    invalidate_caches()
    try:
        yield texts
    finally:
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = wrote_bytecode
        for name in sorted(sys.modules.keys() - before):
            if (file := folder / f"{name}.py").is_file() and getattr(sys.modules[name], "__file__", "") == str(file):
                texts.append(file.read_text(encoding="utf-8", errors="replace"))
                del sys.modules[name]


def _run_file(path: str, text: str) -> type[Analysis]:
    # Run from the text: Python's bytecode cache misses an edit made within the same second.
    name = _USERS_MODULE + hashlib.sha256((path + text).encode()).hexdigest()[:16]
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = path
    linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)
    with users_code(path):
        exec(compile(text, path, "exec", dont_inherit=True), module.__dict__)
    classes = {
        value
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, Analysis) and value.__module__ == name
    }
    leaves = [cls for cls in classes if not any(other is not cls and issubclass(other, cls) for other in classes)]
    if len(leaves) != 1:
        raise InputError(f"{shown_path(path)} must define one subclass of assess.Model; it defines {len(leaves)}.")
    if not (isinstance(leaves[0].Settings, type) and issubclass(leaves[0].Settings, Settings)):
        raise InputError(f"{shown_path(path)}: the model's `Settings` must be a subclass of assess.Settings.")
    return leaves[0]
