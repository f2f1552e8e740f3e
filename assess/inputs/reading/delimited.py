"""Split a text file into cells, with the separator under which its header makes sense."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from assess.common.errors import InputError
from assess.inputs.limits import MAX_CELL_CHARACTERS, MAX_ROWS_ABOVE_HEADER, MAX_TABLE_COLUMNS
from assess.inputs.reading.grid import WHITESPACE, Grid, clean, grid_of, huge_cell, is_number, looks_like_value
from assess.inputs.reading.headers import Matcher

_DELIMITERS = (",", ";", "\t", "|", WHITESPACE)
_CHARACTERS_AT_ONCE = 2**16
_SAMPLED_CELLS = 500_000
# A unit in brackets belongs to the word before it.
_WORD = re.compile(r'"((?:[^"\\]|\\.)*)"|(#.*)|([^ \t\n]+(?: [(\[](?![-\w.]*,[\dI])[^()\[\]]{0,40}[)\]])?)')


def text_grid(source: str, text: str, matcher: Matcher, has_header: bool = True) -> Grid:
    if hint := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        text = text[hint.end() - 1 :]
    if re.match(r"\s*(<[?!]?[a-zA-Z]+[ >]|%PDF|\{\\rtf)", text):
        raise InputError(f"{source} is a web page or a document, not a table. Save the table as CSV or xlsx.")
    text = _without_padding(text)
    samples = {delimiter: _sample(source, text, delimiter) for delimiter in _DELIMITERS}
    merits = {delimiter: _merit(rows, text, delimiter, matcher) for delimiter, rows in samples.items()}
    delimiter = max(merits, key=merits.__getitem__)
    if not has_header or merits[delimiter][0] < matcher.complete:
        delimiter = _by_shape(samples) or delimiter
    grid = grid_of(source, _rows(source, text, delimiter))
    grid.delimiter = delimiter
    grid.quoted_first_column = text[-_CHARACTERS_AT_ONCE:].rstrip().rpartition("\n")[2].startswith('"')
    return grid


def _without_padding(text: str) -> str:
    """A spreadsheet may write a million empty rows under its table."""
    end = text.find("\n", len(text.rstrip(",;\t| \n")))
    return text if end < 0 or len(text) - end < _CHARACTERS_AT_ONCE else text[: end + 1]


def _sample(source: str, text: str, delimiter: str) -> list[list[str]]:
    rows, cells = [], 0
    with suppress(InputError):
        for _, row in islice(_rows(source, text, delimiter), MAX_ROWS_ABOVE_HEADER + 50):
            rows.append([clean(cell) for cell in row[: MAX_TABLE_COLUMNS + 1]])
            if (cells := cells + len(row)) > _SAMPLED_CELLS:
                break
    return rows


def _by_shape(samples: dict[str, list[list[str]]]) -> str | None:
    """With no header to go by, the separator that leaves most plain numbers. A comma may be a decimal mark."""

    def numbers(delimiter: str) -> float:
        cells = [cell for row in samples[delimiter] for cell in row if cell]
        return sum(map(is_number, cells)) / max(len(cells), 1)

    for delimiter in "\t;|":
        rows = [row for row in samples[delimiter] if any(row)]
        if 2 * sum(len(row) > 1 for row in rows) > len(rows) and numbers(delimiter):
            return delimiter
    best = max((",", WHITESPACE), key=numbers)
    return best if numbers(best) else None


def _merit(rows: list[list[str]], text: str, delimiter: str, matcher: Matcher) -> tuple[float, ...]:
    if not rows:
        return (-1,)
    place, found = matcher.header_row(rows)
    width = len(rows[place])
    below = [len(row) for row in rows[place + 1 : place + 50] if any(row) and not row[0].startswith("#")]
    if delimiter == WHITESPACE and width > 1 and below and below.count(1) > len(below) / 2:
        return (-1,)  # a title that happens to name the columns
    even = max(below.count(width), below.count(width + 1)) / max(len(below), 1)
    if delimiter == WHITESPACE and not even and below and "\t" in text:
        return (-1,)  # headers of several words, between tabs
    return found, width > 1 and delimiter in ",;|", width > 1, even


def _rows(source: str, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = chain.from_iterable(_pieces(text))
    if delimiter == WHITESPACE:
        yield from enumerate(map(_words, lines), start=1)
        return
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for row in reader:
            if reader.line_num > start and _swallows_rows(row, delimiter):
                raise csv.Error
            yield start, row
            start = reader.line_num + 1
    except csv.Error:
        if reader.line_num == start and len(text) > MAX_CELL_CHARACTERS:
            raise huge_cell(source, start) from None
        raise InputError(
            f'{source}, row {start}: a quotation mark (") is not closed, so one cell runs on over the rows below.'
        ) from None


def _pieces(text: str) -> Iterator[io.StringIO]:
    """Whole lines, some at a time: StringIO takes four bytes for each character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHARACTERS_AT_ONCE) + 1 or len(text)
        yield io.StringIO(text[start:end])
        start = end


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """A cell may hold several lines of text, but not lines that are rows of the table."""
    inner = (line.split(delimiter) for cell in row for line in cell.split("\n")[1:])
    return any(len(cells) >= max(len(row) - 1, 2) and any(map(looks_like_value, cells)) for cells in inner)


def _words(line: str) -> list[str]:
    if line.isascii() and not re.search(r'["#(\[]', line):
        return line.split()
    if line.lstrip().startswith("#"):
        # The words of a comment are kept, since it may be the header.
        first, *others = _words(line.lstrip("# \t")) or [""]
        return [f"# {first}", *others]
    return [bare or inside.replace('\\"', '"') for inside, comment, bare in _WORD.findall(line) if not comment]
