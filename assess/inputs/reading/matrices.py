"""Give an ordinary header to a table that has none, that has years across, or that is a matrix from R."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from assess.common.errors import InputError
from assess.inputs.limits import MAX_CELLS_ABOVE_HEADER, MAX_MATRIX_CELLS, MAX_ROWS_ABOVE_HEADER
from assess.inputs.reading.body import TOTAL
from assess.inputs.reading.grid import WHITESPACE, Grid, cell_text, grid_of, is_number
from assess.inputs.reading.headers import Matcher, fold
from assess.inputs.reading.printed_rows import Row, rows_of_grid, skip, unwrapped
from assess.inputs.reading.roles import Roles
from assess.inputs.reading.years_across import are_named_by_year, with_years_down, years_in
from assess.inputs.schema import Source


def reshaped(grid: Grid, matcher: Matcher, source: Source) -> Grid:
    """The grid itself, unless it is in one of these forms."""
    told, year = bool(source.header or source.count_from), Roles.of(matcher.table).year
    if not told and (not 0 < grid.cells.size <= MAX_MATRIX_CELLS or _is_ordinary(grid, matcher)):
        return grid
    rows = rows_of_grid(grid)
    if source.header:
        start = next((place for place, row in enumerate(rows) if row.has_values), len(rows))
        rows.insert(start, _given_header(grid, rows, start, source))
    elif (found := _header_place(rows, matcher, {year, *source.count_from})) is None:
        return grid
    else:
        start = found
    result = replace(grid, notes=list(grid.notes), warnings=list(grid.warnings), quoted_first_column=False)
    skip(result, rows[:start], "above the header")
    header, body = unwrapped(result, rows[start:])
    if source.count_from:
        header, body = _counted(result, header, body, source)
    # Lengths of 1800 and 1900 mm are not years, beside a column of years.
    if year and years_in(header) and not are_named_by_year(body):
        header, *body = with_years_down(result, header, body, matcher)
    elif year in matcher.match(header.texts).absent and _is_corner(header.name) and are_named_by_year(body):
        header = Row(header.line, [year, *header.cells[1:]])
    if not told and matcher.match(header.texts).absent:
        return grid
    new = grid_of(result.source, ((row.line, row.cells) for row in (header, *body)))
    return replace(result, cells=new.cells, lines=new.lines, widths=new.widths)


def _is_ordinary(grid: Grid, matcher: Matcher) -> bool:
    """It has the model's headers, and they are neither years taken for bins nor the first of several blocks."""
    place, found = matcher.header_row(grid.cells)
    header = Row(0, list(grid.cells[place]))
    if found < matcher.complete or not matcher.match(header.texts).bins:
        return found >= matcher.complete
    return not years_in(header) and (grid.delimiter != WHITESPACE or (grid.cells[:, 0] == header.name).sum() < 2)


def _is_corner(title: str) -> bool:
    """Blank, as R and pandas may also write it, or naming both axes."""
    return title in ("", "X", "Unnamed: 0") or bool(re.search(r"[/\\]", title) and "year" in title.casefold())


def _given_header(grid: Grid, rows: list[Row], start: int, source: Source) -> Row:
    """For the place just above `start`, the first row of values."""
    if start == len(rows):
        raise InputError(f"{grid.source} has no rows of numbers.")
    first, above, names = rows[start], rows[start - 1] if start else Row(0, ["#"]), list(source.header)
    if first.texts[-len(names) :] == names:
        raise InputError(f"{grid.source}, row {first.line}: the file has this header itself. Remove `header`.")
    if source.count_from and len(names) == 1 and first.line > above.line + 1:
        raise InputError(f"{grid.source}, row {first.line - 1}: it is empty. Delete it, or write NA if it counts.")
    if source.count_from and above.name == "" and first.name == "1":
        names.insert(0, "")  # write.csv's row numbers
    if len(names) > max(len(row.cells) for row in rows[start:]):
        raise InputError(f"{grid.source}: `header` has more names than the file has columns.")
    return Row(first.line, list(names))


def _header_place(rows: list[Row], matcher: Matcher, unlabelled: set[str | None]) -> int | None:
    """The first row that has years across, or would be the header if the row names had a title."""
    table, seen = matcher.table, 0
    columns = {
        name: replace(kind, optional=kind.optional or name in unlabelled) for name, kind in table.columns.items()
    }
    relaxed = Matcher(replace(table, columns=columns), matcher.renamed, matcher.ignored)
    for place, row in enumerate(rows[:MAX_ROWS_ABOVE_HEADER]):
        match = relaxed.match(row.texts)
        is_header = years_in(row) or ((match.places or match.bins) and not match.absent)
        if is_header and any(other.has_values for other in rows[place + 1 : place + 4]):
            return place
        seen += len(row.cells)
        if seen > MAX_CELLS_ABOVE_HEADER or sum(map(is_number, row.texts)) > 2:
            break
    return None


def _counted(grid: Grid, header: Row, body: list[Row], source: Source) -> tuple[Row, list[Row]]:
    """With a first column that counts up, in the place of R's row numbers."""
    (name, first), *others = source.count_from.items()
    titles = [text for text in header.texts if text]
    if others or fold(name) in map(fold, titles):
        raise InputError(f"{grid.source}: `count_from` is for one column, which the file lacks.")
    if not source.header and all(map(is_number, titles)):
        steps = np.diff([float(text.replace(",", ".")) for text in titles])
        if len(steps) < 2 or steps[0] <= 0 or not np.allclose(steps, steps[0]):
            raise InputError(f"{grid.source}, row {header.line}: is this a header? Give one with `header: [...]`.")
    rows = [row for row in body if _is_counted(row)]
    skip(grid, [row for row in body if not _is_counted(row)], "not a row of the table")
    for above, row in pairwise(rows):
        if row.line != above.line + 1:
            raise InputError(f"{grid.source}, row {above.line + 1}: rows cannot be counted past a gap. Write NA in it.")
    named = header.name == ""
    numbers = [cell_text(row.cells[0]).strip("[,]").removesuffix(".0") for row in rows]
    if named and any(numbers) and numbers != [str(place + 1) for place in range(len(rows))]:
        raise InputError(f"{grid.source}: its first column has no header, and does not number the rows from 1.")
    counted = [Row(row.line, [first + place, *row.cells[named:]]) for place, row in enumerate(rows)]
    return Row(header.line, [name, *header.cells[named:]]), counted


def _is_counted(row: Row) -> bool:
    return row.has_values and not TOTAL.fullmatch(row.name)
