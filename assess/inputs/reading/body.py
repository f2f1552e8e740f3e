"""Find the table in a grid: its header and rows, without the titles, comments, totals and footnotes around it."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from assess.common.errors import InputError, row_problems
from assess.inputs.reading.grid import WHITESPACE, Grid, cell_text, is_code, looks_like_value
from assess.inputs.reading.headers import Match, Matcher, header_texts
from assess.inputs.reading.second_block import second_block
from assess.inputs.reading.skipping import report_skipped, row_text
from assess.modelling.tables import Table, Text
from assess.modelling.units import standard_unit

TOTAL = re.compile(r"(?:grand |sub-? ?)?totals?\b.*|(?:sum|mean|average|all years)\W*", re.IGNORECASE)
_FOOTNOTE = re.compile(
    r"[*†‡¹²³]|\d[.)]? [a-z]{4,}(?! \d)|```|(?:notes?|sources?|nb|n\.b\.)\b|[^\W\d][\w ]*:(?: |$)", re.IGNORECASE
)
_MOST_FOOTNOTES = 200


@dataclass
class Body:
    grid: Grid
    headers: list[str]
    match: Match
    rows: np.ndarray
    """The rows of the grid that hold data."""
    header_row: int

    def column(self, place: int) -> np.ndarray:
        return self.grid.cells[self.rows, place]

    @property
    def lines(self) -> np.ndarray:
        return self.grid.lines[self.rows]

    def note(self, text: str) -> None:
        self.grid.notes.append(text)

    def skip(self, which: np.ndarray, what: str, meant: bool = True) -> None:
        """Drop rows, and say so."""
        report_skipped(self.grid, self.rows[which], what, meant)
        self.rows = self.rows[~which]

    def refuse(self, bad: np.ndarray, cause: str) -> None:
        rows = self.rows[bad]
        shown = [f"row {self.grid.lines[row]} ({row_text(self.grid, row)})" for row in rows[:5]]
        if shown:
            raise InputError(*row_problems(self.grid.source, shown, len(rows), cause))


def find_body(grid: Grid, matcher: Matcher, header_is_first: bool = False) -> Body:
    filled = np.flatnonzero((grid.cells != "").any(axis=1))
    if not filled.size:
        raise InputError(f"{grid.source} is empty.")
    place = 0 if header_is_first else matcher.header_row(grid.cells)[0]
    headers = header_texts(grid.cells[place])
    if not any(headers):
        raise InputError(f"{grid.source} has no row of headers.")
    rows = filled[filled > place]
    if not header_is_first and _has_row_names(grid, rows, grid.widths[place]):
        headers = ["", *headers[:-1]]
    body = Body(
        grid, headers, matcher.match(headers, lambda column: is_code(grid.cells[rows[:1000], column])), rows, place
    )
    if problems := body.match.problems + matcher.absences(body.match, headers):
        where = grid.source if header_is_first else f"{grid.source}, row {grid.lines[place]}"
        raise InputError(*(f"{where}: {problem}" for problem in problems))
    if not header_is_first:
        _skip_titles(body, filled[filled < place])
        body.rows, below = np.split(rows, [second_block(grid, rows, matcher, body.match)])
        report_skipped(grid, below, "a second block, below the table", any_number=grid.delimiter != WHITESPACE)
        _skip_comments(body, matcher.table)
        _skip_repeated_headers(body, place)
        _skip_units(body, matcher.table)
        _skip_footnotes(body, matcher.table)
    _skip_totals(body, matcher.table)
    if not body.rows.size:
        raise InputError(f"{grid.source} has a header but no rows of data.")
    return body


def _value_places(body: Body, table: Table) -> list[int]:
    typed = [place for name, place in body.match.places.items() if not isinstance(table.columns[name], Text)]
    return [*typed, *body.match.bins]


def _matching(cells: np.ndarray, pattern: re.Pattern[str]) -> np.ndarray:
    codes, distinct = pd.factorize(cells)
    return np.array([isinstance(c, str) and pattern.fullmatch(c) is not None for c in distinct], dtype=bool)[codes]


def _skip_titles(body: Body, rows: np.ndarray) -> None:
    cells = body.grid.cells
    titles = np.array([row for row in rows if not cell_text(cells[row, 0]).startswith("#")], dtype=int)
    above = Body(body.grid, body.headers, body.match, titles, body.header_row)
    if titles.size and body.rows.size and not body.match.bins:
        shape, first = ([looks_like_value(cell) for cell in cells[row]] for row in (titles[-1], body.rows[0]))
        like_data = shape == first and sum(shape) > 1
        above.refuse((titles == titles[-1]) & like_data, "data above the header. Move the header to the top.")
    above.skip(np.ones(len(titles), dtype=bool), "above the header", meant=False)


def _skip_comments(body: Body, table: Table) -> None:
    first = body.column(0)
    comment = _matching(first, re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$).*", re.DOTALL))
    if not comment.any():
        return
    if body.headers[0] and 0 not in _value_places(body, table):
        # '#12' is a label, unless the column also has '12'.
        plain = set(first[~comment])
        comment[comment] = [not re.match(r"#\d", cell) or cell[1:] in plain for cell in first[comment]]
    holds_data = np.zeros_like(comment)
    for position in np.flatnonzero(comment):
        row = [cell for cell in header_texts(body.grid.cells[body.rows[position]]) if cell]
        values = sum(map(looks_like_value, row))
        holds_data[position] = values and (2 * values >= len(row) or len(row) <= sum(map(bool, body.headers)))
    body.rows, holds_data = body.rows[~comment | holds_data], holds_data[~comment | holds_data]
    body.skip(holds_data, "commented out")


def _has_row_names(grid: Grid, rows: np.ndarray, header_width: int) -> bool:
    """R's write.table gives the row names no header, so that every row has one cell more than the header."""
    if grid.cells.shape[1] <= header_width:
        return False
    rows = rows[~_matching(grid.cells[rows, 0], re.compile("#.*"))]
    if not rows.size or (grid.widths[rows] != header_width + 1).any():
        return False
    names = grid.cells[rows, 0]
    if (grid.cells[rows, header_width] == "").all() or len(set(names)) < len(names):
        return False
    # Decimal commas in a comma-separated file also add a cell to every row.
    counted = grid.delimiter != "," and [str(name).strip("[,]") for name in names] == [
        str(n + 1) for n in range(len(names))
    ]
    quoted_numbers = grid.quoted_first_column and all(name.isdigit() for name in names)
    return counted or quoted_numbers


