"""Read one sheet of an xlsx, xls, xlsb or ods workbook."""

import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any
from xml.etree import ElementTree

from assess.common.errors import InputError, Problems, quoted, suggestion
from assess.inputs.files import ZIP
from assess.inputs.limits import MAX_ROWS_ABOVE_HEADER
from assess.inputs.reading.grid import Grid, cell_text, check_size, grid_of, is_number, typed_cell
from assess.inputs.reading.headers import Matcher, fold
from assess.inputs.reading.size_checks import Extent, check_archive, check_sheets, xls_sheets

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_UNPLACED_CELL = re.compile(rb'<(?:\w+:)?c(?: (?![^>]*\br=")[^>]*)?(?<!/)>')
_ROW = re.compile(rb"""<(?:\w+:)?row\b(?:[^>]*?\br=["'](\d+))?""")
_ERROR_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^<]*</f>)?<v>([^<]*)')
_UNCALCULATED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"(?![^>]* t="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>()')


def workbook_reader(source: str, content: bytes, table_name: str) -> Callable[[str | None, Matcher], Grid]:
    """A function that gives the sheet named, or else the one that has the table's columns."""
    with _refusing_damage(source):
        book = _Workbook(source, content)
    grid = cache(book.grid)

    def read(sheet: str | None, matcher: Matcher) -> Grid:
        with _refusing_damage(source):
            if sheet is not None or len(book.names) == 1:
                return replace(
                    grid(book.names[0] if sheet is None else _named(source, sheet, book.names)), notes=[], warnings=[]
                )
            found, oversized = {}, Problems()
            for name in book.names:
                with oversized:
                    found[name] = matcher.header_row(grid(name, MAX_ROWS_ABOVE_HEADER).cells)[1]
            # An oversized sheet may hold the table, unless another plainly does.
            if not any(score >= matcher.complete and fold(name) == fold(table_name) for name, score in found.items()):
                oversized.raise_any()
            best = [name for name in found if found[name] == max(found.values())]
            if found[best[0]] < matcher.complete:
                # A matrix has no such header until it is reshaped.
                tops = {name: grid(name, MAX_ROWS_ABOVE_HEADER).cells for name in found}
                numeric = [name for name, cells in tops.items() if any(is_number(cell_text(c)) for c in cells.flat)]
                named = [name for name in found if fold(name) == fold(table_name)]
                best = named or (numeric if len(numeric) == 1 else best)
            best = [name for name in best if fold(name) == fold(table_name)] or best
            if len(best) > 1:
                how_many = "several sheets have" if found[best[0]] >= matcher.complete else "no sheet has"
                choices = ", ".join(map(quoted, best[:20]))
                raise InputError(f"{source}: {how_many} this table's columns. Choose one with `sheet`: {choices}.")
            return replace(grid(best[0]), notes=[f"read from the sheet {quoted(best[0])}."], warnings=[])

    return read


@contextmanager
def _refusing_damage(source: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A damaged file can make calamine panic, which is not an Exception.
        raise InputError(
            f"{source} cannot be opened as a workbook ({error}). It may be damaged or have a password."
        ) from None


def _named(source: str, sheet: str, names: list[str]) -> str:
    matches = [sheet] if sheet in names else [name for name in names if fold(name) == fold(sheet)]
    if len(matches) != 1:
        raise InputError(f"{source} has no sheet {quoted(sheet)}. {suggestion(sheet, names)}")
    return matches[0]


class _Workbook:
    def __init__(self, source: str, content: bytes) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum

        self.source = source
        self.archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(ZIP) else None
        if self.archive:
            check_archive(source, self.archive, len(content))
        else:
            check_sheets(source, xls_sheets(content))
        self.book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.names = [sheet.name for sheet in self.book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]

    def grid(self, name: str, most_rows: int | None = None) -> Grid:
        source = f"{self.source}, sheet {quoted(name)}"
        faults = self._survey(name, source)
        sheet = self.book.get_sheet_by_name(name)
        if sheet.end:
            check_size(source, sheet.end[0] + 1, sheet.end[1] + 1)
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False, nrows=most_rows)
        for (row, column), text in faults.items():
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = text
        return grid_of(source, enumerate(([typed_cell(cell) for cell in row] for row in rows), start=1))

    def _survey(self, name: str, source: str) -> dict[tuple[int, int], str]:
        """Check an xlsx sheet's extent, which calamine allocates whole, and find the errors that it reads as blank."""
        faults, extent, rows = {}, Extent(), 0
        for xml in self._sheet_xml(name):
            if cells := _FILLED_CELL.findall(xml):
                height = max(int(row) for row in {row for _, row in cells})
                extent.add(height, max(map(_column_number, {letters for letters, _ in cells})), len(cells))
            if _UNPLACED_CELL.search(xml):
                # A writer may leave out where each cell is.
                for row, inside in zip(*[iter(_ROW.split(xml)[1:])] * 2, strict=True):
                    rows = int(row or rows + 1)
                    if filled := len(_UNPLACED_CELL.findall(inside)):
                        extent.add(rows, len(re.findall(rb"<(?:\w+:)?c\b", inside)), filled)
            check_size(source, extent.height, extent.width)
            if b'"e"' in xml or b"</f>" in xml:
                for letters, row, text in (*_ERROR_CELL.findall(xml), *_UNCALCULATED_CELL.findall(xml)):
                    faults[int(row) - 1, _column_number(letters) - 1] = text.decode() or "=uncalculated formula"
        check_sheets(source, [extent])
        return faults

    def _sheet_xml(self, name: str) -> Iterator[bytes]:
        """In pieces that end with a whole row."""
        if self.archive is None or "xl/workbook.xml" not in self.archive.namelist():
            return
        sheets = ElementTree.fromstring(self.archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        link = next(v for s in sheets if s.get("name") == name for k, v in s.items() if k.endswith("}id"))
        links = ElementTree.fromstring(self.archive.read("xl/_rels/workbook.xml.rels"))
        target = next(item.attrib["Target"] for item in links if item.get("Id") == link)
        with self.archive.open(posixpath.normpath(posixpath.join("xl", target)).lstrip("/")) as part:
            rest = b""
            while piece := part.read(2**24):
                whole, end, rest = (rest + piece).rpartition(b"row>")
                yield whole + end


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
