"""Digits that suit the uncertainty."""

import numpy as np
import pandas as pd
import pytest

from assess.report.digits import cells
from assess.report.display import without_ties


def written(**row):
    return cells(pd.DataFrame([row]))[0]


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ((0.023027, 0.021937, 0.0035587, 0.14899), ["0.023", "0.022", "0.0036", "0.149"]),
        ((855388.0, 238092.0, 495721.0, 1476011.0), ["860,000", "240,000", "500,000", "1,480,000"]),
        ((71.6523, 0.0996, 71.457, 71.848), ["71.65", "0.10", "71.46", "71.85"]),
        ((-0.0004, 0.31, -0.608, 0.607), ["0.00", "0.31", "-0.61", "0.61"]),
        ((1.502e9, 3.3e8, 9.7e8, 2.32e9), ["1.50e+09", "3.3e+08", "9.7e+08", "2.32e+09"]),
        ((2.5e-7, 1.2e-8, 2.27e-7, 2.75e-7), ["2.50e-07", "1.2e-08", "2.27e-07", "2.75e-07"]),
        ((3.912, 0.0, 3.912, 3.912), ["3.912", "0", "3.912", "3.912"]),
        ((0.123456, np.nan, np.nan, np.nan), ["0.12346", "", "", ""]),
        ((0.5, 40.0, 1e-60, np.inf), ["0.50", "40", "1.0e-60", "inf"]),
    ],
)
def test_an_estimate_is_written_to_the_second_figure_of_its_se(row, expected):
    assert written(**dict(zip(["value", "se", "lower", "upper"], row, strict=True))) == expected


def test_rounding_moves_no_estimate_by_more_than_a_twentieth_of_its_se():
    rng = np.random.default_rng(0)
    value = rng.choice([-1, 1], 500) * 10 ** rng.uniform(-12, 14, 500)
    table = pd.DataFrame({"value": value, "se": np.abs(value) * 10 ** rng.uniform(-6, 2, 500)})
    read = np.array([[float(text.replace(",", "")) for text in row] for row in cells(table)])
    assert (np.abs(read - table.to_numpy()) <= 0.051 * table[["se"]].to_numpy()).all()


def test_an_interval_or_a_named_error_serves_as_well():
    assert written(median=12.3456, lower=8.1234, upper=19.876) == ["12.3", "8.1", "19.9"]
    assert written(estimate=4.234, median=30.0, lower=0.0, upper=2345.0) == ["4.2", "30", "0", "2340"]
    assert written(risk=0.12345, risk_se=0.0104) == ["0.123", "0.010"]


def test_bounds_and_the_edges_of_bins_are_not_taken_for_an_interval():
    assert written(lower=0.001234, upper=1234.5) == ["0.001234", "1234.5"]
    assert written(value=0.12345, lower=22.5, upper=127.5) == ["0.12345", "22.5", "127.5"]


def test_tied_elements_are_shown_once():
    names = ["sd[1]", "sd[2]", "sd[3]", "sd[4]", "q"]
    named = pd.DataFrame({"name": names, "value": [1.0, 2.0, 2.0, 2.0, 2.0], "se": 0.1, "note": ""})
    assert without_ties(named)[["name", "note"]].to_numpy().tolist() == [
        ["sd[1]", ""],
        ["sd[2]", "and 2 alike"],
        ["q", ""],
    ]
