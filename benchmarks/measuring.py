"""Clocks for the benchmarks."""

import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
ASSESS = [sys.executable, "-m", "assess"]


def seconds_for(work, at_least=0.2):
    """The time of a call, after one to warm up unless it is slow. Quick calls are timed in a group."""

    def mean_of(calls):
        start = time.perf_counter()
        for _ in range(calls):
            work()
        return (time.perf_counter() - start) / calls

    first = mean_of(1)
    return first if first > 2 else mean_of(max(1, int(at_least / first)))


def process(command, status=0, **environment):
    """Run a whole process. Returns its seconds, its peak memory in MB and what it printed."""
    # Python as users have it, which keeps its bytecode.
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryFile("w+") as printed:
        start = time.perf_counter()
        child = subprocess.Popen(list(map(str, command)), stdout=printed, stderr=printed, env=inherited | environment)
        _, ending, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(ending)
        printed.seek(0)
        text = printed.read()
    if child.returncode != status:
        raise SystemExit(f"{' '.join(map(str, command))} ended with status {child.returncode}:\n{text[-3000:]}")
    return seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), text


def machine():
    from importlib.metadata import version

    return f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, JAX {version('jax')}"
