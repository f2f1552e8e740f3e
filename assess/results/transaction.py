"""Replace a set of files in a folder, all of them or none, beside files that are not ours.

The new files are first written whole to `.saving/new`. The old ones then move to `.saving/old`, index first, and the
new ones move in, index last. So a folder never mixes two runs, and one that has its index is complete. Until the new
index has moved, the old files can be put back, now or by a later save.
"""

import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

LOCK = ".assess.lock"
WORKSPACE = ".saving"
_LOCK_SECONDS = 600


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    from filelock import FileLock

    with FileLock(folder / LOCK, timeout=_LOCK_SECONDS):
        yield


class Transaction:
    """Hold the folder's lock while using it."""

    def __init__(self, folder: Path, index: str) -> None:
        self.folder, self.index = folder, index
        self.workspace = folder / WORKSPACE
        self.new, self.old, self.plan = (self.workspace / name for name in ("new", "old", "plan.json"))

    @property
    def interrupted(self) -> bool:
        return self.plan.exists() and (self.new / self.index).exists()

    def current(self, name: str) -> Path:
        """Where a file of the last complete save is, even if a later one was killed half way."""
        return self.old / name if self.interrupted and (self.old / name).exists() else self.folder / name

    def replace(self, files: Mapping[str, bytes], earlier: Iterable[str]) -> None:
        """Put `files` in the place of `earlier`."""
        try:
            self.workspace.mkdir()
            self.new.mkdir()
            self.old.mkdir()
            for name, content in files.items():
                _write(self.new / name, content)
            _write(self.workspace / "draft", json.dumps(list(files)).encode())
            os.replace(self.workspace / "draft", self.plan)
            for name in sorted(earlier, key=lambda name: name != self.index):
                os.replace(self.folder / name, self.old / name)
            for name in sorted(files, key=lambda name: name == self.index):
                os.replace(self.new / name, self.folder / name)
        finally:
            # If this fails too, the next save tries again, and `current` finds the files until then.
            with suppress(OSError):
                self.recover()

    def recover(self) -> None:
        """Undo a save that did not finish, and clear away one that did. It may itself be interrupted."""
        if not os.path.lexists(self.workspace):
            return
        if self.workspace.is_symlink() or not {"new", "old", "draft", "plan.json"} >= set(os.listdir(self.workspace)):
            raise OSError(0, f"{WORKSPACE} in it was not made by assess")
        if self.interrupted:
            for name in filter(is_plain_name, json.loads(self.plan.read_bytes())):
                if not (self.new / name).exists():
                    os.replace(self.folder / name, self.new / name)
            for name in sorted(os.listdir(self.old), key=lambda name: name == self.index):
                os.replace(self.old / name, self.folder / name)
        self.plan.unlink(missing_ok=True)
        shutil.rmtree(self.workspace)


def is_plain_name(name: object) -> bool:
    """A file directly in the folder."""
    reserved = ("", ".", "..", LOCK, WORKSPACE)
    return isinstance(name, str) and name not in reserved and not set(name) & set("/\\\0") and Path(name).name == name


def _write(path: Path, content: bytes) -> None:
    with open(path, "xb") as file:
        file.write(content)
        file.flush()
        # A full disk may only show here.
        os.fsync(file.fileno())
