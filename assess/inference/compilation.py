"""Compile each program once, and keep it in memory and on disk.

A program is stored under a hash of what it computes (see `fingerprint`), never of a file's name or date, so a
changed model cannot be served an old program. Data are arguments, so new data of the same shape reuse it.
"""

import hashlib
import os
import pickle
import platform
import tempfile
from collections import OrderedDict
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
import platformdirs
from jax.experimental.serialize_executable import deserialize_and_load, serialize

from assess.errors import InputError

_DISK_LIMIT_BYTES = 2**30
_MEMORY_LIMIT_PROGRAMS = 128

_loaded: OrderedDict[str, Future[Any]] = OrderedDict()
_compilers = ThreadPoolExecutor(max_workers=4, thread_name_prefix="assess-compile")


@contextmanager
def on_device(device: str) -> Iterator[None]:
    """Run what is compiled inside the block on 'cpu' or 'gpu'."""
    if device not in ("cpu", "gpu"):
        raise InputError(f"The device must be cpu or gpu, not '{device}'.")
    try:
        chosen = jax.devices(device)[0]
    except RuntimeError:
        raise InputError(
            f"JAX finds no {device.upper()}. A GPU needs its driver and JAX's CUDA build "
            "(pip install 'jax[cuda12]'); or leave --device out."
        ) from None
    with jax.default_device(chosen):
        yield


def fingerprint(function: Callable[..., Any], x: Any, inputs: Any) -> str:
    """A hash of the function and its derivative, which alone shows `stop_gradient` and custom rules."""

    def with_derivative(x: Any, direction: Any, inputs: Any) -> Any:
        return jax.jvp(lambda x: function(x, inputs), (x,), (direction,))

    text = jax.jit(with_derivative, keep_unused=True).lower(x, x, inputs).as_text()
    return hashlib.sha256(text.encode()).hexdigest()


class Program:
    """A function of arrays of fixed shapes, compiled in the background.

    `identity` must cover everything that `function` closes over: a fingerprint, and any Python constants.
    A `quick` program skips the optimisation of its machine code: it compiles in a fraction of the time, and runs
    several times slower.
    """

    def __init__(self, identity: str, function: Callable[..., Any], *example: Any, quick: bool = False) -> None:
        device = jax.default_device.value or jax.devices()[0]
        options = _cpu_options(quick) if device.platform == "cpu" else {}
        leaves, tree = jax.tree.flatten(example)
        parts = (
            identity,
            function.__qualname__,
            _source_hash(function.__code__.co_filename),
            tree,
            [str(jax.typeof(leaf)) for leaf in leaves],
            device.device_kind,
            device.id,
            options,
            _environment(),
        )
        key = hashlib.sha256(repr(parts).encode()).hexdigest()
        if key not in _loaded:
            path = _cache_folder() / f"{key}.program"
            if (stored := _load(path, device)) is not None:
                _loaded[key] = Future()
                _loaded[key].set_result(stored)
            else:
                _loaded[key] = _compilers.submit(_compile, jax.jit(function).lower(*example), options, path)
        self._executable = _loaded[key]
        _loaded.move_to_end(key)
        if len(_loaded) > _MEMORY_LIMIT_PROGRAMS:
            _loaded.popitem(last=False)

    def __call__(self, *arguments: Any) -> Any:
        return self._executable.result()(*arguments)


def _cpu_options(quick: bool) -> dict[str, Any]:
    options: dict[str, Any] = {"xla_backend_optimization_level": 0} if quick else {}
    # The older code generator, gone after JAX 0.10, compiles twice as fast.
    return options | ({"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {})


def _compile(lowered: Any, options: dict[str, Any], path: Path) -> Any:
    try:
        compiled = lowered.compile(options)
    except jax.errors.JaxRuntimeError:
        # XLA's options are not a stable interface.
        compiled = lowered.compile()
    # A cache that cannot be written only costs time.
    with suppress(Exception):
        content = pickle.dumps(serialize(compiled))
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".program", delete=False) as file:
            file.write(hashlib.sha256(content).digest() + content)
        os.replace(file.name, path)
        _prune(path.parent)
    return compiled


def _load(path: Path, device: Any) -> Any:
    try:
        stored = path.read_bytes()
        if hashlib.sha256(stored[32:]).digest() != stored[:32]:
            return None
        with suppress(OSError):
            path.touch()
        serialized, inputs, outputs = pickle.loads(stored[32:])
        return deserialize_and_load(serialized, inputs, outputs, device.client, [device])
    except Exception:
        return None


def _prune(folder: Path) -> None:
    """Delete the programs unused for longest, once the cache is over its limit."""
    total = 0
    files = [(path.stat(), path) for path in folder.glob("*.program")]
    for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
        total += status.st_size
        if total > _DISK_LIMIT_BYTES:
            path.unlink()


def _cache_folder() -> Path:
    return Path(os.environ.get("ASSESS_CACHE_DIR") or platformdirs.user_cache_dir("stock-assess"))


@cache
def _source_hash(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


@cache
def _environment() -> str:
    """All else that shapes machine code; a home folder may be shared by machines with different processors."""
    processor = platform.node()
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    engine = [
        _source_hash(str(path))
        for path in [Path(__file__).with_name(f"{n}.py") for n in ("derivatives", "tracing", "lbfgsb")]
    ]
    versions = (jax.__version__, jaxlib.__version__, platform.python_version(), platform.machine())
    return repr((versions, processor, os.environ.get("XLA_FLAGS"), engine))
