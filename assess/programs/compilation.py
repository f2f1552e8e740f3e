"""Compile each program once, and keep it in memory and on disk.

A program is stored under a hash of what it computes (see `fingerprint`), never of a file's name or date, so a
changed model cannot be served an old program. Data are arguments, so new data of the same shape reuse it.
"""

import hashlib
import threading
import time
import uuid
from collections import OrderedDict
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import jax

from assess.common import jax_internals
from assess.common.errors import InputError
from assess.inputs.user_errors import derivatives_needed
from assess.programs.cache import cache_key, load_cached, source_hash, store
from assess.programs.jaxprs.inspection import UncacheableError, rules_digest

UNCACHEABLE = "-unproved-"
"""In a fingerprint, it comes before a random part, so that nothing else matches."""
# A batch of LAPACK calls waits for XLA's own threads from one of them, so two such programs at once can deadlock.
_ALONE = "-alone"
_MEMORY_LIMIT_PROGRAMS = 128
# The Laplace approximation takes third derivatives.
_HIGHEST_ORDER = 3

# Every result is wanted at once, so handing a call to another thread only adds a wait, and makes threads take turns.
jax_internals.dispatch_synchronously()

_loaded: OrderedDict[str, Future[Any]] = OrderedDict()
_preloaded: dict[str, Future[Any]] = {}
_one_at_a_time = threading.RLock()
_running_alone = threading.RLock()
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


def preload(label: str) -> None:
    """Start loading the CPU programs that were noted under `label`. A wrong guess is never asked for."""
    device = jax.devices("cpu")[0]
    for key in load_cached(cache_key("programs", label)) or ():
        _preloaded[key] = _compilers.submit(_load, load_cached(key), device)
        # Let the thread reach the linker now: during imports it would seldom get Python's lock.
        time.sleep(0.005)


def note_programs(label: str) -> None:
    """For the next process to `preload`."""
    store(cache_key("programs", label), list(_loaded))


def fingerprint(function: Callable[..., Any], x: Any, inputs: Any) -> str:
    """A hash of the function and its derivatives. One that calls back to Python matches no other, not even itself."""

    def with_derivative(x: Any, direction: Any, inputs: Any) -> Any:
        return jax.jvp(lambda x: function(x, inputs), (x,), (direction,))

    with derivatives_needed():
        jaxpr, text = jax_internals.traced_and_lowered(with_derivative, x, x, inputs)
    alone = _ALONE if jax_internals.has_batched_lapack(text) else ""
    try:
        return hashlib.sha256(text + rules_digest(jaxpr, _HIGHEST_ORDER - 1)).hexdigest() + alone
    except UncacheableError:
        return hashlib.sha256(text).hexdigest() + alone + UNCACHEABLE + uuid.uuid4().hex


class Program:
    """A function of arrays of fixed shapes, compiled in the background.

    `identity` must cover everything that `function` closes over: a fingerprint, and any Python constants.
    A `quick` program skips the optimisation of its machine code: it compiles in a fraction of the time, and runs
    several times slower.
    """

    def __init__(self, identity: str, function: Callable[..., Any], *example: Any, quick: bool = False) -> None:
        device = jax_internals.default_device()
        if device is None or isinstance(device, str):
            device = jax.devices(device)[0]
        options = jax_internals.cpu_compiler_options(quick) if device.platform == "cpu" else {}
        leaves, tree = jax.tree.flatten(example)
        shapes = tree, [str(jax.typeof(leaf)) for leaf in leaves]
        code = function.__qualname__, source_hash(function.__code__.co_filename)
        key = cache_key(identity, code, shapes, device.device_kind, device.id, options)

        def lower() -> Any:
            with jax.default_device(device), derivatives_needed():
                return jax.jit(function).lower(*example)

        stored_as = None if UNCACHEABLE in identity else key
        self._key, self._alone = key, _ALONE in identity
        self._afresh = (lambda: _compilers.submit(_compile, lower(), options, key)) if stored_as else None

        with _one_at_a_time:
            if key not in _loaded:
                _loaded[key] = _executable(stored_as, lower, options, device)
            self._executable = _loaded[key]
            _loaded.move_to_end(key)
            if len(_loaded) > _MEMORY_LIMIT_PROGRAMS:
                _loaded.popitem(last=False)

    def __call__(self, *arguments: Any) -> Any:
        if not self._alone:
            return self._run(*arguments)
        with _running_alone:
            return jax.block_until_ready(self._run(*arguments))

    def _run(self, *arguments: Any) -> Any:
        afresh, executable = self._afresh, self._executable.result()
        if afresh is None:
            return executable(*arguments)
        # A stored program may load, and only fail when it first runs.
        try:
            result = jax.block_until_ready(executable(*arguments))
        except jax.errors.JaxRuntimeError:
            with _one_at_a_time:
                self._executable = _loaded[self._key] = afresh()
            result = self._executable.result()(*arguments)
        self._afresh = None
        return result


def _executable(key: str | None, lower: Callable[[], Any], options: dict[str, Any], device: Any) -> Future[Any]:
    if key is None or (stored := load_cached(key)) is None:
        return _compilers.submit(_compile, lower(), options, key)
    # Linking machine code is slow enough to be worth a thread too.
    linked = _preloaded.pop(key, None) or _compilers.submit(_load, stored, device)
    return _compilers.submit(lambda: linked.result() or _compile(lower(), options, key))


def _compile(lowered: Any, options: dict[str, Any], key: str | None) -> Any:
    compiled, can_be_stored = jax_internals.compile_lowered(lowered, options)
    if key and can_be_stored:
        with suppress(Exception):
            store(key, jax_internals.serialise(compiled))
    return compiled


def _load(stored: Any, device: Any) -> Any:
    with suppress(Exception):
        return jax_internals.deserialise(stored, device)
    return None
