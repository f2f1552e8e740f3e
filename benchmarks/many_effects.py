"""Fit a state-space and a grouped model with many random effects, and with ten times as many, on simulated data.

    python benchmarks/many_effects.py [--effects N]

"First run" and "second run" are whole processes of `assess fit`, with the report. The last column is a fit with
standard errors inside a process, already compiled. The grouped model is fitted by REML, which gives it two full rows.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import ASSESS, ROOT, machine, process
from scipy.signal import lfilter


def long_series(effects, rng):
    state = lfilter([1.0], [1.0, -0.8], rng.normal(0, 0.3, effects))
    return "counts", pd.DataFrame({"t": np.arange(effects), "count": rng.poisson(np.exp(2 + state))}), "ml"


def nested_groups(effects, rng):
    """Nine hauls to a trip, and three animals to a haul."""
    haul = np.repeat(np.arange(effects // 10 * 9), 3)
    trip, length = haul // 9, rng.normal(size=haul.size)
    mean = 1 + 3 * length + rng.normal(0, 0.5, effects)[trip] + rng.normal(0, 0.3, effects)[haul]
    return (
        "animals",
        pd.DataFrame({"trip": trip, "haul": haul, "length": length, "weight": rng.normal(mean, 0.4)}),
        "reml",
    )


def measure(simulate, effects, folder):
    """The three times, and the peak memory."""
    name, table, method = simulate(effects, np.random.default_rng(1))
    table.to_csv(folder / "data.csv", index=False)
    model, config = ROOT / "benchmarks" / "models" / f"{simulate.__name__}.py", folder / "config.yaml"
    config.write_text(json.dumps({"model": str(model), "data": {name: "data.csv"}, "fit": {"method": method}}))
    cache = {"ASSESS_CACHE_DIR": str(folder / "cache")}
    runs = [process([*ASSESS, "fit", config, "--out", folder / "out"], **cache) for _ in range(2)]
    process(
        [sys.executable, ROOT / "benchmarks" / "ours.py", "time", simulate.__name__, config, folder, "cpu"], **cache
    )
    compiled = json.loads((folder / "answer.json").read_text())["fit with SEs"]
    return np.array([runs[0][0], runs[1][0], compiled]), max(run[1] for run in runs)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--effects", type=int, default=100_000, help="in the larger fits")
    most = parser.parse_args().effects
    print(machine())
    print("| Model | Effects | Peak MB | First run | Second run | Fit with SEs |\n|---|---|---|---|---|---|")
    for simulate in (long_series, nested_groups):
        times = []
        for effects in (most // 10, most):
            with tempfile.TemporaryDirectory() as folder:
                seconds, megabytes = measure(simulate, effects, Path(folder))
            times.append(seconds)
            cells = " | ".join(f"{s:.3g} s" for s in seconds)
            print(f"| {simulate.__name__} | {effects:,} | {megabytes:.0f} | {cells} |", flush=True)
        print(f"| {simulate.__name__} | ratio | | " + " | ".join(f"{r:.1f}" for r in times[1] / times[0]) + " |")


if __name__ == "__main__":
    main()
