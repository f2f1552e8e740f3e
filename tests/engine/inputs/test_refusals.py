"""What cannot be read with certainty is refused, by file, row, column and cause."""

import io
import zipfile
from datetime import date

import pandas as pd
import pytest
from helpers import CONFIGS, run_cli
from table_files import CATCH, INDEX, LENGTHS, TAGS, read, refusal, xls, xlsx

from assess import InputError
from assess.inputs.limits import MAX_TABLE_BYTES
from assess.inputs.reader import read_table
from assess.inputs.schema import Source

TAG_HEADER = "sex,release_date,recapture_date,release_length\n"
CASES = {
    "1,234": (CATCH, 'year,catch\n1992,7\n1993,"1,234"\n', "row 3, column 'catch' (1,234): ambiguous"),
    "1,234 beside 7.5": (CATCH, 'year,catch\n1992,7.5\n1993,"1,234"\n', "ambiguous"),
    "1.234 among semicolons": (CATCH, "year;catch\n1992;987\n1993;1.234\n", "(1.234): ambiguous"),
    "1.234 beside 7,5": (CATCH, "year\tcatch\n1992\t7,5\n1993\t1.234\n", "(1.234): ambiguous"),
    "1.234 beside a column with commas": (INDEX, "year\tvalue\tcv\n1992\t1.234\t0,2\n", "(1.234): ambiguous"),
    "two decimal marks": (CATCH, "year;catch\n1;7,5\n2;1.5\n3;2,5\n", "row 3, column 'catch' (1.5): its decimal"),
    "unquoted thousands": (CATCH, "year,catch\n1992,7\n1993,1,234\n", "row 3 ('1993,1,234'): a number in column 3"),
    "unquoted thousands before a blank": (INDEX, "year,value,cv\n1992,7,\n1993,1,234,\n", "row 3"),
    "unquoted decimal commas": (CATCH, "year,catch\n1,27,2\n2,28,9\n", "has no header"),
    "space in a whitespace file": (CATCH, "year catch\n1992 7\n1993 159 229\n1994 8\n", "row 3"),
    "short row in a whitespace file": (INDEX, "year value cv\n1992 7 0.1\n1993 0.1\n1994 8 0.1\n", "Write NA"),
    "text": (CATCH, "Year,Catch (t)\n1992,7\n1993,about 8\n", "row 3, column 'Catch (t)' (about 8): not a number"),
    "footnote mark": (CATCH, "year,catch\n1992,7\n1993*,8\n", "row 3, column 'year' (1993*)"),
    "superscript mark": (CATCH, "year,catch\n1992,7²\n", "not a number"),
    "underscore": (CATCH, "year,catch\n1992,1_0\n", "not a number"),
    "infinity": (CATCH, "year,catch\n1992,1e999\n", "not a finite number"),
    "dash": (INDEX, "year,value\n1992,-\n1993,2\n", "zero or missing"),
    "spreadsheet error": (INDEX, "value,year\n#DIV/0!,1992\n2,1993\n", "(#DIV/0!): not a number"),
    "blank catch": (CATCH, "year,catch\n1992,7\n1993,\n", "row 3, column 'catch' (blank): a value is needed"),
    "last row with only a label": (CATCH, "fleet,year,catch\ntrap,1992,7\ntrap,,\n", "row 3, column 'year'"),
    "last row with a mistyped year": (CATCH, "year,catch\n1992,7\nl993,8\n", "row 3, column 'year'"),
    "last row with a remark": (CATCH, "year,catch\n1992,7\n1993 to date,8\n", "row 3, column 'year'"),
    "last row with a star": (CATCH, "year,catch\n1992,7\n*1993,8\n", "row 3, column 'year'"),
    "all fleets as a fleet": (CATCH, "fleet,year,catch\na,1992,7\nb,1992,8\nAll,1992,15\n", "a total of the other"),
    "logarithm": (INDEX, "year,CPUE (log)\n1992,1\n", "not a logarithm"),
    "header of several words": (CATCH, "Year\tTotal catch\n1992\t1\n", "no column 'catch'"),
    "text between rows": (CATCH, "year,catch\n1992,7\nnew logbooks\n1993,8\n", "row 3, column 'year'"),
    "duplicate": (CATCH, "year,catch\n1992,7\n1993,8\n1992,7\n", "row 4, column 'year' (1992), repeats row 2"),
    "gap": (CATCH, "year,catch\n1992,7\n1995,8\n", "row 3, column 'year' (1995), follows 1992: a gap in the years"),
    "negative": (CATCH, "year,catch\n1992,−7\n", "row 2, column 'catch' (−7): cannot be negative"),
    "zero index": (INDEX, "year,cpue\n1992,0\n", "row 2, column 'cpue' (0): must be above zero"),
    "fractional year": (CATCH, "year,catch\n1992.5,7\n", "not a year"),
    "span of years": (CATCH, "year,catch\n1992-95,7\n", "season such as 1992/93"),
    "unlabelled total": (CATCH, "year,catch\n1992,7\n1993,8\n,15\n", "row 4, column 'year' (blank)"),
    "total as a fleet": (CATCH, "fleet,year,catch\na,1992,7\nb,1992,8\nTotal,1992,15\n", "row 4, column 'fleet'"),
    "data above the header": (CATCH, "1992,7\nyear,catch\n1993,8\n", "data above the header"),
    "ditto marks": (CATCH, 'year,catch,by\n1992,7,"\n1993,8,"\n', "row 2: a quotation mark"),
    "missing column": (CATCH, "year,cacth\n1992,7\n", "no column 'catch'. Did you mean 'cacth'?"),
    "no header": (CATCH, "1992,7\n1993,8\n", "as in `header: [year, catch]`"),
    "two candidates": (CATCH, "year,catch_t,catch_lb\n1992,1,2205\n", "'catch_t' and 'catch_lb' could each be"),
    "header twice": (CATCH, "year,catch,catch\n1992,1,2\n", "Rename one"),
    "percentage": (INDEX, "year,value,CV (%)\n1992,1,20\n", "not a percentage"),
    "header only": (CATCH, "year,catch\n", "no rows of data"),
    "empty": (CATCH, "", "is empty"),
    "binary": (CATCH, bytes(range(256)), "not a text file"),
    "web page": (CATCH, "<!DOCTYPE html>\n<html>", "web page"),
    "wide cell": (LENGTHS, "year,120,130+\n1992,1,-2\n", "row 2, column '130+' (-2): cannot be negative"),
    "wide duplicate": (LENGTHS, "year,120,130\n1992,1,2\n1992,1,2\n", "repeats row 2"),
    "mistyped bin": (LENGTHS, "year,120,125,13O\n1992,1,2,3\n", "'13O' cannot be read as a bin"),
    "open first bin": (LENGTHS, "year,<120,120,125\n1992,1,2,3\n", "takes a bin by its lower edge"),
    "bins by sex": (LENGTHS, "year,M120,M125,F130\n1992,1,2,3\n", "several kinds"),
    "03/04/1996": (TAGS, TAG_HEADER + "M,03/04/1996,,80\n", "row 2, column 'release_date' (03/04/1996): ambiguous"),
    "two orders": (TAGS, TAG_HEADER + "M,13/04/1996,04/13/1997,80\n", "other dates of the table do not"),
    "no such day": (TAGS, TAG_HEADER + "M,1997-02-29,,80\n", "not a date"),
    "serial date": (TAGS, TAG_HEADER + "M,35128,,80\n", "day number"),
    "sex code": (TAGS, TAG_HEADER + "1,1996-03-04,,80\n", "row 2, column 'sex' (1): not a sex"),
}


