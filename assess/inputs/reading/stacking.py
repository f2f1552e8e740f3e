"""Make one long table of a file that has a column, or a sheet, for each fleet or series."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from assess.common.errors import InputError, quoted
from assess.inputs.reading.headers import group_columns, label_columns, split_unit
from assess.inputs.reading.row_checks import refuse_subtotals
from assess.inputs.reading.tidy import arranged
from assess.inputs.schema import Source
from assess.modelling.data import Data
from assess.modelling.tables import Number, Table
from assess.modelling.units import standard_unit

ReadPart = Callable[[str | None, dict[str, str], list[str]], Data]
"""Given a sheet, one header for each renamed column, and all the headers that are listed."""


def read_stacked(name: str, table: Table, source: Source, read: ReadPart) -> Data:
    single = {column: header for column, header in source.columns.items() if isinstance(header, str)}
    lists = {column: given for column in table.columns if isinstance(given := source.columns.get(column), list)}
    if isinstance(sheet := source.sheet, dict):
        if lists or not sheet:
            raise InputError(f"data.{name}.sheet: name one sheet for each group, and give `columns` no lists.")
        return _from_sheets(f"data.{name}.sheet", table, sheet, lambda one: read(one, single, []))
    if not lists:
        return read(sheet, single, [])
    listed = [header for headers in lists.values() for header in headers if header]
    return _from_columns(f"data.{name}.columns", table, lists, lambda own: read(sheet, single | own, listed))


def _from_sheets(place: str, table: Table, sheets: Mapping[str, str], read: Callable[[str], Data]) -> Data:
    parts = [read(sheet) for sheet in sheets.values()]
    if len({part.source for part in parts}) < len(parts):
        raise InputError(f"{place}: each group needs a sheet of its own, in a workbook.")
    for part in parts[1:]:
        if odd := part.headers.keys() ^ parts[0].headers.keys():
            raise InputError(f"Only one of {parts[0].source} and {part.source} has the column '{min(odd)}'.")
    group = _lacking(f"{place}: its keys stand", label_columns(table), parts[0])
    others = "".join(f" or {quoted(sheet)}" for sheet in list(sheets.values())[1:])
    whole = replace(parts[0], source=parts[0].source + others, headers=parts[0].headers | {group: "(sheet)"})
    # Their rows and columns mean nothing without the sheet.
    named = [
        replace(part, notes=tuple(f"sheet {quoted(sheet)}: {note}" for note in part.notes))
        for part, sheet in zip(parts, sheets.values(), strict=True)
    ]
    return _joined(table, whole, group, dict(zip(sheets, named, strict=True)))


def _from_columns(
    place: str, table: Table, lists: Mapping[str, list[str | None]], read: Callable[[dict[str, str]], Data]
) -> Data:
    """The table is read once for each place in the lists. The first list names the groups."""
    first = next(iter(lists))
    if not group_columns(table) or any(not isinstance(table.columns[c], Number) or c in table.key for c in lists):
        raise InputError(
            f"{place}: a list is for amounts that have a column for each fleet or series. Give one header."
        )
    may_lack = [c for c in lists if c != first and table.columns[c].optional and table.columns[c].missing]
    lengths = {len(headers) for headers in lists.values()}
    if len(lengths) > 1 or not all((any if c in may_lack else all)(lists[c]) for c in lists) or not lists[first]:
        advice = f" In {may_lack[0]}, write null for one that has none." if may_lack else ""
        raise InputError(f"{place}: each list needs one header for each {group_columns(table)[0]}.{advice}")
    parts = []
    for headers in zip(*lists.values(), strict=True):
        own = {column: header for column, header in zip(lists, headers, strict=True) if header}
        part = read(own)
        parts.append(replace(part, frame=part.frame.assign(**dict.fromkeys(lists.keys() - own.keys(), np.nan))))
    group = _lacking(f"{place}: a list of headers stands", group_columns(table), parts[0])
    labels = list(map(group_label, lists[first]))
    if len({part.headers[first] for part in parts}) < len(parts) or len(set(labels)) < len(labels):
        raise InputError(f"{place}.{first}: the list names a {group} twice.")
    shown = {c: ", ".join(p.headers[c] for p, given in zip(parts, lists[c], strict=True) if given) for c in lists}
    whole = replace(parts[0], headers=parts[0].headers | shown | {group: shown[first]})
    return _joined(table, whole, group, dict(zip(labels, parts, strict=True)))


def _lacking(subject: str, columns: list[str], part: Data) -> str:
    absent = [column for column in columns if column not in part.headers]
    if len(absent) != 1:
        choices = " and ".join(columns) or "none in this table"
        raise InputError(f"{subject} for one column that the file lacks, out of: {choices}.")
    return absent[0]


def _joined(table: Table, whole: Data, group: str, by_label: Mapping[str, Data]) -> Data:
    """`whole` gives the source and the headers."""
    parts = list(by_label.values())
    data = concatenated(whole, [replace(p, frame=p.frame.assign(**{group: label})) for label, p in by_label.items()])
    units = {column: _shared_unit(parts, column) for column in data.frame if any(column in p.units for p in parts)}
    data = arranged(replace(data, units=units), table)
    return data.with_notes(*refuse_subtotals(data, table, []))


def concatenated(whole: Data, parts: list[Data]) -> Data:
    """The rows and remarks of `parts`, under the source and headers of `whole`."""
    wide = [column for column in whole.cell_headers if all(column in part.cell_headers for part in parts)]
    binned = {column for part in parts for column in part.bin_edges}
    return replace(
        whole,
        frame=pd.concat([part.frame for part in parts], ignore_index=True),
        lines=np.concatenate([part.lines for part in parts]),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        warnings=tuple(dict.fromkeys(warning for part in parts for warning in part.warnings)),
        unused=tuple(dict.fromkeys(header for part in parts for header in part.unused)),
        unused_text=tuple(header for part in parts for header in part.unused_text),
        cell_headers={column: np.concatenate([part.cell_headers[column] for part in parts]) for column in wide},
        bin_edges={column: np.vstack([np.column_stack(part.edges(column)) for part in parts]) for column in binned},
    )


def group_label(header: str | None) -> str:
    return split_unit(header or "", False)[0]


def _shared_unit(parts: list[Data], column: str) -> str:
    """A model checks one unit for the whole column, so a second must not hide behind the first."""
    known = {unit: part for part in parts if (unit := standard_unit(part.units.get(column, "")))}
    if len(known) > 1:
        headers = " and ".join(f"{quoted(part.headers[column])} ({unit})" for unit, part in known.items())
        raise InputError(
            f"{parts[0].source}: {headers} are in different units. Convert one, or give each its own rows."
        )
    return next((part.units[column] for part in known.values()), "")
