"""The Lowestoft files of ICES assessments."""

import numpy as np
import pandas as pd
import pytest
from helpers import outside_data
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from table_files import AGES, CATCH, read, refusal

from assess import Integer, Number, Table, Text, Year
from assess.inputs.reader import read_table
from assess.inputs.schema import Source

SURVEYS = Table(
    {
        "fleet": Text(),
        "year": Year(),
        "age": Integer(),
        "index": Number(positive=True, missing=True),
        "timing": Number(optional=True),
        "effort": Number(optional=True, missing=True),
    },
    key=["fleet", "year", "age"],
)
TUNING = (
    "Simulated\n102\n1st quarter\n2001 2002\n1 1 0 0.25\n1 2\n2 10 -1\n4 10 6\n\nAcoustic\n2002 2003\n1 1 0.5 1\n"
    "3 3\n1 7\n0 9\n"
)


def stock(code, rows):
    return f"Simulated, 2001-2002\n1 4\n2001 2002\n1 3\n{code}\n{rows}\n"


@pytest.mark.parametrize(
    ("code", "rows", "expected"),
    [
        (1, "1 2 3\n4 5 6", [[1, 2, 3], [4, 5, 6]]),
        (1, "1 2\n3\n4 5\n6", [[1, 2, 3], [4, 5, 6]]),
        (1, "0,5 2 3 # revised\n4 -1 6", [[0.5, 2, 3], [4, nan, 6]]),
        (2, "1 2 3", [[1, 2, 3], [1, 2, 3]]),
        (3, "0.2", [[0.2] * 3] * 2),
        (5, "7\n8", [[7] * 3, [8] * 3]),
    ],
)
def test_format_codes(tmp_path, code, rows, expected):
    data = read(tmp_path, stock(code, rows), AGES)
    assert_array_equal(data.matrix("count", {"year": [2001, 2002], "age": [1, 2, 3]})[0], expected)


def test_a_table_with_no_year(tmp_path):
    table = Table({"age": Integer(), "weight": Number()}, key=["age"])
    assert list(read(tmp_path, stock(2, "1 2 3"), table)["weight"]) == [1, 2, 3]
    assert "differ between years" in refusal(tmp_path, stock(1, "1 2 3\n1 2 4"), table)


@pytest.mark.parametrize(
    ("table", "content", "cause"),
    [
        (AGES, stock(1, "1 2 3"), "2 rows of numbers below this, not 1"),
        (AGES, stock(1, "1 2 3\n4 5"), "row 7 ('4 5'): the header calls for 3 numbers"),
        (AGES, stock(1, "1 2 3\n4 1 500 6"), "3 numbers in a row, not 4"),
        (AGES, stock(1, "1,200 2 3\n4 5 6"), "decimals or thousands"),
        (AGES, stock(4, "1 2 3"), "format code"),
        (CATCH, stock(1, "1 2 3\n4 5 6"), "this table has no age"),
        (SURVEYS, TUNING.replace("4 10 6\n", ""), "2 rows of numbers"),
        (SURVEYS, TUNING.replace("0.5 1", "0.5 7"), "fractions of the year"),
    ],
)
def test_refusals(tmp_path, table, content, cause):
    assert cause in refusal(tmp_path, content, table)


def test_ages_past_the_header_are_warned_of(tmp_path):
    assert "the last ones are not read" in read(tmp_path, stock(1, "1 2 3 9\n4 5 6 9"), AGES).warnings[0]


def test_tuning_fleets(tmp_path):
    data = read(tmp_path, TUNING, SURVEYS)
    assert list(data["fleet"]) == ["1st quarter"] * 4 + ["Acoustic"] * 2
    expected = [[1, 2, 1, 2, 3, 3], [5, nan, 2.5, 1.5, 7, nan], [0.125] * 4 + [0.75] * 2, [2, 2, 4, 4, 1, nan]]
    assert_array_equal(data.frame[["age", "index", "timing", "effort"]].T, expected)
    assert read(tmp_path, TUNING, AGES, where={"fleet": "Acoustic"}).unused == ("timing",)


def test_north_sea_cod_stock_files():
    folder = outside_data("sam_nscod")
    names = ["cn", "cw", "dw", "lf", "lw", "mo", "nm", "pf", "pm", "sw"]
    columns = {"year": Year(), "age": Integer(), **dict.fromkeys(names, Number(missing=True))}
    source = Source(path={name: str(folder / f"{name}.dat") for name in names})
    data = read_table("stock", Table(columns, key=["year", "age"]), source)
    for name in names:
        values, by = data.matrix(name, ["year", "age"])
        expected = np.loadtxt(folder / f"{name}.dat", skiprows=5)
        assert_array_equal(values[: len(expected)], expected)
        assert np.isnan(values[len(expected) :]).all()
    assert (by["year"][0], by["year"][-1], list(by["age"]), data.warnings) == (1963, 2015, [1, 2, 3, 4, 5, 6], ())


def test_north_sea_cod_surveys_are_those_that_sam_fitted():
    folder = outside_data("sam_nscod")
    data = read_table("surveys", SURVEYS, Source(path=str(folder / "survey.dat")))
    fitted = pd.read_csv(folder / "expected_observations.csv").query("fleet > 1").sort_values(["fleet", "year", "age"])
    assert_array_equal(data.frame[["year", "age"]], fitted[["year", "age"]])
    assert_allclose(np.log(data["index"]), fitted.filter(like="obs").iloc[:, 0], rtol=1e-7)
    assert dict(zip(data["fleet"], data["timing"], strict=True)) == {"IBTS_Q1_gam": 0.125, "IBTS_Q3_gam": 0.625}
