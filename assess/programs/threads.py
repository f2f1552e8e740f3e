"""Share independent calls of compiled programs among the cores: XLA runs them without Python's lock."""

import os
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TypeVar

import jax

from assess.common.jax_internals import default_device

T = TypeVar("T")
R = TypeVar("R")
# Past this, the Python between the calls is the limit, and each thread still takes its own memory.
_MOST_THREADS = 4
_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_NAME = "assess-work"


def as_finished(work: Callable[[T], R], items: Sequence[T]) -> Generator[tuple[int, R], None, None]:
    """Each item's place and result. Work that is already in one of these threads stays in it."""
    threads = min(_CORES, _MOST_THREADS, len(items))
    if threads < 2 or threading.current_thread().name.startswith(_NAME):
        yield from enumerate(map(work, items))
        return
    device = default_device()

    def on_callers_device(item: T) -> R:
        with jax.default_device(device):
            return work(item)

    pool = ThreadPoolExecutor(threads, thread_name_prefix=_NAME)
    try:
        places = {pool.submit(on_callers_device, item): place for place, item in enumerate(items)}
        for future in as_completed(places):
            yield places[future], future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def in_threads(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    results = dict(as_finished(work, items))
    return [results[place] for place in range(len(items))]
