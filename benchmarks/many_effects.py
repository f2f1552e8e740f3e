"""Fit a state-space and a grouped model with many random effects, and with ten times as many, on simulated data.

The grouped model is fitted by REML, which gives it two full rows.
"""

import json
import sys

import numpy as np
import pandas as pd
from measuring import ROOT, Row, assess, process, scratch

TITLE = "Ten times the random effects"


def long_series(effects, rng):
    from scipy.signal import lfilter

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


def rows(options):
    for simulate in (long_series, nested_groups):
        case = simulate.__name__
        for effects in (10_000, 100_000):
            name, table, method = simulate(effects, np.random.default_rng(1))
            with scratch() as folder:
                table.to_csv(folder / "data.csv", index=False)
                model, config = ROOT / "benchmarks" / "models" / f"{case}.py", folder / "config.yaml"
                config.write_text(
                    json.dumps({"model": str(model), "data": {name: "data.csv"}, "fit": {"method": method}})
                )
                yield Row(case, f"{effects:,} effects, first run with the report", *assess("fit", config, options))
                script = [sys.executable, ROOT / "benchmarks" / "ours.py", "time", case, config, folder, options.device]
                process(script, ASSESS_CACHE_DIR=str(folder / "cache"))
                seconds = json.loads((folder / "answer.json").read_text())["fit with SEs"]
                yield Row(case, f"{effects:,} effects, fit with SEs", seconds)
