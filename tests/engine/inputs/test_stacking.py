"""A table with a column for each fleet reads as the same table written long."""

import pandas as pd
import pytest
from table_files import read as read_file
from table_files import xlsx

from assess import InputError, Number, Table, Text, Year
from assess.inputs.reader import read_table
from assess.inputs.schema import Source

TABLE = Table(
    {"fleet": Text(optional=True), "year": Year(), "catch": Number(minimum=0), "cv": Number(optional=True)},
    key=["fleet", "year"],
)
WIDE = "Year,Trawl (t),Line (tonnes),Total,CV T,CV L,Pots (kg)\n2002,30,4,34,0.3,0.4,7\n2001,10,2,12,0.1,0.2,8\n"
LONG = "fleet,year,catch,cv\nTrawl,2001,10,0.1\nTrawl,2002,30,0.3\nLine,2001,2,0.2\nLine,2002,4,0.4\n"


def read(folder, text, **columns):
    (folder / "a.csv").write_text(text)
    return read_table("catch", TABLE, Source(path=str(folder / "a.csv"), columns=columns))


def test_it_equals_the_long_table(tmp_path):
    wide = read(tmp_path, WIDE, cv=["CV T", "CV L"], catch=["Trawl (t)", "Line"])
    pd.testing.assert_frame_equal(wide.frame, read(tmp_path, LONG).frame)
    assert wide.lines.tolist() == [3, 2, 3, 2]
    assert wide.unused == ("Total", "Pots (kg)")
    with pytest.raises(InputError, match="it is in t"):
        wide.require_unit("catch", "kg")


@pytest.mark.parametrize(
    ("text", "columns", "cause"),
    [
        (WIDE, {}, "If each fleet has a column, list them"),
        (WIDE, {"catch": ["Trawl", "Line", "Total"]}, "a total of the other rows"),
        (WIDE, {"catch": ["Trawl", "trawl (t)"]}, "names a fleet twice"),
        (WIDE, {"catch": ["Trawl", "Pots"]}, "different units"),
        (WIDE, {"catch": ["Trawl", "Lines"]}, "no column 'Lines'"),
        (WIDE, {"catch": ["Trawl", "Line"], "cv": ["CV T"]}, "one header for each fleet"),
        (WIDE, {"catch": []}, "one header for each fleet"),
        (WIDE, {"catch": "Total", "year": ["Year"]}, "Give one header"),
        (LONG, {"catch": ["catch", "cv"]}, "that the file lacks"),
        (LONG.replace("fleet", "Gear"), {}, "name the header of 'fleet' in `columns`"),
    ],
)
def test_refusals(tmp_path, text, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text, **columns)


def test_a_series_with_no_cv_does_not_take_its_neighbours(tmp_path):
    columns = {
        "series": Text(optional=True),
        "year": Year(),
        "value": Number(),
        "cv": Number(optional=True, missing=True),
    }
    table, text = Table(columns, key=["series", "year"]), "Year,CPUE,Survey,CV\n2001,3,40,0.2\n"
    found = read_file(tmp_path, text, table, columns={"value": ["CPUE", "Survey"], "cv": [None, "CV"]})
    expected = read_file(tmp_path, "series,year,value,cv\nCPUE,2001,3,\nSurvey,2001,40,0.2\n", table)
    pd.testing.assert_frame_equal(found.frame, expected.frame)
    with pytest.raises(InputError, match="write null"):
        read_file(tmp_path, text, table, columns={"value": ["CPUE", "Survey"], "cv": ["CV"]})


LENGTHS = Table(
    {"fleet": Text(optional=True), "year": Year(), "length": Number(), "count": Number(), "n": Number(optional=True)},
    key=["fleet", "year", "length"],
    wide=("length", "count"),
)
SHEETS = {
    "a": [["year", "10 cm", "20 cm"], [2001, 1, 2]],
    "b": [["Lengths"], ["year", "15 cm", "30 cm"], [2002, 3, 4]],
    "mm": [["year", "150 mm", "300 mm"], [2002, 3, 4]],
    "sized": [["year", "n", "15 cm", "30 cm"], [2002, 50, 3, 4]],
    "labelled": [["fleet", "year", "15 cm", "30 cm"], ["x", 2002, 3, 4]],
}


def test_a_sheet_for_each_fleet_equals_the_long_table(tmp_path):
    found = read_file(tmp_path, xlsx(**SHEETS), LENGTHS, sheet={"Trawl": "a", "Line": "b"})
    long = "fleet,year,length,count\nTrawl,2001,10,1\nTrawl,2001,20,2\nLine,2002,15,3\nLine,2002,30,4\n"
    pd.testing.assert_frame_equal(found.frame, read_file(tmp_path, long, LENGTHS).frame)
    assert found.notes[0].startswith("sheet 'b': skipped row 1")
    with pytest.raises(InputError, match="sheet 'a' or 'b', row 3, column '30 cm'"):
        found.refuse(found["count"] == 4, "count", "no.")


@pytest.mark.parametrize(
    ("sheets", "cause"),
    [
        (["a", "mm"], "different units"),
        (["a", "sized"], "has the column 'n'"),
        (["a", "A"], "a sheet of its own"),
        (["labelled"], "that the file lacks"),
        ([], "one sheet for each"),
    ],
)
def test_sheets_that_do_not_go_together(tmp_path, sheets, cause):
    with pytest.raises(InputError, match=cause):
        read_file(tmp_path, xlsx(**SHEETS), LENGTHS, sheet=dict(zip(["Trawl", "Line"], sheets, strict=False)))
