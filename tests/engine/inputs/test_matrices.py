"""Matrices as R, FLR and ICES write them, files with no header, and tables kept in several files."""

import pandas as pd
import pytest
from numpy import inf, nan
from numpy.testing import assert_array_equal
from table_files import AGES, BINNED, CATCH, INDEX, read, refusal, xlsx

from assess import InputError, Integer, Number, Table, Year
from assess.inputs.reader import read_table
from assess.inputs.schema import Source

COUNTS = [[50, 30, 20.5], [45, 35, 21], [40, 36, 24]]
DOWN, ACROSS = ("2001 50 30 20.5", "2002 45 35 21", "2003 40 36 24"), ("1 50 45 40", "2 30 35 36", "3 20.5 21 24")
BARE = [row[5:] for row in DOWN]
NAMED = {"header": [1, 2, 3], "count_from": {"year": 2001}}


def lines(*rows, by=" ", quote=False):
    rows = [f'"{row}'.replace(" ", '" ', 1) if quote and place else row for place, row in enumerate(rows)]
    return "".join(row.replace(" ", by) + "\n" for row in rows)


def numbered(rows, name="{}"):
    return [f"{name.format(place + 1)} {row}" for place, row in enumerate(rows)]


FORMS = {
    "write.csv": (lines('"" "1" "2" "3"', *DOWN, by=",", quote=True), {}),
    "write.csv2": (lines('"" "1" "2" "3"', *DOWN, by=";", quote=True).replace(".", ","), {}),
    "write.table": (lines('"1" "2" "3"', *DOWN, quote=True), {}),
    "write.table with commas": (lines('"1" "2" "3"', *DOWN, by=",", quote=True), {}),
    "write.table with tabs": (lines("1 2 3", *DOWN, by="\t"), {}),
    "data.frame": (lines('"" "X1" "X2" "X3"', *DOWN, by=",", quote=True), {}),
    "print": (lines("      1  2    3", *DOWN), {}),
    "print, named axes": (lines("    age", "year 1 2 3", *DOWN), {}),
    "print, wrapped": ("  1  2\n2001 50 30\n2002 45 35\n2003 40 36\n  3\n2001 20.5\n2002 21\n2003 24\n", {}),
    "corner": (lines("year\\age 1 2 3", *DOWN, by=","), {}),
    "no names, write.csv": (lines('"" "V1" "V2" "V3"', *numbered(BARE), by=",", quote=True), NAMED),
    "no names, print": (lines("  [,1] [,2] [,3]", *numbered(BARE, "[{},]")), NAMED),
    "no row names": (lines("1 2 3", *BARE, by=","), {"count_from": {"year": 2001}}),
    "no column names": (lines('"V1" "V2" "V3"', *DOWN, quote=True), {"header": [1, 2, 3]}),
    "no header": (lines(*DOWN, by=";").replace(".", ","), {"header": ["year", 1, 2, 3]}),
    "numbers alone": (lines(*BARE), NAMED),
    "across": (lines("Age 2001 2002 2003", *ACROSS, "Total 100.5 101 100", by=","), {}),
    "across, under Year": (lines("Catch_numbers", "YEAR 2001 2002 2003", "AGE", *ACROSS, by=","), {}),
    "across, write.csv": (lines('"" "2001" "2002" "2003"', *ACROSS, by=",", quote=True), {}),
    "across, write.table": (lines('"X2001" "X2002" "X2003"', *ACROSS, quote=True), {}),
    "across, row numbers": (lines('"" "age" "X2001" "X2002" "X2003"', *numbered(ACROSS), by=",", quote=True), {}),
    "across, no ages": (
        lines("2001 2002 2003", *numbered([r[2:] for r in ACROSS], "[{},]")),
        {"count_from": {"age": 1}},
    ),
    "across, by fleet": (lines("fleet age 2001 2002 2003", *(f"a {row}" for row in ACROSS), by=","), {}),
    "across, workbook": (
        xlsx(A=[["Table 2"], [None, 2001, 2002, 2003], *(list(map(float, r.split())) for r in ACROSS)]),
        {},
    ),
    "FLQuant": (
        'An object of class "FLQuant"\n, , unit = unique, season = all, area = unique\n\n   year\nage 2001 2002\n'
        "  1 50 45\n  2 30 35\n  3 20.5 21\n   year\nage 2003\n  1 40\n  2 36\n  3 24\n\nunits:  1000\n",
        {},
    ),
    "FLQuant as a data frame": (
        "age,year,unit,season,area,iter,data\n"
        + "".join(f"{a + 1},{2001 + y},unique,all,unique,1,{COUNTS[y][a]}\n" for y in range(3) for a in range(3)),
        {},
    ),
    "Lowestoft": (lines("Catch numbers", "1 2", "2001 2003", "1 3", "1", *BARE), {}),
    "Lowestoft with commas": (lines("Catch  ", "1 2 ", "2001 2003 ", "1 3 ", "1  ", *BARE, by=","), {}),
}
UNDECLARED = Table({"year": Year(), "age": Integer(), "count": Number()}, key=["year", "age"])


