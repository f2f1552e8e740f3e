"""Find the class that a config names under `model`."""

import hashlib
import linecache
import sys
import types
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path

from assess.errors import InputError, suggestion
from assess.inputs.user_errors import users_code
from assess.model import Analysis


@dataclass(frozen=True)
class ModelSource:
    """A model by name, or a user's file with its text, so that another machine needs no copy of the file."""

    name: str
    text: str | None = None

    @classmethod
    def find(cls, name: str) -> "ModelSource":
        if not name.endswith(".py"):
            return cls(name)
        try:
            return cls(name, Path(name).read_text(encoding="utf-8-sig"))
        except (OSError, UnicodeError) as error:
            raise InputError(f"The model file {name} cannot be read: {error}") from None

    @property
    def label(self) -> str:
        return self.name if self.text is None else Path(self.name).name

    def load(self) -> type[Analysis]:
        if self.text is not None:
            return _run_file(self.name, self.text)
        installed = entry_points(group="assess.models")
        if self.name not in installed.names:
            raise InputError(
                f"There is no model '{self.name}'. {suggestion(self.name, sorted(installed.names))} "
                "A model of your own is a path that ends in .py."
            )
        return installed[self.name].load()


def _run_file(path: str, text: str) -> type[Analysis]:
    # Run from the text: Python's bytecode cache misses an edit made within the same second.
    name = "assess_user_model_" + hashlib.sha256((path + text).encode()).hexdigest()[:16]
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
        raise InputError(f"{path} must define one subclass of assess.Model; it defines {len(leaves)}.")
    return leaves[0]
