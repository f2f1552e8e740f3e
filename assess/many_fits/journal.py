"""Finished work, saved as it comes, so that a rerun does only the rest.

The file has a line for each piece: its key, a checksum and JSON. A key is a hash of the inputs, the code and what
was asked, so a line can go unused but never stale; a line torn by a kill fails its checksum and is skipped.
"""

import base64
import hashlib
import json
import sys
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, BinaryIO

import jax
import numpy as np

from assess.common.errors import InputError
from assess.common.progress import tell
from assess.inference.problem import Problem
from assess.inputs.study import Study
from assess.programs.cache import source_hash

FOLDER = ".checkpoints"


class Journal:
    """A checkpoint file of finished work. Its keys include a hash of the base problem and of `shared`."""

    def __init__(self, results_folder: Path, name: str, base: Problem | None, *shared: object) -> None:
        self._path = results_folder / FOLDER / f"{name}.jsonl"
        self._file: BinaryIO | None = None
        self._base = hashlib.sha256(package_hash(sys.modules["assess"]).encode())
        if base is not None:
            # The trace also shows whatever a model file imports, or reads for itself.
            _feed(self._base, (base.study, base.trace.identity, base.trace.digest, shared))
        self._saved: dict[bytes, bytes] = {}
        with suppress(OSError), self._path.open("rb") as lines:
            for line in (line.rstrip(b"\n") for line in lines):
                if line[65:73] == _checksum(line[:64], line[74:]):
                    self._saved[line[:64]] = line[74:]

    def key(self, *asked: object) -> bytes:
        digest = self._base.copy()
        _feed(digest, asked)
        return digest.hexdigest().encode()

    def read(self, key: bytes) -> dict[str, Any] | None:
        """Its arrays need `as_array`."""
        return json.loads(self._saved[key]) if key in self._saved else None

    def write(self, key: bytes, fields: Mapping[str, object]) -> None:
        """One unbuffered write, which outlives the process. Only a power cut loses it, so there is no fsync."""
        content = json.dumps(fields, default=_plain).encode()
        try:
            if self._file is None:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._file = self._path.open("ab", buffering=0)
            # The newline comes first, to end a line that an earlier run left torn.
            self._file.write(b"\n%s %s %s" % (key, _checksum(key, content), content))
        except OSError as error:
            raise InputError(f"Finished work cannot be saved in {self._path.parent}: {error.strerror}.") from None

    def close(self, error: type[BaseException] | None, pieces: str) -> None:
        """The file is kept only if the work ended in an `error`."""
        if self._file is not None:
            self._file.close()
        if error is KeyboardInterrupt:
            tell(f"Stopped. The finished {pieces} are saved: the same command will do the rest.")
        if error is None:
            with suppress(OSError):
                self._path.unlink()
                self._path.parent.rmdir()


def _checksum(key: bytes, content: bytes) -> bytes:
    return b"%08x" % zlib.crc32(content, zlib.crc32(key))


def _plain(array: np.ndarray | np.generic) -> Any:
    if isinstance(array, np.generic) or array.dtype.kind != "f":
        return array.tolist()
    return {"shape": array.shape, "float64": base64.b64encode(array.astype("<f8").tobytes()).decode()}


def as_array(stored: Any) -> np.ndarray:
    if isinstance(stored, list):
        return np.array(stored, dtype=object if stored and isinstance(stored[0], str) else int)
    return np.frombuffer(base64.b64decode(stored["float64"]), "<f8").reshape(stored["shape"]).copy()


def _feed(digest: Any, value: Any) -> None:
    if isinstance(value, Study):
        built_in = value.source.text is None
        code = package_hash(sys.modules[value.source.load().__module__.partition(".")[0]]) if built_in else ""
        _feed(digest, (value.hashes, code))
    elif isinstance(value, Mapping):
        _feed(digest, list(value.items()))
    elif isinstance(value, list | tuple):
        digest.update(b"[%d" % len(value))
        for item in value:
            _feed(digest, item)
    elif isinstance(value, np.ndarray | jax.Array):
        digest.update(f"{value.dtype.str}{value.shape}".encode() + np.asarray(value).tobytes())
    else:
        digest.update(f"{value!r};".encode())


def package_hash(package: ModuleType) -> str:
    """Return a hash of a package's source code, which can change while its version number does not."""
    return "".join(map(source_hash, getattr(package, "__path__", [package.__file__])))