@pytest.mark.parametrize("table", [AGES, UNDECLARED], ids=["wide", "long"])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_matrix(tmp_path, form, table):
    content, source = FORMS[form]
    data = read(tmp_path, content, table, **source)
    assert_array_equal(data.matrix("count", {"year": [2001, 2002, 2003], "age": [1, 2, 3]})[0], COUNTS)
    assert data.warnings == ()
    assert set(data.unused) <= {"fleet"}


def test_dataframes_as_matrices():
    frame = pd.DataFrame(COUNTS, index=[2001, 2002, 2003], columns=[1, 2, "3+"])
    for given in (frame, frame.T, frame.rename_axis("year")):
        data = read_table("ages", AGES, Source(), given)
        assert_array_equal(data.matrix("count", ["year", "age"])[0], COUNTS)
        assert data.edges("age")[1][-1] == inf


def test_a_matrix_is_found_among_sheets(tmp_path):
    matrix, notes = [["age", 2001, 2002], [1, 5, 6], [2, 7, 8]], [["Compiled from logbooks"]]
    for book in (xlsx(Notes=notes, A=matrix), xlsx(catch=[["year", "catch"], [2001, 9]], table=matrix)):
        assert list(read(tmp_path, book, AGES)["count"]) == [5, 7, 6, 8]


def test_a_plus_group_down_the_side(tmp_path):
    data = read(tmp_path, "Age,2001,2002,2003\n1,50,45,40\n2,30,35,36\n+gp,20,20,24\n", AGES)
    assert_array_equal(
        [data["count"][:3], *(e[:3] for e in data.edges("age"))], [[50, 30, 20], [1, 2, 3], [nan, nan, inf]]
    )


def test_long_fish_are_not_years(tmp_path):
    assert list(read(tmp_path, "year,1800,1900\n2001,5,6\n", BINNED)["length"]) == [1800, 1900]


def test_columns_that_r_only_numbered(tmp_path):
    (warning,) = read(tmp_path, lines("V1 V2 V3", *DOWN), AGES).warnings
    assert "read as age 1 to 3" in warning
    assert "only number the columns" in refusal(tmp_path, lines("year V2 V3 V4", *DOWN), AGES)
    assert "count_from: {age" in refusal(tmp_path, "2001 2002\n[1,] 5 6\n[2,] 7 8\n", AGES)


@pytest.mark.parametrize(
    ("content", "source"),
    [
        ("Year,2001,2002\nCatch (t),10,12\n", {}),
        ("2001,2002\n10,12\n", {}),
        ("    year\nage 2001 2002\n  all 10 12\n", {}),
        ("Country,Species,[2001],S,[2002],S\nA,Cod,10,,12,E\nB,Cod,1,,2,\n", {"where": {"Country": "A"}}),
        ('"catch"\n"2001" 10\n"2002" 12\n', {}),
        ("YEARS,catch\n2001,10\n2002,12\n", {}),
        ("10\n12\n", {"header": ["catch"], "count_from": {"year": 2001}}),
        ("2001\t10\n2002\t12\n", {"header": ["year", "catch"]}),
        ("Landings\n1 1\n2001 2002\n1 9\n5\n10\n12\n", {}),
    ],
)
def test_a_series(tmp_path, content, source):
    data = read(tmp_path, content, **source)
    assert (data.frame.to_dict("list"), data.warnings) == ({"year": [2001, 2002], "catch": [10, 12]}, ())


