"""The rows of a small table as a person or a printer laid them out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from assess.common.errors import InputError
from assess.inputs.reading.grid import BLANKS, Grid, cell_text, is_number, looks_like_value
from assess.inputs.reading.headers import fold, header_texts
from assess.inputs.reading.skipping import report_skipped

_NO_NUMBER = re.compile(r"[-+]?inf(?:inity)?|#[A-Z/0]+[!?]|[-–—?]", re.IGNORECASE)


@dataclass(eq=False)
class Row:
    line: int
    cells: list[object]

    @cached_property
    def texts(self) -> list[str]:
        return header_texts(self.cells)

    @property
    def name(self) -> str:
        return self.texts[0]

    @property
    def is_comment(self) -> bool:
        return cell_text(self.cells[0]).startswith("#") and not _stands_for_a_value(self.cells[0])

    @cached_property
    def has_values(self) -> bool:
        return not self.is_comment and any(map(_stands_for_a_value, self.cells))


def _stands_for_a_value(cell: object) -> bool:
    return cell != "" and (looks_like_value(cell) or cell in BLANKS or _NO_NUMBER.fullmatch(str(cell)) is not None)


def rows_of_grid(grid: Grid) -> list[Row]:
    filled = np.flatnonzero((grid.cells != "").any(axis=1))
    return [Row(grid.lines[row], list(grid.cells[row, : grid.widths[row]])) for row in filled]


def skip(grid: Grid, rows: Sequence[Row], what: str) -> None:
    report_skipped(grid, np.flatnonzero(np.isin(grid.lines, [row.line for row in rows if not row.is_comment])), what)


def unwrapped(grid: Grid, rows: list[Row]) -> tuple[Row, list[Row]]:
    """The header and the body. A printer wraps a wide table into blocks, each with a header and the same row names."""
    header, body = _over_row_names(rows[0], rows[1:]), rows[1:]
    name = next((row.name for row in body if row.has_values), None)
    starts = [place for place, row in enumerate(body) if row.has_values and row.name == name]
    if len(starts) < 2 or np.diff(starts).min() < 2:
        return header, body
    # ICES reports put the word AGE on a line of its own, under the years.
    tops = [start - 1 - (fold("".join(body[start - 1].texts)) == "age") for start in starts[1:]]
    blocks = [[row for row in body[start:end] if row.has_values] for start, end in zip(starts, tops, strict=False)]
    last = [row for row in body[starts[-1] :] if row.has_values]
    blocks.append(last[: len(blocks[0])])
    headers = [header, *(_over_row_names(body[top], block) for top, block in zip(tops, blocks[1:], strict=True))]
    titles = [text for top in headers for text in top.texts[1:] if text]
    if (
        len({tuple(row.name for row in block) for block in blocks}) > 1
        or len({top.name for top in headers}) > 1
        or len(set(titles)) < len(titles)
        or any(is_number(row.name) for row in last[len(blocks[0]) :])
    ):
        return header, body
    for top, block in zip(headers, blocks, strict=True):
        if uneven := [row for row in block if len(row.cells) != len(top.cells)]:
            raise InputError(f"{grid.source}, row {uneven[0].line}: not the header's {len(top.cells)} columns.")
    skip(grid, last[len(blocks[0]) :], "below the table")
    return _side_by_side(headers), [_side_by_side(parts) for parts in zip(*blocks, strict=True)]


def _side_by_side(parts: Sequence[Row]) -> Row:
    return Row(parts[0].line, [parts[0].cells[0], *(cell for part in parts for cell in part.cells[1:])])


def _over_row_names(header: Row, body: list[Row]) -> Row:
    """R gives row names no header. A decimal comma adds a cell too, but then the years stay under theirs."""
    valued = [row for row in body if row.has_values][:3]
    longer = [row for row in valued if len(row.cells) == len(header.cells) + 1]
    if 2 * len(longer) < len(valued) or not any(row.cells[-1] != "" for row in longer):
        return header
    if fold(header.name) in ("year", "years", "yr") and longer[0].name not in ("1", "[1,]"):
        return header
    return Row(header.line, ["", *header.cells])