def _skip_repeated_headers(body: Body, header_row: int) -> None:
    cells, column = body.grid.cells, next(iter(body.match.places.values()), 0)
    repeated = body.column(column) == cells[header_row, column]
    repeated[repeated] = (cells[body.rows[repeated]] == cells[header_row]).all(axis=1)
    body.skip(repeated, "the header again")


def _skip_units(body: Body, table: Table) -> None:
    if len(body.rows) < 2:
        return
    row = [cell_text(cell) for cell in body.grid.cells[body.rows[0]]]
    values = [row[place] for place in _value_places(body, table)]
    units = [
        bool(re.fullmatch(r"-|[(\[]\D.*[)\]]", cell) or standard_unit(cell)) and not cell.isdigit() for cell in values
    ]
    if any(units) and all(unit or not looks_like_value(cell) for unit, cell in zip(units, values, strict=True)):
        given = {name: row[place].strip("()[] ") for name, place in body.match.places.items()}
        body.match.units |= {name: unit for name, unit in given.items() if standard_unit(unit)}
        body.skip(np.arange(len(body.rows)) == 0, "units")


def _skip_footnotes(body: Body, table: Table) -> None:
    count = 0
    while count < min(len(body.rows) - 1, _MOST_FOOTNOTES) and _is_footnote(body, table, len(body.rows) - 1 - count):
        count += 1
    body.skip(np.arange(len(body.rows)) >= len(body.rows) - count, "below the table", meant=False)


def _is_footnote(body: Body, table: Table, position: int) -> bool:
    """Return whether a row is a footnote. A data row with a typo or a blank is not, and must raise an error."""
    row, value_places = body.grid.cells[body.rows[position]], _value_places(body, table)
    filled = np.flatnonzero(row != "")
    first = cell_text(row[filled[0]])
    marked = bool(_FOOTNOTE.match(first))
    if (looks_like_value(first) and not marked) or first in ("NA", "NaN") or first in body.column(filled[0])[:position]:
        return False
    values = sum(looks_like_value(row[place]) for place in filled[1:])
    prose = marked or len(first.split()) > 2
    if filled[0] in value_places:
        if values and re.search(r"\d\d", first) and all(looks_like_value(row[place]) for place in filled[1:]):
            return False  # such as '2010 to date, 12.5'
        return prose or not any(map(looks_like_value, row[value_places]))
    if values:
        # 'Source: DAFF, 2010' spills into a number's column.
        needed = [kind for kind in table.columns.values() if not (kind.optional or isinstance(kind, Text))]
        return prose and values == 1 < len(needed)
    lone_phrase = len(filled) == 1 and len(first) > 4
    return prose or (bool(value_places) and (lone_phrase or body.grid.delimiter == WHITESPACE))


def _skip_totals(body: Body, table: Table) -> None:
    """Skipped only where the row cannot be data: it has no year, say, or it is the last of a list."""
    places, values = body.match.places, _value_places(body, table)
    keys = [places[name] for name in table.key if name in places]
    first_named = next(place for place, header in enumerate(body.headers) if header)
    for place in dict.fromkeys([first_named, *keys]):
        if any(at == place and getattr(table.columns[name], "has_total", False) for name, at in places.items()):
            continue
        total = _matching(body.column(place), TOTAL)
        if place not in values and total.any():
            other_keys = body.grid.cells[body.rows][:, [key for key in keys if key != place]]
            alone_at_end = total.sum() == 1 and total[-1] and len(total) > 2
            total &= (other_keys == "").any(axis=1) if other_keys.size else alone_at_end
        body.skip(total, "a total, not data")
