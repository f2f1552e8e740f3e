"""Time the two survey models that take large tables: `python benchmarks/surveys.py [glm|components] [ROWS]`.

Each fit is a whole `assess fit --no-report` process on a simulated CSV file, first with an empty compilation cache
and then with a full one.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

Case = tuple[str, pd.DataFrame, dict[str, Any]]


def components(rng: np.random.Generator, rows: int = 25_000) -> Iterator[Case]:
    """Lobsters in 0.4 × rows pots, in days, in licences."""
    pots = rows * 2 // 5
    pot = np.sort(np.append(np.arange(pots), rng.integers(0, pots, rows - pots)))
    day = np.sort(rng.integers(0, pots // 4, pots))[pot]
    levels = {"licence": day // 25, "day": day, "pot": pot}
    effects = sum(rng.normal(0, 4, codes.max() + 1)[codes] for codes in levels.values())
    records = pd.DataFrame({**levels, "value": 115 + effects + rng.normal(0, 14, rows)})
    config = {"model": "variance_components", "settings": {"levels": list(levels)}, "fit": {"method": "reml"}}
    yield f"variance components, {pots:,} pots", records, config


def glm(rng: np.random.Generator, rows: int = 1_000_000) -> Iterator[Case]:
    sizes = {"year": 30, "month": 12, "zone": 8, "vessel": 50, "gear": 3}
    records = pd.DataFrame({name: rng.integers(0, size, rows) for name, size in sizes.items()})
    predictor = sum(rng.normal(0, 0.3, size)[records[name]] for name, size in sizes.items())
    records = records.assign(year=1990 + records["year"], depth=rng.integers(20, 300, rows))
    records["traps"] = rng.integers(10, 80, rows)
    records["catch"] = rng.poisson(records["traps"] * np.exp(predictor) * rng.gamma(3, 1 / 3, rows))
    formula = "catch ~ year + C(month) + C(zone) + C(vessel) + C(gear) + log(depth)"
    for family, more in (("lognormal", {"delta_fraction": 0.05}), ("poisson", {}), ("negative_binomial", {})):
        settings = {"formula": formula, "effort": "traps", "family": family, **more}
        yield f"{family} GLM, 100 coefficients", records, {"model": "cpue_glm", "settings": settings}


def measure(folder: Path) -> str:
    command = [sys.executable, "-m", "assess", "fit", "config.yaml", "--no-report"]
    environment, start = {**os.environ, "ASSESS_CACHE_DIR": str(folder / "cache")}, time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("The fit failed.")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return f"{time.perf_counter() - start:.1f} s ({usage.ru_utime + usage.ru_stime:.1f} s CPU, {megabytes:,.0f} MB)"


def main(arguments: list[str]) -> None:
    makers = {"components": components, "glm": glm}
    for name in arguments[:1] or makers:
        for title, records, config in makers[name](np.random.default_rng(1), *map(int, arguments[1:])):
            with tempfile.TemporaryDirectory() as scratch:
                folder = Path(scratch)
                records.to_csv(folder / "records.csv", index=False)
                (folder / "config.yaml").write_text(json.dumps({**config, "data": {"records": "records.csv"}}))
                print(f"{title}, {len(records):,} records: cold {measure(folder)}, warm {measure(folder)}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
