"""Each way of saving a table gives the table that the clean file gives."""

from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from table_files import CATCH, INDEX, LENGTHS, TAGS, read, xls, xlsx

from assess import Integer, Number, Table, Text, Year
from assess.inputs.reader import read_table
from assess.inputs.schema import Source

CLEAN = "year,catch\n1992,27.25\n1993,0\n1994,159229\n"
ROWS = [["year", "catch"], [1992, 27.25], [1993, 0], [1994, 159229]]
EXPECTED = pd.DataFrame({"year": [1992, 1993, 1994], "catch": [27.25, 0.0, 159229.0]})

QUIET_FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "whitespace": "# Catch by year\nyear   catch\n 1992  27.25 # revised\n1993\t0\n\n# closed above\n1994 159229\n",
    "tabs that align": "year\t\tcatch\n1992\t27.25\n1993\t\t0\n1994\t159229\n",
    "commented header": "# Catch by year\n# year catch\n1992 27.25\n1993 0\n1994 159229\n",
    "whitespace with a unit": "Year Catch (t)\n1992 27.25\n1993 0\n1994 159229\n",
    "comments in CSV": "# year and catch, in t\n" + CLEAN + "# the end\n",
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("27.25", '"27,25"'),
    "Excel's separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "DOS end of file": CLEAN + "\x1a",
    "empty rows and columns": ",,,,\n,year,,catch,\n,1992,,27.25,\n,,,,\n\n,1993,,0,\n  \n,1994,,159229,\n,,,,\n",
    "separator after each row": "year,catch\n1992,27.25,\n1993,0,\n1994,159229,\n",
    "header case and spacing": CLEAN.replace("year,catch", " YEAR , Catch\xa0"),
    "header with a unit": CLEAN.replace("catch", "Catch (tons)"),
    "header with a suffix": CLEAN.replace("catch", "catch_t"),
    "header mangled by R": CLEAN.replace("catch", "Catch..tons."),
    "season as the header": CLEAN.replace("year", "Season"),
    "write.csv": '"","year","catch"\n"1",1992,27.25\n"2",1993,0\n"3",1994,159229\n',
    "write.table": '"year" "catch"\n"4" 1992 27.25\n"5" 1993 0\n"9" 1994 159229\n',
    "write.table, unquoted": "year\tcatch\n1\t1992\t27.25\n2\t1993\t0\n3\t1994\t159229\n",
    "thousands spaces": CLEAN.replace("159229", "159 229"),
    "thousands no-break spaces": CLEAN.replace("159229", "159\u202f229"),
    "thousands apostrophes": CLEAN.replace("159229", "159'229"),
    "thousands commas": CLEAN.replace("159229", '"159,229.0"'),
    "thousands points": "year;catch\n1992;27,25\n1993;0\n1994;159.229,00\n",
    "exponents": "year,catch\n1992.0,2.725E+01\n1993,0e0\n1994,1.59229e5\n",
    "any order": "catch,year\n159229,1994\n27.25,1992\n0,1993\n",
    "other columns": 'year,catch,remark\n1992,27.25,"two\nlines, here"\n1993,0\n1994,159229,5" mesh\n',
}
NOTED_FORMS = {
    "titles": ("Table 3. Catch by year\nExported,2024\n\n" + CLEAN, "rows 1, 2"),
    "title that names the columns": ("Catch by year\n" + CLEAN.replace(",", " "), "row 1"),
    "footnotes": (CLEAN + "\n* provisional\nSource: DAFF, 2010\n", "rows 6, 7"),
    "footnote under whitespace": (CLEAN.replace(",", " ") + "Data from the 2010 report\n", "row 5"),
    "unmarked footnotes": (CLEAN + "1) Provisional\nData from Smith,2010\n", "rows 5, 6"),
    "total": (CLEAN + "Total,159256.25\nSource: logbooks\n", "a total"),
    "units row": (CLEAN.replace("catch\n", "catch\n,(t)\n"), "units"),
    "header again": (CLEAN.replace("1994", "year,catch\n1994"), "header again"),
    "row commented out": (CLEAN + "#1995,3\n", "row 5"),
    "seasons": ("year,catch\n1991/92,27.25\n1992-93,0\n1993/1994,159229\n", "1991/92 is 1992"),
    "code page": (("Pêche à Sète\n" + CLEAN).encode("cp1252"), "Pêche"),
    "remark beside a row": (CLEAN.replace(",0\n", ",0,closed\n"), "column 3"),
}


