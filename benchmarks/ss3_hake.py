"""Pacific hake from Stock Synthesis's files to standard errors, and then each other command, from an empty cache.

    python benchmarks/ss3_hake.py FOLDER [STEP ...]

FOLDER holds the model Hake_2018 of github.com/nmfs-ost/ss3-test-models. Import and fit always run. The steps are
profile, project, diagnose and sample, by default all. Each is a new process, as it is for a user.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

STEPS = {
    "fit": "--no-report",
    "profile": "M --grid=0.18:0.26:5 --no-report",
    "project": "--catch 0,300000 --years 3 --draws 200 --no-report",
    "diagnose": "--jitters 2 --peels 1 --refits 2",
    "sample": "--chains 2 --warmup 100 --draws 100 --max-depth 6 --no-report",
}


def main(source: str, *steps: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        commands = {"import": ["ss3", str(Path(source).resolve()), "."]}
        commands |= {step: ["assessment.yaml", *STEPS[step].split()] for step in ("fit", *(steps or STEPS))}
        for step, arguments in commands.items():
            start, before = time.perf_counter(), os.times()
            done = subprocess.run(
                [sys.executable, "-m", "assess", step, *arguments],
                cwd=folder,
                env=os.environ | {"ASSESS_CACHE_DIR": f"{folder}/cache"},
                capture_output=True,
                text=True,
                check=False,
            )
            cpu = sum(os.times()[2:4]) - sum(before[2:4])
            print(f"{step:9}{time.perf_counter() - start:7.1f} s, CPU {cpu:6.1f} s, exit {done.returncode}", flush=True)
            # Chains this short are judged bad, which is status 3.
            if done.returncode not in (0, 3):
                print(done.stderr)


if __name__ == "__main__":
    main(*sys.argv[1:])
