"""A table with a column for each fleet reads as the same table written long."""

import pandas as pd
import pytest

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
