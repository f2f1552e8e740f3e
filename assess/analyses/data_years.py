"""Which data cover which years."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from assess.inputs.study import Study
from assess.modelling.data import Data
from assess.modelling.findings import Findings
from assess.modelling.labels import label_text
from assess.modelling.tables import Date, Table, Text, Year
from assess.report.sections import DATA_YEARS

_MOST_SERIES = 8
_COLUMNS = ["data", "series", "fitted", "year", "records"]


def add_data_years(study: Study, out: Findings, fitted: Mapping[str, pd.DataFrame] | None = None) -> pd.DataFrame:
    """`fitted` has, for each data set, a row for each observation or sample: its year, and what names its series.

    The tables that were read follow, unless they plainly repeat one of those.
    """
    fitted = fitted or {}
    parts = [_counted(name, rows, True) for name, rows in fitted.items()]
    declared = study.model.tables_for(study.model.settings)
    for table, data in study.data.items():
        for column, rows in _records(data, declared[table]):
            named = [seen for name, seen in fitted.items() if f"_{column or table}_" in f"_{name}_"]
            if set(rows["year"]) != {year for seen in named for year in seen["year"]}:
                parts.append(_counted(f"data.{table}" + f": {column}" * bool(column), rows, False))
    parts = [part for part in parts if len(part)]
    found = pd.concat(parts) if parts else pd.DataFrame(columns=_COLUMNS)
    if parts and DATA_YEARS not in out._tables:
        out.table(DATA_YEARS, found)
    return found


def _records(data: Data, declared: Table) -> Iterator[tuple[str, pd.DataFrame]]:
    """A table with a row for each year holds a series in each column; any other is one data set."""
    columns = {name: column for name, column in declared.columns.items() if name in data}
    years = [name for name, column in columns.items() if isinstance(column, Year)]
    dates = [name for name, column in columns.items() if isinstance(column, Date)]
    frame, key = data.frame, [name for name in declared.key if name in data]
    if not years:
        yield from ((name, pd.DataFrame({"year": frame[name].dt.year}).dropna()) for name in dates)
        return
    names = [name for name in key if isinstance(columns.get(name), Text)]
    rows = frame[names].assign(year=frame[years[0]])
    values = frame.select_dtypes("number").drop(columns=[*key, *years], errors="ignore")
    if key == years[:1] and len(values.columns) > 1:
        yield from ((str(name), rows[values[name].notna()].dropna()) for name in values)
    else:
        yield "", (rows[values.notna().any(axis=1)] if len(values.columns) else rows).dropna()


def _counted(name: str, rows: pd.DataFrame, fitted: bool) -> pd.DataFrame:
    labels = _series_labels(rows, [label for label in rows if label != "year"])
    counts = rows.assign(year=(rows["year"] // 1).astype(int)).groupby([*labels, "year"]).size()
    keys = counts.index.to_frame(index=False)
    series = [", ".join(filter(None, map(label_text, key))) for key in keys[labels].to_numpy()]
    return pd.DataFrame(dict(zip(_COLUMNS, [name, series, fitted, keys["year"], counts.to_numpy()], strict=True)))


def _series_labels(rows: pd.DataFrame, labels: Sequence[str]) -> list[str]:
    """Choose the labels that split the rows into series, without making too many series to draw."""
    kept: list[str] = []
    for label in labels:
        if rows[label].nunique() > 1 and rows.groupby([*kept, label]).ngroups <= _MOST_SERIES * (1 if kept else 3):
            kept.append(label)
    return kept
