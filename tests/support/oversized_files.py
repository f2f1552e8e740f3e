"""Files that are far larger, or span far more, than the table in them."""

import io
import struct
import zipfile

from table_files import xlsx

TABLE = [["year", "catch"], [2001, 10]]


def zipped(parts):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return stream.getvalue()


def workbook(rows):
    """An xlsx file with these rows of XML under its table."""
    with zipfile.ZipFile(io.BytesIO(xlsx(A=TABLE))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    return zipped(parts | {sheet: parts[sheet].replace(b"</sheetData>", rows.encode() + b"</sheetData>")})


def ods_row(cells, times=1):
    return f'<table:table-row table:number-rows-repeated="{times}">{cells}</table:table-row>'


def ods_cell(value, times=1):
    kind = f'"string"><text:p>{value}</text:p>' if isinstance(value, str) else f'"float" office:value="{value}">'
    start = f'<table:table-cell table:number-columns-repeated="{times}"'
    return f"{start}/>" if value is None else f"{start} office:value-type={kind}</table:table-cell>"


def ods(rows):
    table = "".join(ods_row("".join(map(ods_cell, row))) for row in TABLE) + ods_row(ods_cell(None, 1024), 1_000_000)
    content = f'<office:spreadsheet><table:table table:name="A">{table}{rows}</table:table></office:spreadsheet>'
    manifest = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "META-INF/manifest.xml": "<manifest/>"}
    return zipped(manifest | {"content.xml": content})


def stray_xls():
    import xlwt

    book, stream = xlwt.Workbook(), io.BytesIO()
    for name in "ABCD":
        sheet = book.add_sheet(name)
        sheet.write(0, 0, "year")
        sheet.write(65_535, 255, 1)
    book.save(stream)
    return stream.getvalue()


def stray_xlsb():
    """Only the records of a row and a number, which is all that is looked at."""
    records = struct.pack("<BBI", 0, 4, 1_048_575) + struct.pack("<BBIId", 5, 16, 77, 0, 1.0)
    return zipped({"xl/worksheets/sheet1.bin": records})


# By name: a function of the size in MB, where that can vary, and the cause that the refusal gives.
FILES = {
    "xlsx, a stray cell": (
        lambda _: workbook('<row r="1048576"><c r="BZ1048576"><v>1</v></c></row>'),
        "reaches row 1,048,576 and column 78",
    ),
    "xlsx, a stray cell with no address": (
        lambda _: workbook(f'<row r="1048576">{"<c/>" * 77}<c><v>1</v></c></row>'),
        "reaches row 1,048,576 and column 78",
    ),
    "xlsx, a huge cell": (
        lambda mb: workbook(f'<row r="3"><c r="A3" t="inlineStr"><is><t>{"x" * mb * 10**6}</t></is></c></row>'),
        "cell",
    ),
    "xlsx, a vast range of equal cells": (
        lambda mb: workbook(f"<row>{'<c><v>1</v></c>' * 1000}</row>" * 700 * mb),
        "times its size",
    ),
    "xls, stray cells": (lambda _: stray_xls(), "reaches row 65,536 and column 256"),
    "xlsb, a stray cell": (lambda _: stray_xlsb(), "reaches row 1,048,576 and column 78"),
    "ods, a stray cell": (lambda _: ods(ods_row(ods_cell(None, 77) + ods_cell(1))), "and column 78"),
    "ods, a repeated cell": (lambda _: ods(ods_row(ods_cell(1, 70), 40_000)), "has only 5 cells"),
    "CSV, a huge row": (lambda mb: "year,catch\n" + "1," * mb * 500_000, "row 2: longer than the limit"),
    "CSV, a huge cell": (lambda mb: "year,catch\n2001," + "1" * mb * 10**6, "row 2: longer than the limit"),
    "CSV, a long cell": (lambda _: "year,catch\n2001," + "1" * 500_000, "row 2: a cell is longer"),
    "CSV, very wide rows": (lambda mb: ("1," * 250_000 + "\n") * 2 * mb, "the limits are"),
    "CSV, empty rows before a stray cell": (lambda mb: "year,catch\n" + ",,,\n" * mb * 250_000 + "x", "nearly all"),
    "CSV, one wide row": (lambda _: "year,catch\n" + "1,1\n" * 5_000 + "1," * 16_000, "far more than the other"),
}