@pytest.mark.parametrize("case", CASES)
def test_refusal(tmp_path, case):
    table, content, message = CASES[case]
    assert message in refusal(tmp_path, content, table)


def test_faults_of_every_column_come_together_and_few(tmp_path):
    lines = refusal(tmp_path, "year,catch\n19x2,1\n" + "1993,-1\n" * 50).splitlines()
    assert len(lines) == 7
    assert "45 more rows" in lines[-1]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"where": {"zone": "Suoth"}}, "Did you mean 'South'?"),
        ({"where": {"zome": "South"}}, "Did you mean 'zone'?"),
        ({"where": {"zone": "South", "year": 1993}}, "no row meets"),
        ({"columns": {"fleet": "gear"}}, "no column 'gear'"),
        ({"sheet": "Catch"}, "text file"),
    ],
)
def test_choices_that_do_not_fit_the_file(tmp_path, source, message):
    assert message in refusal(tmp_path, "zone,year,catch\nSouth,1992,1\nNorth,1993,2\n", **source)


def test_workbook_refusals(tmp_path):
    rows = [["year", "value"], [1992, 1.5]]
    assert "Choose one with `sheet`: 'Old', 'New'" in refusal(tmp_path, xlsx(Old=rows, New=rows), INDEX)
    assert "Did you mean 'GLM'?" in refusal(tmp_path, xls(GLM=rows), INDEX, sheet="GLMM")
    assert "cannot be opened" in refusal(tmp_path, xlsx(A=rows)[:-40], INDEX)
    assert "cannot be opened" in refusal(tmp_path, xls(A=rows)[:600], INDEX)
    assert "a date, not a year" in refusal(tmp_path, xlsx(A=[*rows, [date(2001, 2, 1), 2]]), INDEX)
    for cell, shown in (("#DIV/0!", "#DIV/0!"), ("=B2*2", "=uncalculated formula"), (True, "True")):
        message = refusal(tmp_path, xlsx(A=[*rows, [1993, cell]]), INDEX)
        assert f"sheet 'A', row 3, column 'value' ({shown}): not a number" in message


