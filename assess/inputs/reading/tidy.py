"""From the columns of a file to the long, sorted table that a model receives."""

from dataclasses import replace

import numpy as np
import pandas as pd

from assess.common.errors import InputError, quoted
from assess.inputs.reading.bin_edges import label_array, with_edges
from assess.inputs.reading.body import Body
from assess.inputs.reading.columns import range_faults
from assess.modelling.data import Data, rows_of
from assess.modelling.tables import Integer, Table, Text, Year

Columns = dict[str, np.ndarray]


def tidy(body: Body, table: Table, columns: Columns, binned: list[np.ndarray], labels: Columns) -> Data:
    """`binned` has the values of each bin of a wide file, and `labels` what the cells of other columns say of bins."""
    match, lines = body.match, body.lines
    headers = {name: body.headers[place] for name, place in match.places.items()}
    cell_headers = {}
    if table.wide and binned:
        bin_column, value_column = table.wide
        bins, titles = label_array(list(match.bins.values())), np.array([body.headers[p] for p in match.bins], object)
        for bad, cause in range_faults(table.columns[bin_column], bins[:, 0]):
            if bad.any():
                raise InputError(f"{body.grid.source}, column {quoted(titles[bad][0])}: a bin of {bin_column} {cause}")
        columns, labels = ({n: np.repeat(v, len(bins), axis=0) for n, v in d.items()} for d in (columns, labels))
        columns |= {bin_column: np.tile(bins[:, 0], len(lines)), value_column: np.column_stack(binned).ravel()}
        if not np.isnan(bins[:, 1]).all():
            labels[bin_column] = np.tile(bins, (len(lines), 1))
        cell_headers = dict.fromkeys(table.wide, np.tile(titles, len(lines)))
        headers |= {name: name for name in table.wide}
        lines = np.repeat(lines, len(bins))
    units = {name: unit for name, unit in match.units.items() if name in headers}
    data = Data(pd.DataFrame(columns), body.grid.source, lines, headers, units=units, cell_headers=cell_headers)
    data = _with_fractions(data, table)
    # Until they are settled, the labels stand in for the edges, and so follow their rows.
    data = replace(data, bin_edges=labels)
    for name in labels:
        data = with_edges(data, table, name, data.bin_edges[name])
    return arranged(data, table)


def arranged(data: Data, table: Table) -> Data:
    """With defaults filled in, in the order of the declaration, and sorted by the key."""
    columns: dict[str, object] = {}
    for name, kind in table.columns.items():
        if name in data:
            whole = isinstance(kind, Integer | Year) and data.frame[name].notna().all()
            columns[name] = data.frame[name].astype(np.int64) if whole else data.frame[name]
        elif kind.default is not None:
            columns[name] = kind.default
    others = {name: data.frame[name] for name in data.frame if name not in columns}
    frame = pd.DataFrame(columns | others, index=pd.RangeIndex(len(data.lines)))
    order = frame.sort_values([name for name in table.key if name in frame], kind="stable").index.to_numpy()
    return rows_of(replace(data, frame=frame), order)


def _with_fractions(data: Data, table: Table) -> Data:
    """2001.25 is the year 2001, and 0.25 in the column that the model names for it."""
    for name, kind in table.columns.items():
        if not (isinstance(kind, Year) and kind.fraction and name in data and (data[name] % 1 > 0).any()):
            continue
        fraction = (data.frame[name] % 1).round(9)
        if kind.fraction in data:
            data.refuse(fraction > 0, name, f"the column '{kind.fraction}' also gives the time. Give it once.")
        if series := [data.frame[key] for key in table.key if key in data and isinstance(table.columns[key], Text)]:
            # A series in whole years says nothing of its timing.
            fraction = fraction.where(fraction.groupby(series).transform("max") > 0)
        frame = data.frame.assign(**{name: np.floor(data[name]), kind.fraction: fraction})
        data = replace(data, frame=frame, headers=data.headers | {kind.fraction: data.headers[name]})
    return data
