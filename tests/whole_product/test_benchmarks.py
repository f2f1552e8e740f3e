"""The benchmark still runs. Nothing here is timed."""

import subprocess
import sys

from helpers import ROOT


def test_without_tmb_it_prints_our_figures_alone():
    options = ["thetalog", "--no-tmb", "--repeats", "1", "--cold-repeats", "0"]
    done = subprocess.run(
        [sys.executable, ROOT / "benchmarks" / "versus_tmb.py", *options], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "| thetalog | fit with SEs |" in done.stdout
