"""Dates and seasons, in their common spellings."""

import re
from contextlib import suppress
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from assess.inputs.reading.cells import Cells
from assess.inputs.reading.grid import cell_text
from assess.inputs.reading.numbers import NumberReader

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_TIME = re.compile(r"(?:t|,? +)\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[+-]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d{1,2}|[a-z]+)[-/. ](\d{1,2})|(\d{4})(\d\d)(\d\d)")
_DAY_THEN_NAME = re.compile(r"(\d{1,2})(?:st|nd|rd|th)?[-/. ]*([a-z]+)[-/., ]*(\d{4}|\d\d)")
_NAME_THEN_DAY = re.compile(r"([a-z]+)[-/. ]*(\d{1,2})(?:st|nd|rd|th)?[-/., ]+(\d{4}|\d\d)")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/. ] ?(\d{1,2})[-/. ] ?(\d{4}|\d\d)")
_SEASON = re.compile(r"(\d{4}) ?[-/–_] ?(\d{4}|\d{1,2})")
_ORDERS = ("day_first", "month_first")


def _bare(cell: Any) -> str:
    return _WEEKDAY.sub("", _TIME.sub("", cell_text(cell)[:80].casefold()))


def _date(year: str, month: str, day: str) -> date | None:
    names = [n for n, name in enumerate(_MONTHS, start=1) if name.startswith(month)] if len(month) > 2 else []
    full_year = int(year)
    if len(year) == 2:
        full_year += 2000 if 2000 + full_year <= date.today().year else 1900
    with suppress(ValueError):
        return date(full_year, names[0] if names else int(month), int(day)) if 1700 <= full_year <= 2500 else None
    return None


def _readings(cell: Any) -> dict[str, date]:
    """The cell's date under each order of day and month that gives it one."""
    text, found = _bare(cell), None
    if isinstance(cell, date):
        found = date(cell.year, cell.month, cell.day)
    elif match := _YEAR_LAST.fullmatch(text):
        both = _date(match[3], match[2], match[1]), _date(match[3], match[1], match[2])
        return {order: day for order, day in zip(_ORDERS, both, strict=True) if day}
    elif match := _YEAR_FIRST.fullmatch(text):
        found = _date(*filter(None, match.groups()))
    elif match := _DAY_THEN_NAME.fullmatch(text):
        found = _date(match[3], match[2], match[1])
    elif match := _NAME_THEN_DAY.fullmatch(text):
        found = _date(match[3], match[1], match[2])
    return dict.fromkeys(_ORDERS, found) if found else {}


class DateReader:
    """Any row of any date column may settle whether the day or the month comes first."""

    def __init__(self, columns: list[np.ndarray], order: str | None) -> None:
        self.columns, self.order = columns, order

    @cached_property
    def _shown_orders(self) -> set[str]:
        readings = (_readings(cell) for column in self.columns for cell in pd.unique(column))
        return {order for reading in readings if len(reading) == 1 for order in reading}

    def read(self, cells: Cells) -> np.ndarray:
        """A date for each distinct cell."""
        readings, texts = [_readings(cell) for cell in cells.distinct], [_bare(cell) for cell in cells.distinct]
        unread = ~cells.blank & [not reading for reading in readings]
        serial = unread & [bool(re.fullmatch(r"\d{5}(\.\d+)?", text)) for text in texts]
        cells.refuse(serial, "a spreadsheet's day number, whose origin is not known. Format the column as dates.")
        cells.refuse(unread, "not a date. Write it as 1996-03-24.")
        order = self.order or self._order(cells, readings)
        cells.refuse([r and order not in r for r in readings], f"not a date with the {order.replace('_', ' ')}.")
        for text, reading in zip(texts, readings, strict=True):
            if reading and not re.search(r"\d{4}", text):
                cells.note(f"years have two digits; '{text}' is read as {reading[order]}.")
                break
        return np.array([reading.get(order, "NaT") for reading in readings], dtype="datetime64[D]").astype("M8[us]")

    def _order(self, cells: Cells, readings: list[dict[str, date]]) -> str:
        one_way = [len(reading) == 1 for reading in readings]
        two_ways = [len(set(reading.values())) > 1 for reading in readings]
        if not any(one_way) and not any(two_ways):
            return _ORDERS[0]
        typed = [isinstance(cell, date) and cell.day != cell.month for cell in cells.distinct]
        if any(one_way) and all(cell.day <= 12 for cell in cells.distinct[typed]):
            cells.refuse(
                typed,
                "the spreadsheet made dates only of the cells whose day could be a month, and left the others as "
                "text, so it has probably swapped day and month. Enter the dates again.",
            )
        if len(self._shown_orders) > 1:
            only = {order: np.array([list(reading) == [order] for reading in readings]) for order in _ORDERS}
            rare = min(_ORDERS, key=lambda order: only[order].sum() or np.inf)
            cells.refuse(only[rare], f"this has the {rare.replace('_', ' ')}, and other dates of the table do not.")
        if len(self._shown_orders) != 1:
            cells.refuse(
                two_ways,
                "ambiguous: no other row shows whether the day or the month is first. Write dates as 1996-03-24, "
                "or give the table `dates: day_first` or `dates: month_first`.",
            )
        return min(self._shown_orders)


def season_end(cell: Any) -> int | None:
    """1993 for 1992/93."""
    if isinstance(cell, str) and (match := _SEASON.fullmatch(cell)):
        end = int(match[1]) + 1
        return end if str(end).endswith(match[2]) else None
    return None


def read_years(cells: Cells, numbers: NumberReader, fractions: bool) -> np.ndarray:
    ends = [season_end(cell) for cell in cells.distinct]
    spans = [bool(re.fullmatch(r"\d+ ?[-/–] ?\d+", cell_text(cell))) for cell in cells.distinct]
    cells.refuse(
        [span and not end for span, end in zip(spans, ends, strict=True)], "not a year, or a season such as 1992/93."
    )
    cells.refuse(
        [isinstance(cell, date) for cell in cells.distinct],
        "a date, not a year. A spreadsheet turns a season such as 2001/02 into a date unless its cell is text.",
    )
    years = numbers.read(cells, np.array([end or cell for end, cell in zip(ends, cells.distinct, strict=True)], object))
    cells.refuse((years < 0) | (years >= 10_000), "not a year.")
    if not fractions:
        cells.refuse(years % 1 > 0, "not a year: the model cannot use a time within the year here. Give whole years.")
    if any(ends):
        example = next(place for place, end in enumerate(ends) if end)
        cells.note(f"a season is the year in which it ends, so {cells.distinct[example]} is {ends[example]}.")
    return years