def test_dates_that_a_spreadsheet_half_converted(tmp_path):
    rows = [TAG_HEADER.strip().split(","), ["M", date(1996, 3, 4), None, 80], ["M", "24/04/1996", None, 80]]
    assert "swapped day and month" in refusal(tmp_path, xlsx(A=rows), TAGS)


def test_limits(tmp_path):
    import openpyxl

    assert "the limits are" in refusal(tmp_path, "year,catch\n1992,1" + "," * 20_000)
    assert "the limits are" in refusal(tmp_path, "year,catch" + "," * 10_000 + "\n1992,1" * 20_000)
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(stream)
    assert "1,048,576 rows and 16,384 columns" in refusal(tmp_path, stream.getvalue())
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(MAX_TABLE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        read_table("catch", CATCH, Source(path=file.name))


def test_a_workbook_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr("assess.inputs.limits.MAX_UNPACKED_WORKBOOK_BYTES", 10_000)
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 20_000)
    assert "unpacks to more than" in refusal(tmp_path, stream.getvalue())


def test_a_dataframe_names_its_row():
    with pytest.raises(InputError, match=r"DataFrame data\.catch, row 2, column 'catch' \(blank\)"):
        read_table("catch", CATCH, Source(), pd.DataFrame({"year": [1992, 1993], "catch": [1, None]}))


@pytest.mark.parametrize("header", ["Catch (kg)", "catch_lb", "Catch ('000 t)", "Catch [numbers]", "catch\n,kg"])
def test_a_unit_that_contradicts_the_model(tmp_path, header):
    data = read(tmp_path, f"year,{header}\n1992,1\n")
    with pytest.raises(InputError, match=r"takes it in t\..*settings\.catch_unit"):
        data.require_unit("catch", "t", "catch_unit")


@pytest.mark.parametrize("header", ["catch", "Catch (tons)", "Catch (t, whole weight)", "Catch (reported)"])
def test_a_unit_that_does_not(tmp_path, header):
    assert read(tmp_path, f'year,"{header}"\n1992,1\n').require_unit("catch", "t") is None


@pytest.mark.parametrize(
    ("table", "content", "message"),
    [
        ("lengths", "year,60,70+\n1994,5,6\n1995,0,0\n", "row 3, column 'year' (1995): this year's composition is all"),
        ("index", "series,year,value\nfirst,1950,5\nsecond,2004,6\n", "row 2, column 'year' (1950): outside"),
        ("catch", "year,catch\n1985,-1\n", "row 2, column 'catch' (-1)"),
    ],
)
def test_the_program_exits_with_2_and_no_traceback(tmp_path, capsys, table, content, message):
    (tmp_path / "bad.csv").write_text(content)
    assert run_cli("check", CONFIGS / "delagoae.yaml", "--set", f"data.{table}={tmp_path / 'bad.csv'}") == 2
    assert f"bad.csv, {message}" in capsys.readouterr().err