def test_fleets_down_and_years_across(tmp_path):
    expected = {"fleet": ["a", "a", "b", "b"], "year": [2001, 2002] * 2, "catch": [1, 2, 3, 4]}
    for corner, source in (("Fleet", {}), ("Gear", {"fleet": "Gear"}), ("", {"catch": ["a", "b"]})):
        assert read(tmp_path, f"{corner},2001,2002\na,1,2\nb,3,4\n", columns=source).frame.to_dict("list") == expected


@pytest.mark.parametrize(
    ("table", "content", "source", "cause"),
    [
        (CATCH, "10\n12\n11\n", {}, "`header: [catch]`. If it has no years, give the first with `count_from"),
        (CATCH, "10\n\n11\n", {"header": ["catch"], "count_from": {"year": 1}}, "row 2: rows cannot be counted"),
        (CATCH, "NaN\n11\n", {"header": ["catch"], "count_from": {"year": 1}}, "row 1, column 'catch' (NaN)"),
        (CATCH, "#DIV/0!\n11\n", {"header": ["catch"], "count_from": {"year": 1}}, "(#DIV/0!): not a number"),
        (CATCH, "\n11\n", {"header": ["catch"], "count_from": {"year": 1}}, "row 1: it is empty"),
        (AGES, ",V1,V2\n1,5,6\n2,7,8\n", NAMED, "more names than"),
        (CATCH, "2001,27,2\n2002,28,9\n", {"header": ["year", "catch"]}, "has no header"),
        (CATCH, ",2001,2002\nLandings,1,2\nEffort,3,4\n", {}, "duplicate"),
        (AGES, "50 30 20\n45 35 21\n", {"count_from": {"year": 1}}, "is this a header?"),
        (AGES, "age 2001 2002\n1 5 6\n2 7\n3 8 9\n", {}, "row 3: its cells do not line up"),
        (AGES, "fleet,age,2001,2002\na,1,5,6\na,2,7,8\nTotal,3,12,14\n", {}, "a total of the other rows"),
        (AGES, "age,2001,2002,2003*\n1,5,6,7\n2,7,8,9\n", {}, "'2003*' is not a year"),
        (AGES, "age,2001,2002\n1,5,6\n2,7,x\n", {}, "rows and columns swapped), row 3, column '2' (x)"),
    ],
)
def test_refusals(tmp_path, table, content, source, cause):
    assert cause in refusal(tmp_path, content, table, **source)


def joined(folder, table, files, as_list=False, **source):
    for column, content in files.items():
        (folder / f"{column}.csv").write_text(content)
    paths = {column: str(folder / f"{column}.csv") for column in files}
    return read_table("t", table, Source(path=list(paths.values()) if as_list else paths, **source))


@pytest.mark.parametrize("as_list", [False, True])
def test_errors_in_a_second_file(tmp_path, as_list):
    files = {"value": "Year,LL1,LL2\n2001,2,40\n2002,1.5,35\n", "cv": "Year,LL2,LL1\n2002,0.4,NA\n2001,0.2,0.1\n"}
    data = joined(tmp_path, INDEX, files, as_list, columns={"value": ["LL1", "LL2"]})
    assert_array_equal([data["value"], data["cv"]], [[2, 1.5, 40, 35], [0.1, nan, 0.2, 0.4]])
    assert (len(data.warnings), data.unused) == (as_list, ())


def test_files_of_one_column_each(tmp_path):
    data = joined(tmp_path, INDEX, {"value": "year,CPUE\n2001,2\n2002,3\n", "cv": "year,CPUE\n2002,0.3\n"})
    assert_array_equal([data["value"], data["cv"]], [[2, 3], [nan, 0.3]])
    sized = Table({**AGES.columns, "n": Number(optional=True)}, key=AGES.key, wide=AGES.wide)
    files = {"count": "year,1,2+\n2001,5,6\n2002,7,8\n", "n": "year,n\n2002,20\n2001,10\n"}
    data = joined(tmp_path, sized, files)
    assert_array_equal([data["n"], data.edges("age")[1]], [[10, 10, 20, 20], [nan, inf] * 2])
    with pytest.raises(InputError, match="has no 'n' for year 2001"):
        joined(tmp_path, sized, files | {"n": "year,n\n2002,20\n"})
    with pytest.raises(InputError, match=r"no row of .* goes with it"):
        joined(tmp_path, sized, files | {"n": files["n"] + "2003,1\n"})
    with pytest.raises(InputError, match="say which column each file holds"):
        joined(tmp_path, INDEX, {"value": "", "errors": ""}, as_list=True)
