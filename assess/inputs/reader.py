"""Read one table."""

from pathlib import Path

import numpy as np
import pandas as pd

from assess.data import Data
from assess.errors import InputError
from assess.inputs.schema import Source
from assess.tables import Date, Integer, Number, Sex, Table, Text, Year


def read_table(name: str, table: Table, source: Source, frame: pd.DataFrame | None = None) -> Data:
    if frame is None:
        assert source.path is not None
        if not Path(source.path).is_file():
            raise InputError(f"data.{name}: there is no file {source.path}.")
        frame = pd.read_csv(source.path, comment="#", float_precision="round_trip")
    frame = frame.reset_index(drop=True)
    label = source.path or f"data.{name}"
    for column, wanted in source.where.items():
        frame = frame[frame[column].isin(wanted if isinstance(wanted, list) else [wanted])]
    columns, headers = {}, {}
    for column, kind in table.columns.items():
        choices = [source.columns[column]] if column in source.columns else [column, *kind.aliases]
        found = [choice for choice in choices if choice in frame]
        if not found:
            if not kind.optional:
                raise InputError(f"{label}: no column '{choices[0]}'.")
            if kind.default is not None:
                columns[column] = pd.Series(kind.default, index=frame.index)
            continue
        values, headers[column] = frame[found[0]], found[0]
        if isinstance(kind, Sex):
            values = values.str[0].str.lower().map({"m": "male", "f": "female"})
        if isinstance(kind, Text):
            values = values.fillna("").astype(str)
        elif isinstance(kind, Date):
            values = pd.to_datetime(values)
        else:
            values = values.astype(int if isinstance(kind, Year | Integer) and values.notna().all() else float)
        columns[column] = values
    if table.keep_other_columns:
        columns |= {header: frame[header] for header in frame if header not in columns}
    key = [column for column in table.key if column in columns]
    tidy = pd.DataFrame(columns).sort_values(key)
    data = Data(tidy.reset_index(drop=True), label, tidy.index.to_numpy() + 2, headers)
    for column in headers:
        kind = table.columns[column]
        if not kind.missing:
            data.refuse(data.frame[column].isna(), column, "a value is needed.")
        if isinstance(kind, Number):
            low = -np.inf if kind.minimum is None else kind.minimum
            data.refuse((data[column] < low) | (kind.positive & (data[column] <= 0)), column, "too small.")
    if key:
        data.refuse(data.frame.duplicated(key), key[-1], "a duplicate row.")
    return data
