"""The cells of a file, before anything is known of their meaning."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from assess.common.errors import InputError
from assess.inputs.limits import (
    MAX_CELL_CHARACTERS,
    MAX_CELLS_FOR_EACH_FILLED,
    MAX_SPARSE_SHEET_CELLS,
    MAX_TABLE_CELLS,
    MAX_TABLE_COLUMNS,
)

WHITESPACE = " "
BLANKS = frozenset({"", "NA", "na", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "NaT", "NULL", "null", "."})
_NUMBER = re.compile(r"[-+−]?(?:\d+[.,]?\d*+|[.,]\d+)(?:[eE][-+]?\d+)?")
_ROWS_AT_ONCE = 2_000
_INVISIBLE = {0xA0: " ", 0x202F: " ", 0x2009: " ", 0x200B: None, 0xFEFF: None, 0x200E: None, 0x200F: None}


@dataclass
class Grid:
    """A cell is trimmed text, or a number or date that its source had already typed. A blank is ''."""

    source: str
    cells: np.ndarray
    lines: np.ndarray
    widths: np.ndarray
    """How many cells each row had before it was padded."""
    delimiter: str | None = None
    """None for a workbook or a DataFrame."""
    quoted_first_column: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def clean(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    return (cell if cell.isascii() else unicodedata.normalize("NFC", cell).translate(_INVISIBLE)).strip()


def _cleaned(cells: np.ndarray) -> np.ndarray:
    with suppress(TypeError):
        if "".join(cells).isascii():
            return np.fromiter(map(str.strip, cells), object, len(cells))
    return np.fromiter(map(clean, cells), object, len(cells))


def cell_text(cell: Any) -> str:
    """A spreadsheet holds the label 7 as 7.0."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    return cell if isinstance(cell, str) else str(cell).removesuffix(" 00:00:00")


def looks_like_value(cell: Any) -> bool:
    """A number or date, even a mistyped one, as against a label or a sentence."""
    if not isinstance(cell, str):
        return True
    if re.fullmatch(r"(?:[A-Za-z]{3,9},? ){1,2}\d\d?(?:st|nd|rd|th)?,? \d{4}", cell):
        return True
    return bool(re.match(r"[-+−]?[.,]?\d", cell)) and len(re.findall(r"[^\W\d_]{2,}", cell[:200])) < 2


def is_number(text: str) -> bool:
    """Return whether the text is a plain number, with a decimal point or a decimal comma."""
    return len(text) < 400 and _NUMBER.fullmatch(text) is not None


def is_code(cells: np.ndarray) -> bool:
    """Small whole numbers that hardly change, as fleets are numbered, or that count the rows."""
    texts = [cell_text(cell) for cell in cells[:1000] if cell not in BLANKS]
    if len(texts) < 3 or not all(re.fullmatch(r"-?\d{1,4}", text) for text in texts):
        return False
    codes = np.array(list(map(int, texts)))
    counts_rows = codes[0] in (0, 1) and (np.diff(codes) == 1).all()
    return bool(counts_rows or (np.abs(codes).max() < 100 and len(set(codes)) <= len(codes) / 3))


def huge_cell(source: str, line: int) -> InputError:
    return InputError(f"{source}, row {line}: a cell is longer than the limit of {MAX_CELL_CHARACTERS:,} characters.")


def check_size(source: str, rows: int, columns: int) -> None:
    if columns > MAX_TABLE_COLUMNS or rows * columns > MAX_TABLE_CELLS:
        raise InputError(
            f"{source} spans at least {rows:,} rows and {columns:,} columns; "
            f"the limits are {MAX_TABLE_COLUMNS:,} columns and {MAX_TABLE_CELLS:,} cells."
        )


def _not_too_wide(source: str, rows: Iterable[tuple[int, Sequence[Any]]]) -> Iterator[tuple[int, Sequence[Any]]]:
    for row in rows:
        if len(row[1]) > MAX_TABLE_COLUMNS:
            check_size(source, row[0], len(row[1]))
        yield row


def grid_of(source: str, numbered_rows: Iterable[tuple[int, Sequence[Any]]]) -> Grid:
    """Equal cells of a block share one object, which keeps a million rows small."""
    blocks, lines, widths = [], [], []
    remaining, width = _not_too_wide(source, numbered_rows), 1
    while block := list(islice(remaining, _ROWS_AT_ONCE)):
        lines += [line for line, _ in block]
        lengths = [len(row) for _, row in block]
        widths += lengths
        width = max(width, *lengths)
        check_size(source, len(lines), width)
        flat = np.fromiter(chain.from_iterable(row for _, row in block), object, sum(lengths))
        codes, distinct = pd.factorize(flat)
        if max((len(cell) for cell in distinct if isinstance(cell, str)), default=0) > MAX_CELL_CHARACTERS:
            raise huge_cell(source, max(block, key=lambda row: max(map(len, map(str, row[1])), default=0))[0])
        blocks.append(_cleaned(distinct)[codes])
    if len(lines) * width > max(10 * MAX_SPARSE_SHEET_CELLS, MAX_CELLS_FOR_EACH_FILLED * sum(widths)):
        raise InputError(
            f"{source}, row {lines[widths.index(width)]}: it has {width:,} cells, far more than the other rows."
        )
    cells = np.full((len(lines), width), "", dtype=object)
    counts = np.array(widths, dtype=int)
    for start, flat in zip(range(0, len(lines), _ROWS_AT_ONCE), blocks, strict=True):
        rows = slice(start, start + _ROWS_AT_ONCE)
        cells[rows][np.arange(width) < counts[rows, None]] = flat
    return Grid(source, cells, np.array(lines, dtype=int), counts)


def frame_grid(source: str, frame: pd.DataFrame) -> Grid:
    """The header is row 0, so that the DataFrame's rows count from 1."""
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError(f"{source} has several levels of column names; give it one.")
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named)
    elif frame.index.nlevels == 1 and frame.index.name is None and not frame.index.equals(pd.RangeIndex(len(frame))):
        # As R's row names, they may be years or ages.
        frame = frame.reset_index(names="", allow_duplicates=True)
    check_size(source, *frame.shape)
    cells = np.empty((len(frame) + 1, frame.shape[1]), dtype=object)
    for place, (name, column) in enumerate(frame.items()):
        cells[0, place] = clean(cell_text(name))
        if column.dtype.kind in "iuf":
            cells[1:, place] = column.to_numpy(dtype=object)
        else:
            cells[1:, place] = [typed_cell(cell) for cell in column]
        cells[1:, place][column.isna().to_numpy()] = ""
    return Grid(source, cells, np.arange(len(cells)), np.full(len(cells), frame.shape[1]))


def typed_cell(cell: Any) -> Any:
    """Numbers and dates stay as they are. True is not the number 1."""
    if isinstance(cell, bool | np.bool_) or (isinstance(cell, int) and abs(cell) > 2**53):
        return str(cell)
    if isinstance(cell, int | float | np.integer | np.floating):
        return cell.item() if isinstance(cell, np.generic) else cell
    return cell if hasattr(cell, "toordinal") else clean(str(cell).replace("\0", "\ufffd"))
