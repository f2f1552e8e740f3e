"""Find the function that a rule names under `type`."""

import inspect
import sys
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from assess.common.errors import InputError, suggestion
from assess.inputs.config import absolute_path
from assess.inputs.files import read_source, shown_path
from assess.inputs.registry import run_module
from assess.inputs.user_files import helper_texts, may_load_more
from assess.inputs.user_imports import Importer
from assess.many_fits.journal import package_hash

RuleFunction = Callable[..., float]


@dataclass
class RuleSource:
    """A rule by name, a function in a user's file with that file's text, or a function given in Python."""

    name: str
    path: str = ""
    text: str | None = None
    given: RuleFunction | None = None
    helpers: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def find(cls, wanted: object, folder: Path) -> "RuleSource":
        if callable(wanted):
            return cls("", getattr(getattr(wanted, "__code__", None), "co_filename", ""), given=wanted)
        if not isinstance(wanted, str):
            raise InputError(f"name the kind of rule, or a .py file. {suggestion('', _installed())}")
        file, _, name = wanted.rpartition(":") if ".py:" in wanted else (wanted, "", "")
        if file.endswith(".py"):
            path = absolute_path(file, folder)
            return cls(name, path, read_source(path))
        if wanted not in _installed():
            raise InputError(
                f"there is no rule '{wanted}'. {suggestion(wanted, _installed())} "
                "A rule of your own is a path that ends in .py, or FILE.py:FUNCTION."
            )
        return cls(wanted)

    @property
    def function(self) -> RuleFunction:
        return self._loaded[0]

    @property
    def code(self) -> str:
        """What identifies it. Nothing matches a rule that may depend on more than its text shows."""
        return self._loaded[1]

    @cached_property
    def _loaded(self) -> tuple[RuleFunction, str]:
        if self.given is not None:
            return self.given, uuid.uuid4().hex
        if self.text is None:
            entry = _installed()[self.name]
            return entry.load(), entry.value + package_hash(sys.modules[entry.module.partition(".")[0]])
        importer = Importer(self.path, self.helpers)
        module = run_module(self.path, self.text, importer)
        code = "\0".join([self.name, self.text, *helper_texts(self.path, self.text, importer)])
        callables = {name: value for name, value in vars(module).items() if callable(value)}
        own = [name for name, f in callables.items() if inspect.isfunction(f) and f.__module__ == module.__name__]
        public = [name for name in own if not name.startswith("_")]
        if self.name and self.name not in callables:
            raise InputError(f"{shown_path(self.path)} has no function '{self.name}'. {suggestion(self.name, own)}")
        if not self.name and len(public) != 1:
            raise InputError(f"{shown_path(self.path)} defines {len(public)} functions. Name one, as FILE.py:FUNCTION.")
        return callables[self.name or public[0]], uuid.uuid4().hex if may_load_more(code) else code

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key != "_loaded"}


def _installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in sorted(entry_points(group="assess.rules"), key=lambda entry: entry.name)}
