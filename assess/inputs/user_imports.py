"""Give each load of a user's model its own fresh copy of all that it imports from the user's folders.

Python keeps one module for each name, so two stocks that each have a `lib/` would share the first, and an edit would go
unseen. The model's code therefore gets its own `__import__`, which loads the user's files under a private package.
"""

import builtins
import importlib.util
import os
import sys
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

USERS_MODULE = "assess_user_"
_OURS = ("assess", "assess_models", "assess_examples", "jax", "jaxlib", "numpy", "pandas", "scipy", "__main__")


@dataclass
class _Folders:
    own: list[str]
    """The model's folder, and those that its code has added to sys.path."""
    outer: list[str] = field(default_factory=lambda: list(sys.path))

    def with_added(self) -> list[str]:
        added = [entry for entry in sys.path if entry not in self.outer and not is_library(str(entry))]
        return list(dict.fromkeys([*added, *self.own]))


_folders: dict[str, _Folders] = {}
_importers: dict[str, "Importer"] = {}


@cache
def is_library(folder: str) -> bool:
    """Whether it holds Python itself, or installed packages."""
    path = Path(folder).absolute()
    if {"site-packages", "dist-packages"} & set(path.parts) or path.is_relative_to(Path(os.__file__).parent):
        return True
    return any(path.glob("*.dist-info"))


def is_users_file(path: str) -> bool:
    return path in _folders or any(path in importer.sources for importer in _importers.values())


@contextmanager
def own_folders(model: str) -> Iterator[None]:
    """Put a model's folders on sys.path while its code runs, and leave nothing of them for the next model."""
    if (folders := _folders.get(model)) is None:
        yield
        return
    before, modules, wrote_bytecode = list(sys.path), set(sys.modules), sys.dont_write_bytecode
    sys.path += [entry for entry in folders.own if entry not in before]
    # Python's bytecode cache misses an edit made within the same second.
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        folders.own = folders.with_added()
        # What a library imported for the model, as pickle does, went past the model's own `__import__`.
        new = [name for name in sys.modules.keys() - modules if not name.startswith(USERS_MODULE)]
        strays = {top for top in {name.partition(".")[0] for name in new} - modules if _users_spec(top, folders.own)}
        for name in new:
            if name.partition(".")[0] in strays:
                del sys.modules[name]
        sys.path[:] = [entry for entry in sys.path if entry in before or entry not in folders.own]
        sys.dont_write_bytecode = wrote_bytecode


def _users_spec(name: str, folders: Sequence[str]) -> ModuleSpec | None:
    """A module or package in these folders, unless a library has the name."""
    if name in sys.stdlib_module_names or name in _OURS:
        return None
    spec = PathFinder.find_spec(name, [os.path.abspath(entry) for entry in folders])
    if spec is None or (spec.origin is not None and not spec.origin.endswith(".py")):
        return None
    installed = PathFinder.find_spec(name, [entry for entry in sys.path if is_library(str(entry))])
    return None if installed is not None and installed.origin is not None else spec


class Importer:
    """For one load of one model. It is also the finder of its private package."""

    def __init__(self, model: str, sources: dict[str, bytes]) -> None:
        importlib.invalidate_caches()
        self._model, self._package = model, f"{USERS_MODULE}imports_{uuid.uuid4().hex}"
        _folders[model] = _Folders([str(Path(model).parent)])
        self.sources = sources
        """Each file as it was first read, so that what runs is what was hashed."""
        self.builtins = vars(builtins) | {"__import__": self._import}
        self._importlib = ModuleType("importlib")
        vars(self._importlib).update(__getattr__=importlib.__getattribute__, import_module=self._import_module)

    @property
    def folders(self) -> list[str]:
        return _folders[self._model].with_added()

    def read(self, path: str) -> bytes:
        if path not in self.sources:
            self.sources[path] = Path(path).read_bytes()
        return self.sources[path]

    def root_of(self, name: str) -> list[str]:
        """The folders in which to find a top-level name of the user's; none for a library. The model's come first."""
        if name in sys.stdlib_module_names or name in _OURS:
            return []
        others = [entry for entry in _folders[self._model].outer if not is_library(str(entry))]
        for folders in (self.folders, others):
            spec = _users_spec(name, folders)
            # A folder of tables is no package, whatever its name.
            if spec and (spec.origin or any(any(Path(p).rglob("*.py")) for p in _locations(spec))):
                return [os.path.abspath(entry) for entry in folders]
        return []

    def spec_of(self, name: str, path: Sequence[str]) -> ModuleSpec | None:
        private = name.removeprefix(f"{self._package}.")
        found = PathFinder.find_spec(
            private.rpartition(".")[2], list(path if "." in private else self.root_of(private))
        )
        if found is None:
            return None
        if isinstance(found.loader, SourceFileLoader):
            spec = importlib.util.spec_from_file_location(name, found.origin, loader=_Loader(name, found.origin, self))
        elif found.origin is None:
            spec = ModuleSpec(name, None, is_package=True)
            spec.submodule_search_locations = _locations(found)
        else:
            spec = importlib.util.spec_from_file_location(name, found.origin)
        return spec

    def _private(self, name: str) -> str:
        top = name.partition(".")[0]
        if f"{self._package}.{top}" not in sys.modules and not self.root_of(top):
            return name
        if self._package not in _importers:
            _importers[self._package] = self
            package = sys.modules[self._package] = ModuleType(self._package)
            package.__path__, package.__file__ = [], self._model
            if _Finder not in sys.meta_path:
                sys.meta_path.insert(0, _Finder)
        return f"{self._package}.{name}"

    def _import(
        self,
        name: str,
        globals: Mapping[str, object] | None = None,
        locals: Mapping[str, object] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        # Compiled code, which passes an empty list, then looks for the module under its plain name.
        private = name if level or fromlist == [] else self._private(name)
        module = builtins.__import__(private, globals, locals, fromlist, level)
        if private != name and not fromlist:
            return sys.modules[f"{self._package}.{name.partition('.')[0]}"]
        return self._importlib if module is importlib else module

    def _import_module(self, name: str, package: str | None = None) -> ModuleType:
        return importlib.import_module(self._private(importlib.util.resolve_name(name, package)))


def _locations(spec: ModuleSpec) -> list[str]:
    """Iterating over a namespace package's own list would search sys.path again."""
    locations = spec.submodule_search_locations or []
    return list(getattr(locations, "_path", locations))


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        importer = _importers.get(name.partition(".")[0])
        return importer.spec_of(name, path or []) if importer else None


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str | None, importer: Importer) -> None:
        super().__init__(name, str(path))
        self._importer = importer

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._importer.read(self.path), self.path, "exec", dont_inherit=True)

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self._importer.builtins
        super().exec_module(module)
