"""How the survey models name rows in messages and hand over their results."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from assess import Data, Estimates, Findings

from .messages import listed


def described(rows: pd.DataFrame, columns: Sequence[str]) -> str:
    """Such as 'zone North, year 1998; zone South, year 2001'."""
    names = (
        ", ".join(f"{column} {value}" for column, value in zip(columns, row, strict=True) if value != "")
        for row in rows[list(columns)].itertuples(index=False)
    )
    return listed(names, separator="; ")


def with_zone(table: Data) -> pd.DataFrame:
    """A table with no zones is one zone with a blank name, which `tidy` and `labels` leave out again."""
    return table.frame.copy() if "zone" in table else table.frame.assign(zone="")


def tidy(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.drop(columns="zone") if "zone" in frame and (frame["zone"] == "").all() else frame


def labels(frame: pd.DataFrame, columns: Sequence[str]) -> dict[str, np.ndarray]:
    frame = tidy(frame)
    return {column: frame[column].to_numpy() for column in columns if column in frame}


def report(
    out: Findings, name: str, frame: pd.DataFrame, by: Sequence[str], value: Any, se: Any = np.nan, **about: Any
) -> None:
    """An estimate for each row of `frame`; a scalar if none of the columns `by` is there."""
    named = labels(frame, by)
    shape = (len(frame),) if named else ()
    value, se = (np.broadcast_to(np.asarray(x, dtype=float), len(frame)).reshape(shape) for x in (value, se))
    out.estimate(name, value, se, by=named or None, **about)


def report_near_zero(fit: Estimates, out: Findings, name: str, description: str) -> None:
    """The delta method fails near zero, and on that bound it would call the estimate exactly known."""
    table = fit.table(name)
    by = [column for column in table if column not in ("value", "se", "lower", "upper")]
    if (vague := table[table["se"] > table["value"]]).size:
        where = f" of {described(vague, by)}" if by else ""
        out.note(f"The {name}{where} cannot be told from zero, so its interval says little. Use `assess profile`.")
    if (zero := table["value"] == 0).any():
        report(out, name, table, by, table["value"], table["se"].mask(zero), scale="log", description=description)


def index_table(rows: pd.DataFrame, *more: str) -> pd.DataFrame:
    """From zone or series, year, value and se, the table that an assessment reads."""
    rows = tidy(rows).rename(columns={"zone": "series"})
    rows = rows.assign(cv=rows["se"] / rows["value"].where(rows["value"] > 0))
    return rows[[column for column in ("series", "year", "value", "se", "cv", *more) if column in rows]]


def found_in(rows: pd.DataFrame, other: pd.DataFrame, key: Sequence[str]) -> np.ndarray:
    """The position in `other`, whose key is unique, of each row; -1 where it is not there."""
    return pd.MultiIndex.from_frame(other[list(key)]).get_indexer(pd.MultiIndex.from_frame(rows[list(key)]))
