"""Shorten the start and the end of a process that runs one command."""

import atexit
import gc
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def short_lived() -> Iterator[None]:
    # Imports make many objects and no garbage, so searching them is wasted.
    gc.disable()
    resume = threading.Timer(3.0, gc.enable)
    resume.daemon = True
    resume.start()
    succeeded = threading.Event()
    # Registered before any library's handler, so that it runs after them all.
    atexit.register(_leave, succeeded)
    try:
        yield
    except SystemExit as ending:
        if not ending.code:
            succeeded.set()
        raise


def _leave(succeeded: threading.Event) -> None:
    """Skip taking JAX and pandas apart, unless a user's model may have left a file open."""
    gc.freeze()
    registry = sys.modules.get("assess.inputs.registry")
    if succeeded.is_set() and registry and not registry.ran_outside_code():
        with suppress(OSError, ValueError):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(0)
