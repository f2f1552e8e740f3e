"""Seeded properties of the reader: any table, saved in any way, is read exactly or refused."""

import csv
import io
from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from table_files import CATCH, INDEX, LENGTHS, TAGS, read

from assess import Date, InputError, Number, Table, Text, Year
from assess.results.tidy_csv import write_csv

seeded = settings(max_examples=120, derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


def saved(rows, delimiter=",", line_end="\n", quoting=csv.QUOTE_MINIMAL):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, lineterminator=line_end, quoting=quoting).writerows(rows)
    return stream.getvalue()


@seeded
@given(
    values=st.lists(st.none() | st.floats(1e-300, 1e300), min_size=1, max_size=8),
    delimiter=st.sampled_from(",\t|"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    above=st.sampled_from([[], [["Índice anual"], []], [["# value by year"]]]),
    below=st.sampled_from([[], [[], ["Source: survey", "2010"]], [["", "", ""]]]),
    blank=st.sampled_from(["", "NA"]),
    order=st.randoms(use_true_random=False),
)
def test_any_dialect_gives_the_same_table(
    folder, values, delimiter, line_end, encoding, quoting, above, below, blank, order
):
    rows = [["Sète", 1990 + i, blank if value is None else repr(value)] for i, value in enumerate(values)]
    order.shuffle(rows)
    columns = order.sample(range(3), 3)
    rows = [[row[i] for i in columns] for row in [["Series", "YEAR", "Value (kg/pot)"], *rows]]
    data = read(folder, saved(above + rows + below, delimiter, line_end, quoting).encode(encoding), INDEX)
    np.testing.assert_array_equal(data["value"], np.array(values, dtype=float))
    assert list(data["year"]) == list(range(1990, 1990 + len(values)))
    assert set(data["series"]) == {"Sète"}


@seeded
@given(
    amounts=st.lists(st.integers(0, 999) | st.integers(0, 10**6) | st.integers(0, 10**10), min_size=1, max_size=5),
    decimals=st.integers(0, 4),
    style=st.sampled_from([(".", ""), (".", ","), (".", " "), (",", ""), (",", "."), (",", "\xa0")]),
)
def test_a_number_is_read_as_it_was_meant_or_refused(folder, amounts, decimals, style):
    mark, thousands = style
    meant = [amount / 10**decimals for amount in amounts]
    cells = [f"{value:,.{decimals}f}".translate({ord(","): thousands, ord("."): mark}) for value in meant]
    content = saved([["year", "catch"], *enumerate(cells)], ";" if mark == "," else ",")
    try:
        assert list(read(folder, content)["catch"]) == meant
    except InputError as error:
        assert "ambiguous" in str(error)
        assert decimals in (0, 3)
    assert list(read(folder, content, decimal=mark)["catch"]) == meant


@seeded
@given(
    days=st.lists(st.dates(date(1950, 1, 1), date(2025, 1, 1)), min_size=1, max_size=4),
    spelling=st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y-%m-%d", "%d %b %Y", "%B %d, %Y"]),
)
def test_a_date_is_read_as_it_was_meant_or_refused(folder, days, spelling):
    days = [day.replace(year=1996) if "%y" in spelling else day for day in days]
    content = saved([["day", "n"], *([day.strftime(spelling), 1] for day in days)])
    try:
        assert list(read(folder, content, Table({"day": Date()})).frame["day"].dt.date) == days
    except InputError as error:
        assert "ambiguous" in str(error)
        assert all(day.day <= 12 for day in days)


@seeded
@given(
    st.lists(
        st.tuples(
            st.text("=+-@#'\",;\t|$<a1 é北", min_size=1, max_size=6).filter(lambda label: label == label.strip()),
            st.floats(allow_infinity=False),
        ),
        min_size=1,
        max_size=5,
    )
)
def test_our_own_csv_reads_back_unchanged(folder, rows):
    frame = pd.DataFrame(rows, columns=["label", "value"]).assign(
        year=1990, day=pd.Timestamp("1996-03-04").as_unit("us")
    )
    table = Table({"label": Text(), "value": Number(missing=True), "year": Year(), "day": Date()})
    pd.testing.assert_frame_equal(read(folder, write_csv(frame), table).frame, frame, check_exact=True)


@seeded
@given(
    table=st.sampled_from([CATCH, INDEX, LENGTHS, TAGS]),
    delimiter=st.sampled_from(",;\t "),
    lines=st.lists(
        st.lists(
            st.sampled_from(["", "1", "2.5", "1,5", "1992/93", "Total", "#", '"', "M", "NA", "(t)", "3/4/96", "é"])
        ),
        max_size=5,
    ),
    noise=st.just(b"") | st.binary(max_size=6),
)
def test_damaged_files_are_read_or_refused_but_never_crash(folder, table, delimiter, lines, noise):
    text = "\n".join(delimiter.join(line) for line in [list(table.columns), *lines])
    with suppress(InputError):
        assert 0 < len(read(folder, text.encode() + noise, table)) <= len(lines) + len(noise)