@pytest.mark.parametrize("form", QUIET_FORMS)
def test_form_is_read_like_the_clean_file(tmp_path, form):
    data = read(tmp_path, QUIET_FORMS[form])
    pd.testing.assert_frame_equal(data.frame, EXPECTED, check_exact=True)
    assert data.notes == ()


@pytest.mark.parametrize("form", NOTED_FORMS)
def test_what_is_skipped_or_assumed_is_noted(tmp_path, form):
    content, note = NOTED_FORMS[form]
    data = read(tmp_path, content)
    pd.testing.assert_frame_equal(data.frame, EXPECTED, check_exact=True)
    assert note in " ".join(data.notes)
    assert data.warnings == ()


@pytest.mark.parametrize("save", [xlsx, xls])
def test_workbooks(tmp_path, save):
    untidy = [["Catches"], [], *([None, *row] for row in ROWS), [None, "Total", 159256.25]]
    book = save(Notes=[["Read me"]], Landings=untidy)
    for source in ({}, {"sheet": "Landings"}, {"sheet": "landings "}):
        data = read(tmp_path, book, name="book.dat", **source)
        pd.testing.assert_frame_equal(data.frame, EXPECTED, check_exact=True)
        assert list(data.lines) == [4, 5, 6]


@pytest.mark.parametrize("save", [xlsx, xls])
def test_workbook_dates_and_numeric_labels(tmp_path, save):
    rows = [list(TAGS.columns), [7, "M", date(1996, 3, 4), datetime(1997, 1, 2, 15, 30), 1.234]]
    row = read(tmp_path, save(Tags=rows), TAGS).frame.iloc[0]
    assert list(row) == ["7", "male", pd.Timestamp("1996-03-04"), pd.Timestamp("1997-01-02"), 1.234]


@pytest.mark.parametrize(
    ("label", "page"), [("Île Saint-Paul", "cp1252"), ("Баренцево море", "cp1251"), ("イセエビの刺し網", "cp932")]
)
def test_code_pages(tmp_path, label, page):
    content = f"fleet,year,catch\n{label},1992,1\n".encode(page)
    assert read(tmp_path, content)["fleet"][0] == label


def test_the_config_can_name_the_code_page(tmp_path):
    data = read(tmp_path, "fleet,year,catch\nŁeba,1992,1\n".encode("cp1250"), encoding="cp1250")
    assert (data["fleet"][0], data.notes) == ("Łeba", ())


@pytest.mark.parametrize("blank", ["", "NA", "NaN", "n/a", "#N/A"])
def test_blank_is_missing_and_zero_is_zero(tmp_path, blank):
    data = read(tmp_path, f"year,CPUE,cv\n1992,{blank},0\n1993,2,{blank}\n", INDEX)
    np.testing.assert_array_equal(data.frame[["value", "cv"]], [[np.nan, 0], [2, np.nan]])


@pytest.mark.parametrize(
    ("content", "source", "expected"),
    [
        ("year,catch\n1,1.234\n2,7\n", {}, [1.234, 7]),
        ("year;catch\n1;1,234\n2;7,5\n", {}, [1.234, 7.5]),
        ("year;catch\n1;1,234\n2;0,750\n", {}, [1.234, 0.75]),
        ("year;catch;effort\n1;1,234;2,5\n2;7;3\n", {}, [1.234, 7]),
        ("year;catch\n1;1.234\n2;7.5\n", {}, [1.234, 7.5]),
        ("year;catch\n1;1.234\n2;1.234.567\n", {}, [1234, 1234567]),
        ('year,catch\n1,"1,234"\n2,"1,234,567"\n', {}, [1234, 1234567]),
        ('year,catch\n1,"1,234"\n2,7\n', {"decimal": "."}, [1234, 7]),
        ("year\tcatch\n1\t1.234\n2\t7\n", {"decimal": ","}, [1234, 7]),
    ],
)
def test_other_cells_or_the_config_settle_the_decimal_mark(tmp_path, content, source, expected):
    assert list(read(tmp_path, content, **source)["catch"]) == expected


