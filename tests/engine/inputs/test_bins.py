"""A bin's label keeps all that it says, a year keeps its fraction, and a table gives a matrix."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy import inf, nan
from numpy.testing import assert_array_equal
from table_files import AGES, BINNED, INDEX, LENGTHS, read, refusal, xlsx

from assess import InputError, Integer, Number, Table, Text, Year
from assess.inputs.reader import read_table
from assess.inputs.schema import Source
from assess.inputs.study import load_study

PLUS = ["10+", "10 +", "+10", "+gp", "+GP", "plusgroup", "10plus", ">=10", "≥10", ">9", "10 and over", "[10,Inf)"]
LABELS = [
    *((AGES, f"8|9|{plus}", [8, 9, 10], [nan, nan, inf]) for plus in PLUS),
    *((AGES, f"X8|X9|{plus}", [8, 9, 10], [nan, nan, inf]) for plus in ("X10.", "X.gp", "X.10", "X..10", "X.9")),
    (AGES, "age8|age9|age10+", [8, 9, 10], [nan, nan, inf]),
    (AGES, "<=1|2-3|+gp", [-inf, 2, 4], [2, 4, inf]),
    (AGES, "0-1|1-2|2-3", [0, 1, 2], [1, 2, 3]),
    (AGES, "(0,1]|(1,3]|(3,Inf]", [1, 2, 4], [2, 4, inf]),
    (BINNED, "<50|50-54|55-59", [-inf, 50, 55], [50, 55, 60]),
    (BINNED, "X.50|X50.54|X55.59", [-inf, 50, 55], [50, 55, 60]),
    (BINNED, "X50.5|X51.5|X52.5", [50.5, 51.5, 52.5], [nan, nan, nan]),
    (BINNED, "50-55|55-60|70-75", [50, 55, 70], [55, 60, 75]),
    (BINNED, "50-54.9|55-59.9|>60", [50, 55, 60], [55, 60, inf]),
    (BINNED, "50-54.5|55-59.5|60-64.5", [50, 55, 60], [55, 60, 65]),
    (BINNED, "[50,55)|[55,60)|[60,65]", [50, 55, 60], [55, 60, 65]),
    (BINNED, "(-Inf,55]|(55,60]|(60,65]", [-inf, 55, 60], [55, 60, 65]),
    (BINNED, "50 mm|55 mm|+gp", [50, 55, 60], [nan, nan, inf]),
]


@pytest.mark.parametrize(("table", "labels", "lower", "upper"), LABELS, ids=[case[1] for case in LABELS])
def test_labels_in_headers_cells_and_dataframes(tmp_path, table, labels, lower, upper):
    name, labels = table.wide[0], labels.split("|")
    wide = "\t".join(["year", *labels]) + "\n2001\t1\t2\t3\n"
    long = f"year\t{name}\tcount\n" + "".join(f"2001\t{labels[n]}\t{n + 1}\n" for n in (2, 0, 1))
    frame = pd.DataFrame({"year": 2001, name: labels, "count": [1, 2, 3]})
    for data in (read(tmp_path, wide, table), read(tmp_path, long, table), read_table("t", table, Source(), frame)):
        assert_array_equal(data.edges(name), [lower, upper])
        assert_array_equal(data[name], np.maximum(lower, 0))
        assert (list(data["count"]), data.warnings) == ([1, 2, 3], ())


@pytest.mark.parametrize(
    "content",
    [
        "year,age,count\n2001,1,5\n2001,2+,9\n2002,1,4\n2002,2,3\n2002,3+,2\n",
        "year,age,count\n2001,1,5\n2001,+gp,9\n2002,1,4\n2002,2,3\n2002,+gp,2\n",
        "year,1,2,2+,3+\n2001,5,,9,\n2002,4,3,,2\n",
        "year,1,2,2+,3+\n2001,5,0,9,0\n2002,4,3,0,2\n",
        "year,1,2,+gp\n2001,5,,9\n2002,4,3,2\n",
    ],
)
def test_plus_groups_differ_between_samples(tmp_path, content):
    data = read(tmp_path, content, AGES)
    assert_array_equal(
        [*data.edges("age"), data["count"]], [[1, 2, 1, 2, 3], [nan, inf, nan, nan, inf], [5, 9, 4, 3, 2]]
    )
    assert_array_equal(pickle.loads(pickle.dumps(data.select(data["year"] == 2001))).edges("age")[1], [nan, inf])


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("year,length,count\n2001,1,5\n2001,2+,9\n2002,2,3\n2002,3+,2\n", "row 3, column 'length' (2) is a plus group"),
        ("year,1,2,3+\n2001,5,9,\n2002,4,3,2\n", "blank plus group"),
        ("year,50-54,55-59,70-74\n2001,5,9,1\n", "column '55-59' (55) does not end"),
    ],
)
def test_a_model_that_reads_only_lower_edges_is_warned(tmp_path, content, warning):
    (found,) = read(tmp_path, content, LENGTHS).warnings
    assert warning in found
    assert read(tmp_path, content, BINNED).warnings == ()


@pytest.mark.parametrize(
    ("table", "labels", "cause"),
    [
        (AGES, "1,2+,3", "overlaps"),
        (AGES, "1,2,2+", "duplicate"),
        (AGES, "8,9,>10", "leaves out"),
        (BINNED, "50-59,55-64,65+", "overlaps"),
        (BINNED, "50,60,75,+gp", "where it starts"),
        (BINNED, "50-45,60,70", "must end above"),
    ],
)
def test_bins_that_contradict_each_other(tmp_path, table, labels, cause):
    assert cause in refusal(tmp_path, f"year,{labels}\n2001{',1' * (labels.count(',') + 1)}\n", table)


def test_a_key_column_keeps_its_plus_group_and_its_signs(tmp_path):
    table = Table({"age": Integer(), "weight": Number()}, key=["age"])
    data = read(tmp_path, "age,weight\n+gp,3\n1,1\n2,2\n", table)
    assert_array_equal([data["age"], data.edges("age")[1]], [[1, 2, 3], [nan, nan, inf]])
    assert "not a range" in refusal(tmp_path, "age,weight\n1-3,1\n4-6,2\n", table)
    assert np.isnan(read(tmp_path, "age,weight\n-1,3\n+1,1\n+2,2\n", table).edges("age")[1]).all()


def test_edges_survive_stacking(tmp_path):
    book = xlsx(B=[["year", 1, "2+"], [2001, 1, 2]], A=[["year", 1, 2], [2001, 3, 4]])
    data = read(tmp_path, book, AGES, sheet={"b": "B", "a": "A"})
    assert_array_equal([data["count"], data.edges("age")[1]], [[3, 4, 1, 2], [nan, nan, nan, inf]])


def test_edges_are_hashed(tmp_path):
    (tmp_path / "m.py").write_text(
        "from assess import *\nclass M(Estimator):\n    tables = {'t': Table({'age': Integer()}, key=['age'])}\n"
        "    def estimate(self, out): pass\n"
    )
    configs = [
        {"model": str(tmp_path / "m.py"), "data": {"t": pd.DataFrame({"age": [1, last]})}} for last in (2, "2+", "+gp")
    ]
    bare, plus, group = (load_study(config).hashes["data.t"] for config in configs)
    assert bare != plus == group


def test_decimal_years(tmp_path):
    columns = {"series": Text(), "year": Year(fraction="timing"), "timing": Number(optional=True, missing=True)}
    table = Table(columns, key=list(columns))
    data = read(tmp_path, "series,year\na,2001.7\na,2001.25\na,2002\nb,2001\n", table)
    assert_array_equal([data["year"], data["timing"]], [[2001, 2001, 2002, 2001], [0.25, 0.7, 0, nan]])
    assert data["year"].dtype.kind == "i"
    assert "timing" not in read(tmp_path, "series,year\na,2001\n", table)
    assert "Give it once" in refusal(tmp_path, "series,year,timing\na,2001.5,0.2\n", table)
    assert "cannot use a time within the year" in refusal(tmp_path, "year,cpue\n2001.25,2\n", INDEX)


def test_a_matrix_in_one_call(tmp_path):
    data = read(tmp_path, "fleet,year,age,count\na,2003,1,7\na,2001,2,5\na,2001,4,6\nb,2001,2,1\n", AGES)
    one = data.select(data["fleet"] == "a")
    values, by = one.matrix("count", ["year", "age"])
    assert_array_equal(values, [[nan, 5, nan, 6], [nan] * 4, [7, nan, nan, nan]])
    assert {name: list(axis) for name, axis in by.items()} == {"year": [2001, 2002, 2003], "age": [1, 2, 3, 4]}
    assert_array_equal(one.matrix("count", {"age": [4, 2, 1], "year": None})[0][:, 0], [6, 5, nan])
    assert data.matrix("count", ["fleet", "year", "age"])[0][1, 0, 1] == 1
    with pytest.raises(InputError, match=r"row 5.*a second value for the same year and age"):
        data.matrix("count", ["year", "age"])
    with pytest.raises(InputError, match=r"row 4.*outside the model's range of age, 1 to 3"):
        one.matrix("count", {"year": None, "age": range(1, 4)})
