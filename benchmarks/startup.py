"""How long the program keeps a user waiting: python benchmarks/startup.py"""

import statistics
import tempfile
from pathlib import Path

from measuring import ASSESS, ROOT, machine, process


def main():
    fit = [*ASSESS, "fit", ROOT / "configs" / "delagoae.yaml"]
    print(f"{machine()}\n| Command | Median |\n|---|---|")
    for name, command, status in (
        ("`assess --help`", [*ASSESS, "--help"], 0),
        ("a misspelt config key", [*fit, "--set", "fit.optimiser=newton"], 2),
        ("a misspelt setting of the model", [*fit, "--set", "settings.max_ag=40"], 2),
    ):
        print(f"| {name} | {statistics.median(process(command, status)[0] for _ in range(7)):.2f} s |")
    times = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            empty = {"ASSESS_CACHE_DIR": f"{folder}/programs", "MPLCONFIGDIR": f"{folder}/fonts"}
            times.append(process([*fit, "--out", Path(folder) / "out"], **empty)[0])
    print(f"| delagoae with its report, first run ever | {statistics.median(times):.1f} s |")


if __name__ == "__main__":
    main()