def tags(release, recapture="", sex="F"):
    return f'sex,release_date,recapture_date,release_length\n{sex},"{release}",{recapture},80\n'


@pytest.mark.parametrize(
    "spelling",
    [
        "1996-03-24",
        "1996/3/24",
        "19960324",
        "24/03/1996",
        "3/24/1996",
        "24.03.1996",
        "24-Mar-96",
        "24 March 1996",
        "24MAR1996",
        "Mar 24, 1996",
        "Sunday, March 24th, 1996",
        "1996-03-24 23:59:00",
        "1996-03-24T01:00:00+12:00",
        "3/24/96 1:05 PM",
    ],
)
def test_date_spellings(tmp_path, spelling):
    data = read(tmp_path, tags(spelling), TAGS)
    assert data["release_date"][0] == np.datetime64("1996-03-24")
    assert np.isnat(data["recapture_date"][0])


@pytest.mark.parametrize(
    ("recapture", "source", "month"),
    [("25/12/1997", {}, 4), ("12/25/1997", {}, 3), ("", {"dates": "day_first"}, 4), ("", {"dates": "month_first"}, 3)],
)
def test_another_date_or_the_config_settles_the_order(tmp_path, recapture, source, month):
    assert read(tmp_path, tags("03/04/1996", recapture), TAGS, **source).frame["release_date"][0].month == month


@pytest.mark.parametrize(("spelling", "sex"), [("M", "male"), ("f", "female"), ("MALE", "male"), ("Female", "female")])
def test_sex_spellings(tmp_path, spelling, sex):
    assert read(tmp_path, tags("1996-03-24", sex=spelling), TAGS)["sex"][0] == sex


@pytest.mark.parametrize(
    "bins",
    [
        "120,125,130+",
        "X120,X125,X130.",
        "1.2E+02,1.25E+02,1.3E+02",
        "len_120,len_125,len_130",
        "120-124,125-129,≥130",
        "120 mm,125 mm,130 mm",
    ],
)
def test_wide_composition_equals_long(tmp_path, bins):
    long = "year,length,count,sample_size\n" + "".join(
        f"{year},{length},{count},{size}\n"
        for year, size, counts in ((1992, 50, (1, 0, 3)), (1993, 60, (4, "", 6)))
        for length, count in zip((120, 125, "130+"), counts, strict=True)
    )
    wide = read(tmp_path, f"Year,Sample size,{bins},Total\n1993,60,4,,6,10\n1992,50,1,0,3,4\n", LENGTHS)
    pd.testing.assert_frame_equal(wide.frame, read(tmp_path, long, LENGTHS).frame)
    assert list(wide.lines) == [3, 3, 3, 2, 2, 2]
    assert wide.notes == ("the column 'Total' is not a bin, and is ignored.",)


def test_dataframes():
    frames = [
        EXPECTED,
        EXPECTED.set_index("year").iloc[::-1],
        EXPECTED.astype(str).rename(columns=str.title),
        EXPECTED.convert_dtypes(),
        EXPECTED.astype("category"),
    ]
    for frame in frames:
        before = frame.copy()
        pd.testing.assert_frame_equal(read_table("catch", CATCH, Source(), frame).frame, EXPECTED, check_exact=True)
        pd.testing.assert_frame_equal(frame, before)


def test_wide_dataframe_with_numbers_as_headers():
    frame = pd.DataFrame({"year": [1992], 120: [1], 122.5: [None]})
    data = read_table("lengths", LENGTHS, Source(), frame)
    np.testing.assert_array_equal(data.frame, [[1992, 120, 1], [1992, 122.5, np.nan]])


