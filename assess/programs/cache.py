"""The cache on disk. Whatever goes wrong with it only costs time."""

import hashlib
import os
import pickle
import platform
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from assess.common import jax_internals
from assess.common.process import IMPORTED_AT

_LIMIT_BYTES = 2**30


def cache_key(*parts: Any) -> str:
    return hashlib.sha256(repr((parts, _environment())).encode()).hexdigest()


def store(key: str, value: Any) -> None:
    with suppress(Exception):
        content, folder = pickle.dumps(value), _folder()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder, suffix=".program", delete=False) as file:
            file.write(hashlib.sha256(content).digest() + content)
        os.replace(file.name, folder / f"{key}.program")
        _prune(folder)


def load_cached(key: str) -> Any:
    """None if it is absent or damaged."""
    with suppress(Exception):
        path = _folder() / f"{key}.program"
        stored = path.read_bytes()
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            with suppress(OSError):
                path.touch()
            return pickle.loads(stored[32:])
    return None


@cache
def source_hash(path: str) -> str:
    """Return a hash of a Python file, or of all the Python files in a folder."""
    files = sorted(Path(path).rglob("*.py")) if os.path.isdir(path) else [Path(path)]
    # A file edited since this process began may not hold the code that is running, so nothing may match it.
    if any(IMPORTED_AT < file.stat().st_mtime < time.time() + 1 for file in files):
        return os.urandom(16).hex()
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()


def _prune(folder: Path) -> None:
    """Delete what has been unused for longest, once the cache is over its limit."""
    total = 0
    files = [(path.stat(), path) for path in folder.glob("*.program")]
    for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
        total += status.st_size
        if total > _LIMIT_BYTES:
            path.unlink()


def _folder() -> Path:
    return Path(os.environ.get("ASSESS_CACHE_DIR") or platformdirs.user_cache_dir("stock-assess"))


@cache
def _environment() -> str:
    """All else that shapes machine code; a home folder may be shared by machines with different processors."""
    processor = platform.node()
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    versions = *jax_internals.VERSIONS, np.__version__, platform.python_version(), platform.machine()
    return repr((versions, processor, os.environ.get("XLA_FLAGS"), source_hash(str(Path(__file__).parents[1]))))
