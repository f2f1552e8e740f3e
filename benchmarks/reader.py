"""Time and peak memory of reading a CPUE table of ten columns, up to a million rows.

    python benchmarks/reader.py [ROWS ...]

Each table is read in a process of its own. Start-up is left out of the time, and of the memory for each row.
"""

import sys
import tempfile
import time
from pathlib import Path

from measuring import process

FORMS = {"commas": {}, "semicolons and decimal commas": {"sep": ";", "decimal": ",", "date_format": "%d/%m/%Y"}}


def write(path, rows, form):
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(1)
    dates = pd.Timestamp("1990-01-01") + pd.to_timedelta(rng.integers(0, 11_000, rows), "D")
    table = {
        "year": dates.year,
        "month": dates.month,
        "date": dates,
        "vessel": np.char.add("V", rng.integers(0, 500, rows).astype(str)),
        "zone": rng.choice(["North", "South", "West"], rows),
        "latitude": rng.uniform(-35, -30, rows).round(5),
        "longitude": rng.uniform(17, 20, rows).round(5),
        "depth": rng.integers(5, 200, rows),
        "effort": rng.integers(1, 150, rows),
        "catch": rng.lognormal(3, 1, rows).round(2),
    }
    pd.DataFrame(table).to_csv(path, index=False, **FORMS[form])


def read(path):
    from assess import Date, Number, Table, Year
    from assess.inputs.reader import read_table
    from assess.inputs.schema import Source

    columns = {"year": Year(), "date": Date(), "effort": Number(minimum=0), "catch": Number(minimum=0)}
    start = time.perf_counter()
    read_table("records", Table(columns, keep_other_columns=True), Source(path=path))
    print(time.perf_counter() - start)


def measure(path, rows, form):
    # A child inherits its parent's peak memory, so the table is made in another process too.
    process([sys.executable, __file__, "--write", path, rows, form])
    _, peak, printed = process([sys.executable, __file__, "--read", path])
    return float(printed), peak


def main(sizes):
    print("| Form | Rows | Seconds | Peak MB | µs a row | Bytes a row |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "records.csv"
        idle = measure(path, 10, "commas")[1]
        for form in FORMS:
            for rows in sizes:
                seconds, peak = measure(path, rows, form)
                each = f"{1e6 * seconds / rows:.1f} | {2**20 * (peak - idle) / rows:,.0f}"
                print(f"| {form} | {rows:,} | {seconds:.2f} | {peak:,.0f} | {each} |", flush=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--write", path, rows, form]:
            write(path, int(rows), form)
        case ["--read", path]:
            read(path)
        case sizes:
            main([int(size) for size in sizes] or [100_000, 300_000, 1_000_000])
