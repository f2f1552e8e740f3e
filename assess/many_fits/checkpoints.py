"""Finished fits, saved as they come, so that a rerun does only the rest.

The file has a line for each fit: its job's key, a checksum and JSON. A key is a hash of the inputs, the code and
the job, so a line can go unused but never stale; a line torn by a kill fails its checksum and is skipped.
"""

import base64
import hashlib
import json
import sys
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import jax
import numpy as np

from assess.errors import InputError
from assess.inference.problem import Problem
from assess.inputs.study import Study
from assess.many_fits.jobs import Entry, Job, Outcome
from assess.programs.cache import source_hash

FOLDER = ".checkpoints"


class Checkpoints:
    def __init__(self, results_folder: Path, name: str, base: Problem | None) -> None:
        self._path = results_folder / FOLDER / f"{name}.jsonl"
        self._file: BinaryIO | None = None
        self._base = hashlib.sha256(_package_hash("assess").encode())
        if base is not None:
            # The trace also shows whatever a model file imports, or reads for itself.
            _feed(self._base, (base.study, base.trace.identity, base.trace.digest))
        self._saved: dict[bytes, bytes] = {}
        with suppress(OSError):
            for line in self._path.read_bytes().split(b"\n"):
                if line[65:73] == _checksum(line[:64], line[74:]):
                    self._saved[line[:64]] = line[74:]

    def key(self, job: Job) -> bytes:
        digest = self._base.copy()
        _feed(digest, vars(job))
        return digest.hexdigest().encode()

    def load(self, key: bytes) -> Outcome | None:
        if key not in self._saved:
            return None
        fields = json.loads(self._saved[key])
        for name in ("x", "value", "errors"):
            fields[name] = _array(fields[name])
        for kind in ("expected", "spreads"):
            fields[kind] = {name: _array(values) for name, values in fields[kind].items()}
        fields["entries"] = {
            name: Entry(kind, first, tuple(shape), {label: _array(v) for label, v in labels.items()}, *about)
            for name, (kind, first, shape, labels, *about) in fields["entries"].items()
        }
        return Outcome(**fields)

    def save(self, key: bytes, outcome: Outcome) -> None:
        """One unbuffered write, which outlives the process. Only a power cut loses it, so there is no fsync."""
        content = json.dumps(vars(outcome), default=_plain).encode()
        try:
            if self._file is None:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._file = self._path.open("ab", buffering=0)
            # The newline comes first, to end a line that an earlier run left torn.
            self._file.write(b"\n%s %s %s" % (key, _checksum(key, content), content))
        except OSError as error:
            raise InputError(f"Finished fits cannot be saved in {self._path.parent}: {error.strerror}.") from None

    def close(self, finished: bool) -> None:
        if self._file is not None:
            self._file.close()
        if finished:
            with suppress(OSError):
                self._path.unlink()
                self._path.parent.rmdir()


def _checksum(key: bytes, content: bytes) -> bytes:
    return b"%08x" % zlib.crc32(content, zlib.crc32(key))


def _plain(array: np.ndarray | np.generic) -> Any:
    if isinstance(array, np.generic) or array.dtype.kind != "f":
        return array.tolist()
    return {"shape": array.shape, "float64": base64.b64encode(array.astype("<f8").tobytes()).decode()}


def _array(stored: Any) -> np.ndarray:
    if isinstance(stored, list):
        return np.array(stored, dtype=object if stored and isinstance(stored[0], str) else int)
    return np.frombuffer(base64.b64decode(stored["float64"]), "<f8").reshape(stored["shape"]).copy()


def _feed(digest: Any, value: Any) -> None:
    if isinstance(value, Study):
        built_in = value.source.text is None
        code = _package_hash(value.source.load().__module__.partition(".")[0]) if built_in else ""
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


def _package_hash(name: str) -> str:
    """Of its source, since a package that is being worked on changes without a new version."""
    package = sys.modules[name]
    return "".join(map(source_hash, getattr(package, "__path__", [package.__file__])))
