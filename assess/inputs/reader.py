"""Read one table."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd

from assess.common.errors import InputError, Problems, quoted, suggestion
from assess.inputs.files import decode, is_workbook, read_bytes, shown_path
from assess.inputs.limits import MAX_TABLE_BYTES
from assess.inputs.reading.body import Body, find_body
from assess.inputs.reading.cells import Cells
from assess.inputs.reading.columns import ColumnReader
from assess.inputs.reading.delimited import text_grid
from assess.inputs.reading.grid import Grid, frame_grid
from assess.inputs.reading.headers import Matcher, find_header
from assess.inputs.reading.joining import read_joined
from assess.inputs.reading.lowestoft import lowestoft_grid
from assess.inputs.reading.matrices import reshaped
from assess.inputs.reading.roles import as_wide
from assess.inputs.reading.row_checks import refuse_duplicates, refuse_gaps, refuse_subtotals
from assess.inputs.reading.selection import select_rows
from assess.inputs.reading.size_checks import check_text
from assess.inputs.reading.stacking import read_stacked
from assess.inputs.reading.tidy import Columns, tidy
from assess.inputs.reading.unused_columns import (
    is_text,
    unused_headers,
    warn_of_doubtful_aliases,
    warn_of_numbered_bins,
)
from assess.inputs.reading.widths import check_widths
from assess.inputs.reading.workbook import workbook_reader
from assess.inputs.schema import Source
from assess.modelling.data import Data
from assess.modelling.tables import Number, Table
from assess.modelling.units import standard_unit

ReadGrid = Callable[[str | None, Matcher], Grid]


def read_table(name: str, table: Table, source: Source, frame: pd.DataFrame | None = None) -> Data:
    """The table `name` of a config, from its file or from `frame`."""
    if isinstance(source.path, list | dict):
        return read_joined(name, table, source, partial(read_table, name))
    for column in source.count_from.keys() - table.columns.keys():
        raise InputError(f"data.{name}.count_from: no column {quoted(column)}. {suggestion(column, table.columns)}")
    read = partial(_read, table, source, _opened(name, source, frame), frame is not None)
    return read_stacked(name, table, source, read)


def _read(
    table: Table,
    source: Source,
    read_grid: ReadGrid,
    header_is_first: bool,
    sheet: str | None,
    renamed: dict[str, str],
    listed: list[str],
) -> Data:
    matcher = Matcher(as_wide(table), renamed, source.ignore)
    grid = reshaped(read_grid(sheet, matcher), matcher, source)
    body = find_body(grid, matcher, header_is_first)
    if not header_is_first:
        check_widths(body)
    table = matcher.table if body.match.bins else table
    warn_of_numbered_bins(body, table)
    reader = ColumnReader(body, table, source)
    selectors = select_rows(body, table, source.where)
    _refuse_other_scales(body, table, source)
    columns, problems = {}, Problems()
    for column, place in list(body.match.places.items()):
        cells, kind = Cells(body, place), table.columns[column]
        if kind.optional and not kind.missing and column not in source.columns and cells.blank.all():
            cells.note("it is empty, and is ignored.")
            del body.match.places[column]
            selectors.add(place)
            continue
        with problems:
            columns[column] = reader.declared(column, cells)
    binned = []
    for place in body.match.bins if table.wide else ():
        with problems:
            binned.append(reader.declared(table.wide[1], Cells(body, place)))  # type: ignore[index]
    problems.raise_any(most=20)
    hidden = matcher.hidden(body.headers)
    accounted = selectors.union(hidden, *(find_header(header, body.headers) for header in listed))
    unused = unused_headers(body, table, accounted, binned)
    remarks = [header for header in unused if is_text(Cells(body, body.headers.index(header)))]
    warn_of_doubtful_aliases(body, table, [header for header in unused if header not in remarks])
    if table.keep_other_columns:
        columns |= _other_columns(body, table, reader, hidden)
    data = tidy(body, table, columns, binned, reader.bin_labels)
    data = replace(data, unused=tuple(unused), unused_text=tuple(remarks), warnings=(*grid.warnings, *data.warnings))
    with problems:
        refuse_duplicates(data, table)
    with problems:
        refuse_gaps(data, table)
    problems.raise_any()
    chosen = [column for column, place in body.match.places.items() if place in selectors]
    return data.with_notes(*grid.notes, *refuse_subtotals(data, table, chosen))


def _opened(name: str, source: Source, frame: pd.DataFrame | None) -> ReadGrid:
    """The file is opened once, however many sheets or columns the config lists."""
    if frame is not None:
        return lambda sheet, matcher: frame_grid(f"the DataFrame data.{name}", frame)
    assert isinstance(source.path, str)
    content, shown = read_bytes(source.path, MAX_TABLE_BYTES), shown_path(source.path)
    if is_workbook(content):
        return workbook_reader(shown, content, name)
    check_text(shown, content)
    text, notes = decode(content, shown, source.encoding)

    def read(sheet: str | None, matcher: Matcher) -> Grid:
        if sheet is not None:
            raise InputError(f"{shown} is a text file, so it has no sheet {quoted(sheet)}.")
        grid = lowestoft_grid(shown, text, matcher.table) or text_grid(shown, text, matcher, not source.header)
        grid.notes += notes
        return grid

    return read


def _refuse_other_scales(body: Body, table: Table, source: Source) -> None:
    """`CV (%)` would otherwise be read as a CV a hundred times too large, and `CPUE (log)` as a CPUE."""
    for name, unit in body.match.units.items():
        kind = table.columns[name]
        if not isinstance(kind, Number) or name in source.columns:
            continue
        declared = " ".join([name, kind.description, *kind.aliases]).casefold()
        relative = table.wide is not None and name == table.wide[1]
        if standard_unit(unit) == "%" and not relative and not re.search(r"%|percent|pct", declared):
            scale = "a percentage"
        elif re.match(r"(?:log(?:10|e)?|ln)\b", unit.casefold()) and not re.search(r"log|\bln", declared):
            scale = "a logarithm"
        else:
            continue
        raise InputError(
            f"{body.grid.source}, column {quoted(body.headers[body.match.places[name]])}: '{name}' is not {scale}. "
            f"Convert it; or, to use the numbers as they are, name the header with `columns: {{{name}: ...}}`."
        )


def _other_columns(body: Body, table: Table, reader: ColumnReader, hidden: set[int]) -> Columns:
    columns = {}
    for place, header in enumerate(body.headers):
        if header and header not in table.columns and place not in {*body.match.bins, *hidden}:
            if header in columns:
                raise InputError(f"{body.grid.source}: two columns are headed {quoted(header)}. Rename one.")
            columns[header] = reader.undeclared(Cells(body, place))
    return columns
