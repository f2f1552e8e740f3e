"""Make a long table of one that has a column for each fleet or series."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from assess.data import Data
from assess.errors import InputError, quoted
from assess.inputs.reading.headers import group_columns, split_unit
from assess.inputs.reading.row_checks import refuse_subtotals
from assess.inputs.units import standard_unit
from assess.tables import Number, Table

ReadPart = Callable[[dict[str, str], list[str]], Data]
"""Given one header for each renamed column, and all the headers that are listed."""


def read_stacked(name: str, table: Table, columns: Mapping[str, str | list[str]], read: ReadPart) -> Data:
    """The table is read once for each place in the lists of `columns`. The first list names the groups."""
    single = {column: header for column, header in columns.items() if isinstance(header, str)}
    lists = {column: given for column in table.columns if isinstance(given := columns.get(column), list)}
    if not lists:
        return read(single, [])
    place, first = f"data.{name}.columns", next(iter(lists))
    if not group_columns(table) or any(not isinstance(table.columns[c], Number) or c in table.key for c in lists):
        raise InputError(
            f"{place}: a list is for amounts that have a column for each fleet or series. Give one header."
        )
    if len({len(headers) for headers in lists.values()}) > 1 or not lists[first]:
        raise InputError(f"{place}: each list needs one header for each {group_columns(table)[0]}.")
    listed = [header for headers in lists.values() for header in headers]
    parts = [read(single | dict(zip(lists, own, strict=True)), listed) for own in zip(*lists.values(), strict=True)]
    groups = [column for column in group_columns(table) if column not in parts[0].headers]
    if len(groups) != 1:
        both = " and ".join(group_columns(table))
        raise InputError(f"{place}: a list of headers stands for one column that the file lacks, out of: {both}.")
    labels = [split_unit(header, False)[0] for header in lists[first]]
    if len({part.headers[first] for part in parts}) < len(parts) or len(set(labels)) < len(labels):
        raise InputError(f"{place}.{first}: the list names a {groups[0]} twice.")
    frame = pd.concat([p.frame.assign(**{groups[0]: x}) for p, x in zip(parts, labels, strict=True)], ignore_index=True)
    frame = frame[[column for column in table.columns if column in frame]]
    order = frame.sort_values([column for column in table.key if column in frame], kind="stable").index.to_numpy()
    headers = {column: ", ".join(part.headers[column] for part in parts) for column in lists}
    data = replace(
        parts[0],
        frame=frame.take(order).reset_index(drop=True),
        lines=np.concatenate([part.lines for part in parts])[order],
        headers=parts[0].headers | headers | {groups[0]: headers[first]},
        units=parts[0].units | {column: _shared_unit(parts, column) for column in lists},
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
    )
    return data.with_notes(*refuse_subtotals(data, table, []))


def _shared_unit(parts: list[Data], column: str) -> str:
    """A model checks one unit for the whole column, so a second must not hide behind the first."""
    known = {unit: part for part in parts if (unit := standard_unit(part.units.get(column, "")))}
    if len(known) > 1:
        headers = " and ".join(quoted(part.headers[column]) for part in known.values())
        raise InputError(
            f"{parts[0].source}: {headers} are in different units. Convert one, or give each its own rows."
        )
    return next((part.units[column] for part in known.values()), "")
