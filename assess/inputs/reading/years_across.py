"""Turn a table with a column for each year into one with the years down."""

import re

from assess.common.errors import InputError, quoted
from assess.inputs.reading.bin_labels import parse_bin
from assess.inputs.reading.body import TOTAL
from assess.inputs.reading.grid import BLANKS, WHITESPACE, Grid, is_number
from assess.inputs.reading.headers import Matcher
from assess.inputs.reading.printed_rows import Row, skip
from assess.inputs.reading.roles import Roles

R_ROW_NUMBER = re.compile(r"\[\d+,\]")
_YEAR = re.compile(r"(?:[XY]|\[|year[ _.]?)?((?:1[6-9]|2[01])\d\d(?:[-/–](?:\d\d){1,2}|[.,]\d+)?)\]?", re.IGNORECASE)


def years_in(header: Row) -> dict[int, str]:
    """The columns that are headed by years, if they are in order and no other number is among them."""
    found = {place: match[1] for place, text in enumerate(header.texts) if (match := _YEAR.fullmatch(text))}
    years = list(found.values())
    in_order = len(years) > 1 and years in (sorted(years), sorted(years, reverse=True))
    return found if in_order and not any(is_number(t) for p, t in enumerate(header.texts) if p not in found) else {}


def are_named_by_year(body: list[Row]) -> bool:
    names = [row.name for row in body if row.has_values]
    return 2 * sum(_YEAR.fullmatch(name) is not None for name in names) > len(names)


def with_years_down(grid: Grid, header: Row, body: list[Row], matcher: Matcher) -> list[Row]:
    """If the rows are named as the model's columns or bins are, they become columns. Otherwise each cell is a row."""
    roles, years = Roles.of(matcher.table), years_in(header)
    body = _data_rows(grid, header, body, years)
    places = _label_places(grid, header, body, years)
    if not body or (not places and len(body) > 1):
        return [header]
    year = matcher.renamed.get(roles.year or "", roles.year or "")
    titles = [header.texts[place] for place in places]
    if len(places) == 1:
        names = [row.texts[places[0]] for row in body]
        if not titles[0] and roles.bin:
            _check_row_numbers(grid, names, roles.bin)
        if not matcher.match([year, *names]).absent:
            grid.source += " (with rows and columns swapped)"
            columns = [Row(place + 1, [one, *(row.cells[place] for row in body)]) for place, one in years.items()]
            return [Row(places[0] + 1, [year, *names]), *columns]
        if roles.year in matcher.match(titles).places:
            titles = [""]
    if not roles.value:
        return [header]
    grid.notes.append(f"the years run across, so the cells under them are read as '{roles.value}'.")
    cells = [
        Row(row.line, [*(row.cells[own] for own in places), one, row.cells[place]])
        for row in body
        for place, one in years.items()
    ]
    return [Row(header.line, [*titles, year, roles.value]), *cells]


def _data_rows(grid: Grid, header: Row, body: list[Row], years: dict[int, str]) -> list[Row]:
    """Each as wide as the header."""
    rows = [row for row in body if _is_data(row, years)]
    skip(grid, [row for row in body if not _is_data(row, years)], "not a row of the table")
    width = len(header.cells)
    unheaded = [place for place in range(min(years), width) if not header.texts[place]]
    for row in rows:
        strays = [*row.texts[width:], *(row.texts[place] for place in unheaded if place < len(row.cells))]
        if any(map(is_number, strays)) or (grid.delimiter == WHITESPACE and len(row.cells) != width):
            raise InputError(
                f"{grid.source}, row {row.line}: its cells do not line up with the years above them. "
                "Write NA for a blank, and put quotes round a name or number that has a space or comma."
            )
    return [Row(row.line, [*row.cells, *[""] * (width - len(row.cells))]) for row in rows]


def _is_data(row: Row, years: dict[int, str]) -> bool:
    """Return whether a row is data, even with a typo in it, and not a heading, comment or footnote."""
    if row.is_comment or re.match(r"(?i)(?:source|notes?|units)\b", row.name):
        return False
    cells = [row.texts[place] for place in years if place < len(row.cells)]
    is_empty_bin = len(cells) == len(years) and parse_bin(row.name) is not None
    return is_empty_bin or any(cell and (cell in BLANKS or re.match(r"[-–+.,<\d]", cell)) for cell in cells)


def _label_places(grid: Grid, header: Row, body: list[Row], years: dict[int, str]) -> list[int]:
    """The columns that say what a row is. FLR writes 'all' where there are no ages."""
    places = [
        place
        for place, title in enumerate(header.texts)
        if place not in years and not TOTAL.fullmatch(title) and any(r.texts[place] not in ("", "all") for r in body)
    ]
    for place in places:
        if re.search(r"\d\d", header.texts[place]) and any(is_number(row.texts[place]) for row in body):
            raise InputError(f"{grid.source}, row {header.line}: {quoted(header.texts[place])} is not a year.")
    has_row_numbers = len(places) > 1 and places[0] == 0 and not header.name and all(r.name.isdigit() for r in body)
    return places[has_row_numbers:]


def _check_row_numbers(grid: Grid, names: list[str], bin_column: str) -> None:
    advice = f"give the first row's with `count_from: {{{bin_column}: ...}}`"
    if all(map(R_ROW_NUMBER.fullmatch, names)):
        raise InputError(f"{grid.source}: its rows have no {bin_column}, so {advice}.")
    if names == [str(place + 1) for place in range(len(names))]:
        grid.notes.append(f"the row names 1 to {len(names)} are read as {bin_column}. If they only count, {advice}.")