def test_columns_and_where(tmp_path):
    content = (
        "Zone,Season,Std CPUE,value\nSouth,1992/93,1.5,9\nNorth,1992/93,bad,9\nsouth,1993/94,2.5,9\nSouth,1995,3,9\n"
    )
    source = {"columns": {"value": "std cpue", "year": "Season"}, "where": {"zone": "South", "year": [1993, "1993/94"]}}
    data = read(tmp_path, content, INDEX, **source)
    assert data.frame.to_dict("list") == {"year": [1993, 1994], "value": [1.5, 2.5]}
    assert "`where` keeps 2 of 4 rows." in data.notes
    assert data.unused == ("value",)


def test_defaults_and_other_columns(tmp_path):
    columns = {"year": Year(), "leg": Integer(optional=True, default=1), "area": Text(optional=True)}
    content = "year,Vessel,Depth,Hooks\n1992,A 1,12.5,100\n1992,7,NA,200\n"
    frame = read(tmp_path, content, Table(columns, keep_other_columns=True)).frame
    expected = {"year": [1992] * 2, "leg": [1, 1], "Vessel": ["A 1", "7"], "Depth": [12.5, np.nan], "Hooks": [100, 200]}
    pd.testing.assert_frame_equal(frame, pd.DataFrame(expected))


def test_one_slip_that_turns_a_covariate_into_text_is_noted(tmp_path):
    content = "year,depth\n" + "".join(f"1992,{depth}\n" for depth in [*range(10), "1o"])
    (note,) = read(tmp_path, content, Table({"year": Year()}, keep_other_columns=True)).notes
    assert "row 12, column 'depth' (1o)" in note


def test_a_misspelt_optional_column_is_noted(tmp_path):
    (note,) = read(tmp_path, "year,length,count,sampel_size,observer\n1992,1,2,30,x\n", LENGTHS).notes
    assert "'sampel_size' is not read as 'sample_size'" in note


def test_an_optional_column_under_a_longer_header_and_a_short_row_are_noted(tmp_path):
    short, unread = read(tmp_path, "year,index,Index CV\n1992,1,0.2\n1993\n", INDEX).notes
    assert ("row 3" in short, "If it is 'cv'" in unread) == (True, True)


def test_labels_that_look_like_something_else(tmp_path):
    table = Table({"pot": Text(), "catch": Number()})
    data = read(tmp_path, "pot,catch\n#12,1\n007,2\nNA,3\nTotal Energies,4\nB,5\n", table)
    assert list(data["pot"]) == ["#12", "007", "NA", "Total Energies", "B"]


def test_the_last_row_of_a_list_may_be_its_total(tmp_path):
    strata = Table({"stratum": Text(), "area": Number()}, key=["stratum"])
    data = read(tmp_path, "stratum,area\nA,1\nB,2\nTOTAL,3\n", strata)
    assert list(data["stratum"]) == ["A", "B"]
    assert "row 4" in data.notes[0]


def test_a_last_row_with_a_long_label_is_not_a_footnote(tmp_path):
    assert len(read(tmp_path, "series,year,value,cv\na,1992,1,0.1\nZone A: trap survey,1992,2,\n", INDEX)) == 2


@pytest.mark.parametrize("slip", ["Trawl", "trawl.", "ｔｒａｗｌ"])
def test_labels_that_are_nearly_the_same_are_noted(tmp_path, slip):
    (note,) = read(tmp_path, f"fleet,year,catch\ntrawl,1992,1\n{slip},1993,2\n").notes
    assert f"'trawl' and '{slip}' are read as different labels" in note


def test_a_long_file_keeps_every_row_and_its_line(tmp_path):
    content = "pot,catch\n" + "".join(f"p{n},{n}\n" + "\n" * (n % 1000 == 0) for n in range(12_000))
    data = read(tmp_path, content, Table({"pot": Text(), "catch": Number()}))
    np.testing.assert_array_equal(data["catch"], np.arange(12_000))
    assert data.lines[-1] == content.count("\n")


def test_consecutive_is_about_the_years_of_the_whole_table(tmp_path):
    assert len(read(tmp_path, "fleet,year,catch\na,1992,1\nb,1993,1\na,1994,1\n")) == 3
