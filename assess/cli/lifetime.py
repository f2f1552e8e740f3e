"""Shorten the start and the end of a process that runs one command."""

import atexit
import gc
import io
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from pathlib import Path

_INTERRUPTED = 130


def interruptible(command: Callable[..., None]) -> Callable[..., None]:
    """Ctrl-C gives one line and the shell's usual status, whichever version of Typer would have caught it."""

    @wraps(command)
    def run(**arguments: object) -> None:
        try:
            command(**arguments)
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            sys.exit(_INTERRUPTED)

    return run


@contextmanager
def short_lived() -> Iterator[None]:
    # Imports make many objects and no garbage, so searching them is wasted.
    gc.disable()
    resume = threading.Timer(3.0, _collect_seldom)
    resume.daemon = True
    resume.start()
    status: list[int] = []
    # Registered before any library's handler, so that it runs after them all.
    atexit.register(_leave, status)
    try:
        yield
    except SystemExit as ending:
        if ending.code == _INTERRUPTED:
            # A compilation cannot be stopped, and Python would wait for its thread.
            _flush_files()
            os._exit(_INTERRUPTED)
        if isinstance(ending.code, int | None):
            status.append(ending.code or 0)
        raise


def _collect_seldom() -> None:
    """Tracing makes objects by the million, and at Python's own pace would search all the others again and again."""
    gc.set_threshold(50_000)
    gc.enable()


@contextmanager
def preloading(config: Path) -> Iterator[None]:
    """A new process links this config's last programs on one core while it imports pandas on another."""
    if "jax" in sys.modules:
        yield
        return
    from assess.programs.compilation import note_programs, preload

    preload(label := os.path.abspath(config))
    yield
    note_programs(label)


def _leave(status: list[int]) -> None:
    """Skip taking JAX and pandas apart, unless a user's model may have something to close."""
    registry = sys.modules.get("assess.inputs.registry")
    outside_code = registry and registry.ran_outside_code()
    if outside_code:
        _flush_files()
    gc.freeze()
    if status and registry and not outside_code:
        with suppress(OSError, ValueError):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status[0])


def _flush_files() -> None:
    """At exit, Python may lose what was written to a file that a cycle of references holds open."""
    for each in gc.get_objects():
        if type(each) in (io.TextIOWrapper, io.BufferedWriter):
            with suppress(OSError, ValueError):
                each.flush()
