"""Hold BLAS to one thread while a fit runs.

A fit's matrices are small, and BLAS's threads spin between calls, on the cores that XLA and the other fits need.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limits = ExitStack()
_fits = 0


@cache
def _libraries(with_scipy: bool) -> ThreadpoolController:
    """Finding them takes milliseconds. SciPy brings a BLAS of its own, when it is first imported."""
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so it is lifted when the last of the fits in its threads ends."""
    global _fits
    with _lock:
        libraries = _libraries("scipy.linalg" in sys.modules)
        if any(library.num_threads != 1 for library in libraries.lib_controllers):
            _limits.enter_context(libraries.limit(limits=1))
        _fits += 1
    try:
        yield
    finally:
        with _lock:
            _fits -= 1
            if not _fits:
                _limits.close()
