"""Fit the same models with assess and with TMB, in turn. Without R, TMB and jsonlite it gives our figures alone.

Compiled twins are kept in the user's cache folder, so that --no-cold need not wait for them again.
"""

import hashlib
import json
import shutil
import statistics
import subprocess
import sys
import time
from functools import cache, cached_property

import numpy as np
import platformdirs
from cases import config_of
from measuring import ASSESS, ROOT, Row, process, scratch

TITLE = "Beside TMB"
COLD, AGAIN = "new model to SEs, whole process", "second run, whole process"
LONGEST_TO_REPEAT = 60
"""Seconds, for one round of a case."""
TWINS = platformdirs.user_cache_path("stock-assess-twins")


class Side:
    """Keeps the seconds and peak memory of each kind of run."""

    def __init__(self, case, folder, options):
        self.case, self.folder, self.options = case, folder, options
        self.seconds, self.megabytes = {}, {}

    def record(self, name, measured):
        self.seconds.setdefault(name, []).append(measured[0])
        self.megabytes[name] = max(self.megabytes.get(name, 0), measured[1])

    def answer(self, task):
        """With no task, that of the last run."""
        if task:
            self.run(task)
        return json.loads((self.folder / "answer.json").read_text())


class Ours(Side):
    @cached_property
    def config(self):
        return config_of(self.case, self.folder)

    def run(self, task):
        config, options = self.config, self.options
        if task in ("check", "time"):
            script = [sys.executable, ROOT / "benchmarks" / "ours.py", task, self.case, config, self.folder]
            return process([*script, options.device], ASSESS_CACHE_DIR=str(self.folder / "optimised"))
        if task == "cold":
            shutil.rmtree(self.folder / "cache", ignore_errors=True)
        command = [*ASSESS, "fit", config, "--no-report", "--out", self.folder / "out", "--device", options.device]
        return process(command, ASSESS_CACHE_DIR=str(self.folder / "cache"))


class Tmb(Side):
    def run(self, task):
        source = ROOT / "benchmarks" / "tmb" / f"{self.case}.cpp"
        digest = hashlib.sha256(source.read_bytes() + tmb_version().encode()).hexdigest()[:16]
        library, kept = self.folder / f"{self.case}.so", TWINS / f"{self.case}-{digest}.so"
        shutil.copy(source, self.folder)
        if not kept.exists():
            task = "cold"
        elif not library.exists():
            shutil.copy(kept, library)
        measured = process(["Rscript", source.with_name("run.R"), task, self.case, self.folder])
        if task == "cold":
            TWINS.mkdir(parents=True, exist_ok=True)
            shutil.copy(library, kept)
        return measured


@cache
def tmb_version():
    """Of R and TMB; empty if either is absent."""
    probe = ["Rscript", "-e", "library(TMB); library(jsonlite); cat(R.version.string, format(packageVersion('TMB')))"]
    return subprocess.run(probe, capture_output=True, text=True).stdout if shutil.which("Rscript") else ""


def require_agreement(case, ours, theirs):
    """Stops unless the two are one model. Returns whether they also reached the same minimum of it."""
    gap = abs(ours["objective"] - theirs["objective"])
    se = np.array(ours["se"])
    distance = np.max(np.abs(np.subtract(ours["estimates"], theirs["estimates"])) / np.where(se > 0, se, 1.0))
    print(f"{case}: {len(se)} parameters; objectives differ by {gap:.1e}, estimates by at most {distance:.1e} SE")
    if not (ours["converged"] and abs(ours["objective"] - theirs["at_our_optimum"]) < 1e-3):
        raise SystemExit(f"{case}: the two sides disagree, so their times cannot be compared.")
    if "many" in ours:
        gaps = np.subtract(theirs["many"], ours["many"])
        print(
            f"{case}: of {len(gaps)} profile points and refits, {np.sum(np.abs(gaps) < 1e-3)} agree to 1e-3; "
            f"ours is lower in {np.sum(gaps >= 1e-3)} and TMB's in {np.sum(gaps <= -1e-3)}"
        )
    return gap < 1e-3 and distance < 0.05


def compare(case, folder, options, with_tmb):
    sides = [side(case, folder, options) for side in (Ours, Tmb)[: 1 + with_tmb]]
    checked = sides[0].answer("check")
    # TMB must compile before it can be checked, so its cold run is timed here and used only if it agrees.
    for side in sides:
        measured = side.run("fit" if options.no_cold else "cold")
        if not options.no_cold:
            side.record(COLD, measured)
    same_minimum = not with_tmb or require_agreement(
        case, checked, sides[1].answer("many" if "many" in checked else None)
    )
    # The sides take turns, so that a machine whose speed drifts treats them alike.
    for _ in range(options.repeats):
        start = time.perf_counter()
        for side in sides:
            side.record(AGAIN, side.run("fit"))
        for side in sides:
            for name, seconds in side.answer("time").items():
                side.seconds.setdefault(name, []).append(seconds)
        if time.perf_counter() - start > LONGEST_TO_REPEAT:
            break
    for name in sides[0].seconds:
        own, *twin = ((statistics.median(side.seconds[name]), side.megabytes.get(name)) for side in sides)
        note = "" if same_minimum or name in ("gradient", "Hessian") else "to different minima"
        yield Row(case, name, *own, note, *(twin[0] if twin else ()))


def rows(options):
    for case in options.cases:
        with scratch() as folder:
            yield from compare(case, folder, options, not options.no_tmb and bool(tmb_version()))
