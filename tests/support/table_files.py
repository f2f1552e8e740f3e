"""Tables like those that models declare, and ways to save them."""

import io
from datetime import date

import pytest

from assess import Date, InputError, Integer, Number, Table, Text, Year
from assess.inputs.reader import read_table
from assess.inputs.schema import Source
from assess.modelling.tables import Sex

CATCH = Table(
    {"fleet": Text(optional=True), "year": Year(consecutive=True), "catch": Number(minimum=0)}, key=["fleet", "year"]
)
INDEX = Table(
    {
        "series": Text(optional=True),
        "year": Year(),
        "value": Number(positive=True, missing=True, aliases=["index", "cpue"]),
        "cv": Number(minimum=0, optional=True, missing=True),
    },
    key=["series", "year"],
)
LENGTHS = Table(
    {
        "year": Year(),
        "length": Number(minimum=0),
        "count": Number(minimum=0, missing=True),
        "sample_size": Number(positive=True, optional=True),
    },
    key=["year", "length"],
    wide=("length", "count"),
)
AGES, BINNED = (
    Table(
        {"fleet": Text(optional=True), "year": Year(), name: kind, "count": Number(minimum=0, missing=True)},
        key=["fleet", "year", name],
        wide=(name, "count"),
    )
    for name, kind in (("age", Integer(minimum=0, edges=True)), ("length", Number(minimum=0, edges=True)))
)
TAGS = Table(
    {
        "tag": Text(optional=True),
        "sex": Sex(),
        "release_date": Date(),
        "recapture_date": Date(missing=True),
        "release_length": Number(positive=True),
    }
)


def read(folder, content, table=CATCH, name="table.csv", **source):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table("table", table, Source(path=str(path), **source))


def refusal(folder, content, table=CATCH, name="table.csv", **source):
    with pytest.raises(InputError) as error:
        read(folder, content, table, name, **source)
    assert name in str(error.value)
    return str(error.value)


def xlsx(**sheets):
    import openpyxl

    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def xls(**sheets):
    import xlwt

    book, stream, dated = xlwt.Workbook(), io.BytesIO(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell, *([dated] if isinstance(cell, date) else []))
    book.save(stream)
    return stream.getvalue()
