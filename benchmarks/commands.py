"""How long the commands keep a user of the main example waiting, as whole processes."""

import shutil
import statistics

from measuring import ASSESS, ROOT, Row, process, scratch

TITLE = "Commands on delagoae"
CONFIG = ROOT / "configs" / "delagoae.yaml"
STEPS = {
    "fit": [],
    "profile": ["M"],
    "diagnose": [],
    "project": ["--catch", "0,2,4"],
    "sample": [],
}


def rows(options):
    for case, work, command, status in (
        ("--help", "whole process", ["--help"], 0),
        ("fit", "a misspelt key", ["fit", CONFIG, "--set", "fit.optimiser=newton"], 2),
    ):
        yield Row(case, work, statistics.median(process([*ASSESS, *command], [status])[0] for _ in range(5)))
    for step, arguments in STEPS.items():
        with scratch() as folder:
            command = [*ASSESS, step, CONFIG, *arguments, "--device", options.device, "--out", folder / "out"]
            for work in ("first run", "second run"):
                yield Row(step, work, *process(command, ASSESS_CACHE_DIR=str(folder / "cache"))[:2])
                shutil.rmtree(folder / "out")
