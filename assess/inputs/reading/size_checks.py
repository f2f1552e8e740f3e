"""Measure a file before it is parsed. A sheet is held as a whole rectangle, however few of its cells are filled."""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from xml.parsers import expat

from assess.common.errors import InputError
from assess.inputs import limits
from assess.inputs.reading.grid import check_size

_SEPARATORS = b",;\t|"
_XLS_CELLS = {0x0006, 0x00FD, 0x0203, 0x0204, 0x0205, 0x027E}
_XLS_RUN, _XLS_SHEET, _XLS_PASSWORD = 0x00BD, 0x0809, 0x002F


@dataclass
class Extent:
    height: int = 0
    width: int = 0
    filled: int = 0

    def add(self, row: int, column: int, cells: int = 1) -> None:
        self.height, self.width, self.filled = max(self.height, row), max(self.width, column), self.filled + cells


def check_sheets(source: str, sheets: list[Extent]) -> None:
    """The sheets that are held in memory together."""
    for sheet in sheets:
        check_size(source, sheet.height, sheet.width)
    area, filled = sum(sheet.height * sheet.width for sheet in sheets), sum(sheet.filled for sheet in sheets)
    if area > max(limits.MAX_SPARSE_SHEET_CELLS, limits.MAX_CELLS_FOR_EACH_FILLED * filled):
        largest = max(sheets, key=lambda sheet: sheet.height * sheet.width)
        raise InputError(
            f"{source} reaches row {largest.height:,} and column {largest.width:,}, but has only {largest.filled:,} "
            "cells with a value. Delete the stray cells far from the table; Ctrl+End goes to the last."
        )


def check_text(source: str, content: bytes) -> None:
    """By counting bytes, which is quick and takes no memory."""
    if len(content) <= limits.MAX_ROW_BYTES:
        return
    end = b"\n" if b"\n" in content else b"\r"
    start = 0
    while len(content) - start > limits.MAX_ROW_BYTES:
        if (found := content.rfind(end, start, start + limits.MAX_ROW_BYTES)) < 0:
            raise InputError(
                f"{source}, row {content.count(end, 0, start) + 1:,}: longer than the limit of "
                f"{limits.MAX_ROW_BYTES / 1e6:g} MB for a row. Are its line ends missing?"
            )
        start = found + 1
    # A spreadsheet may pad the file with empty rows, which are dropped unread.
    stop = len(content)
    while stop and not content[max(stop - 2**16, 0) : stop].strip(_SEPARATORS + b" \r\n"):
        stop = max(stop - 2**16, 0)
    rows, marks = content.count(end, 0, stop), [content.count(mark, 0, stop) for mark in _SEPARATORS]
    cells = rows + (max(marks) if max(marks) >= rows else max(*marks, _gaps(content, stop)))
    if rows > limits.MAX_TABLE_ROWS or cells > limits.MAX_TABLE_CELLS:
        raise InputError(
            f"{source} has about {rows:,} rows and {cells:,} cells; "
            f"the limits are {limits.MAX_TABLE_ROWS:,} rows and {limits.MAX_TABLE_CELLS:,} cells."
        )
    written = stop - rows - sum(marks) - (content.count(b"\r", 0, stop) if end == b"\n" else 0)
    if cells > max(limits.MAX_SPARSE_SHEET_CELLS, limits.MAX_CELLS_FOR_EACH_FILLED * written):
        raise InputError(
            f"{source} has {rows:,} rows and {cells:,} cells, nearly all empty. "
            "Delete the stray cells far from the table."
        )


def _gaps(content: bytes, stop: int) -> int:
    """About how many runs of spaces there are, judging by the start."""
    sample = content[:100_000]
    return len(re.findall(rb" +", sample)) * stop // len(sample)


def check_archive(source: str, archive: zipfile.ZipFile, packed: int) -> None:
    size = sum(part.file_size for part in archive.infolist())
    if size > limits.MAX_UNPACKED_WORKBOOK_BYTES:
        raise InputError(f"{source} unpacks to more than the limit of {limits.MAX_UNPACKED_WORKBOOK_BYTES / 1e9:g} GB.")
    if size > max(limits.MAX_REPETITIVE_WORKBOOK_BYTES, limits.MAX_PACKING * packed):
        raise InputError(
            f"{source} unpacks to {size / 1e6:,.0f} MB, over {limits.MAX_PACKING} times its size, so it has a huge "
            "cell or a vast range of equal ones. Copy the table to a new workbook."
        )
    if "content.xml" in archive.namelist():
        check_sheets(source, _ods_sheets(archive))
    for name in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.bin", name):
            check_sheets(source, [_xlsb_sheet(archive.read(name))])


def _ods_sheets(archive: zipfile.ZipFile) -> list[Extent]:
    """One element may stand for any number of equal rows or cells."""
    sheets: list[Extent] = []
    row = column = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        if tag == "table:table":
            sheets.append(Extent())
            row = 0
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                sheets[-1].add(row, column)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with archive.open("content.xml") as part:
        parser.ParseFile(part)
    return sheets


def xls_sheets(content: bytes) -> list[Extent]:
    from olefile import OleFileIO

    with OleFileIO(io.BytesIO(content)) as container:
        name = next(filter(container.exists, ("Workbook", "Book")), None)
        stream = container.openstream(name).read() if name else b""
    sheets, place = [Extent()], 0
    while place + 8 <= len(stream):
        kind, size, row, column = struct.unpack_from("<4H", stream, place)
        if kind == _XLS_PASSWORD:
            break
        if kind == _XLS_SHEET:
            sheets.append(Extent())
        elif kind in _XLS_CELLS or kind == _XLS_RUN:
            count = (size - 6) // 6 if kind == _XLS_RUN else 1
            sheets[-1].add(row + 1, column + count, count)
        place += 4 + size
    return sheets


def _xlsb_sheet(stream: bytes) -> Extent:
    sheet, row = Extent(), 0
    for kind, place in _xlsb_records(stream):
        if kind == 0:
            row = struct.unpack_from("<I", stream, place)[0]
        elif 2 <= kind <= 11:
            sheet.add(row + 1, struct.unpack_from("<I", stream, place)[0] + 1)
    return sheet


def _xlsb_records(stream: bytes) -> Iterator[tuple[int, int]]:
    """The kind of each, and where its contents start. Kind and size are written seven bits to a byte."""
    place = 0
    while place < len(stream):
        numbers = [0, 0]
        for which in range(2):
            for shift in range(0, 28, 7):
                numbers[which] |= (stream[place] & 0x7F) << shift
                place += 1
                if stream[place - 1] < 0x80:
                    break
        yield numbers[0], place
        place += numbers[1]
