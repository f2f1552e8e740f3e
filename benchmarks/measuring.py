"""Clocks for the benchmarks."""

import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
OUTSIDE = ROOT.parent / "shared" / "data"
"""Other people's assessments, which may not be redistributed. What needs them is left out where they are absent."""
ASSESS = [sys.executable, "-m", "assess"]


class Row(NamedTuple):
    case: str
    work: str
    seconds: float
    megabytes: float | None = None
    note: str = ""
    tmb_seconds: float | None = None
    tmb_megabytes: float | None = None


def seconds_for(work, at_least=0.2):
    """The time of a call, after one to warm up unless it is slow. Quick calls are timed in a group."""

    def mean_of(calls):
        start = time.perf_counter()
        for _ in range(calls):
            work()
        return (time.perf_counter() - start) / calls

    first = mean_of(1)
    return first if first > 2 else mean_of(max(1, int(at_least / first)))


def process(command, statuses=(0,), **environment):
    """Run a whole process. Returns its seconds, its peak memory in MB and what it printed."""
    # Python as users have it, which keeps its bytecode.
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    launched = list(map(str, [sys.executable, ROOT / "benchmarks" / "launcher.py", *command]))
    printed = subprocess.check_output(launched, stderr=subprocess.STDOUT, text=True, env=inherited | environment)
    text, _, figures = printed.rpartition("\n")
    seconds, megabytes, status = figures.split()
    if int(status) not in statuses:
        raise SystemExit(f"{' '.join(map(str, command))} ended with status {status}:\n{text[-3000:]}")
    return float(seconds), float(megabytes), text


def apart(function, *arguments, **environment):
    """Call a function of these modules in a new process.

    Returns its result, which like the arguments must suit JSON, and that process's peak memory.
    """
    module, name = function.__module__, function.__name__
    code = f"import json, sys, {module}; print(json.dumps({module}.{name}(*json.loads(sys.argv[1]))))"
    paths = os.pathsep.join(filter(None, [str(ROOT / "benchmarks"), os.environ.get("PYTHONPATH")]))
    command = [sys.executable, "-c", code, json.dumps(arguments, default=str)]
    _, peak, printed = process(command, PYTHONPATH=paths, **environment)
    return json.loads(printed.splitlines()[-1]), peak


def assess(step, config, options, *arguments, statuses=(0,)):
    """The seconds and peak memory of a command. Its cache and results are beside the config, so it starts cold."""
    command = [*ASSESS, step, config, *arguments, "--device", options.device, "--out", config.parent / "out"]
    return process(command, statuses, ASSESS_CACHE_DIR=str(config.parent / "cache"))[:2]


@contextmanager
def scratch():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def machine():
    return f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, JAX {version('jax')}"
