"""Data lags: how many years each series ends before or after the terminal year. Retrospective peels keep them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from assess.inference.data_sets import titled
from assess.modelling.data import Data
from assess.modelling.tables import Number, Table, Text


class Lag(NamedTuple):
    series: str
    rows: np.ndarray
    column: str | None
    """None for the rows themselves; else a column that ends before they do, in blanks."""
    years: int
    """Positive if it runs ahead."""

    def described(self, table: str) -> str:
        name = titled(f"data.{table}", self.series) + (f", {self.column}" if self.column else "")
        return f"{name} ({self.years:+d})"


def find_lags(data: Data, table: Table, years: np.ndarray, final: int) -> Iterator[Lag]:
    """Yield the lags in one table. `years` gives each row's year, and `final` is the terminal year."""
    blankable = [name for name, kind in table.columns.items() if isinstance(kind, Number) and kind.missing]
    blankable = [name for name in blankable if name in data and name not in table.key]
    # A fleet's catch that stops is a fact about the fishery. Only what the model can do without is merely late.
    may_be_late = bool(table.optional or blankable or np.nanmax(years) < final)
    for series, rows in _series(data, table):
        lag = _lag(years[rows], final)
        lag = lag if may_be_late else max(lag, 0)
        if lag:
            yield Lag(series, rows, None, lag)
        for column in blankable:
            filled = years[rows & data.frame[column].notna().to_numpy()]
            if filled.size and (own := _lag(filled, final)) < lag:
                yield Lag(series, rows, column, own)


def cut(data: Data, years: np.ndarray, last: int, lags: list[Lag]) -> Data:
    """The table as it stood when the assessment's last year was `last`."""
    ends, frame = np.full(len(data), last), data.frame
    for lag in lags:
        if lag.column is None:
            ends[lag.rows] += lag.years
        else:
            frame = frame.assign(**{lag.column: frame[lag.column].mask(lag.rows & (years > last + lag.years))})
    return replace(data, frame=frame).select(~(years > ends))


def _series(data: Data, table: Table) -> Iterator[tuple[str, np.ndarray]]:
    names = [name for name in table.key if name in data and isinstance(table.columns.get(name), Text)]
    if not names:
        yield "", np.ones(len(data), dtype=bool)
        return
    for _, group in data.frame.reset_index(drop=True).groupby(names, sort=False):
        yield ",".join(group[names].iloc[0]), np.isin(np.arange(len(data)), group.index)


def _lag(years: np.ndarray, final: int) -> int:
    """Return the years by which a series runs past `final`, or -1 if it is annual and lacks only that year."""
    latest = int(np.nanmax(years)) if np.isfinite(years).any() else final
    if latest == final - 1 and latest - 1 in years:
        return -1
    return max(latest - final, 0)
