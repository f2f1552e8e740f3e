"""Time and peak memory of reading a simulated CPUE table of ten columns. Start-up is not timed."""

import time

from measuring import Row, apart, scratch

TITLE = "Reading a table"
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
    return time.perf_counter() - start


def rows(options):
    with scratch() as folder:
        for form in FORMS:
            for count in (100_000, 1_000_000):
                apart(write, folder / "records.csv", count, form)
                yield Row(form, f"{count:,} rows", *apart(read, folder / "records.csv"))
