"""What the survey models share: naming rows in messages, the optional column of zones, and reporting estimates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from assess import Data, Estimates, Findings

from .messages import listed


def described(rows: pd.DataFrame, columns: Sequence[str]) -> str:
    """Name the rows for a message, as in 'zone North, year 1998; zone South, year 2001'."""
    names = (
        ", ".join(f"{column} {value}" for column, value in zip(columns, row, strict=True) if value != "")
        for row in rows[list(columns)].itertuples(index=False)
    )
    return listed(names, separator="; ")


def located(rows: pd.DataFrame, columns: Sequence[str], preposition: str = "in") -> str:
    """Return a phrase such as ' in zone North', or nothing if the rows have no labels."""
    names = described(rows, columns)
    return f" {preposition} {names}" if names else ""


def with_zone(table: Data) -> pd.DataFrame:
    """Return the table's rows. If it has no zones, they form one zone with a blank name, which results leave out."""
    return table.frame.copy() if "zone" in table else table.frame.assign(zone="")


def tidy(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the blank column of zones that `with_zone` added."""
    return frame.drop(columns="zone") if "zone" in frame and (frame["zone"] == "").all() else frame


def labels(frame: pd.DataFrame, columns: Sequence[str]) -> dict[str, np.ndarray]:
    frame = tidy(frame)
    return {column: frame[column].to_numpy() for column in columns if column in frame}


def report(
    out: Findings, name: str, frame: pd.DataFrame, by: Sequence[str], value: Any, se: Any = np.nan, **about: Any
) -> None:
    """Report an estimate for each row of `frame`, labelled by the columns `by`. With none of them, it is a scalar."""
    named = labels(frame, by)
    shape = (len(frame),) if named else ()
    value, se = (np.broadcast_to(np.asarray(x, dtype=float), len(frame)).reshape(shape) for x in (value, se))
    out.estimate(name, value, se, by=named, **about)


def report_near_zero(fit: Estimates, out: Findings, name: str, description: str) -> None:
    """Note a variance or SD that is near zero, where the delta method fails. At zero itself, blank its SE of 0."""
    table = fit.table(name)
    by = [column for column in table if column not in ("value", "se", "lower", "upper")]
    if (vague := table[table["se"] > table["value"]]).size:
        where = located(vague, by, "of")
        out.note(f"The {name}{where} cannot be told from zero, so its interval says little. Use `assess profile`.")
    if (zero := table["value"] == 0).any():
        report(out, name, table, by, table["value"], table["se"].mask(zero), scale="log", description=description)


def index_table(rows: pd.DataFrame, *more: str) -> pd.DataFrame:
    """Return the index as an assessment reads it. `rows` has the columns year, value, se, and any zone or series."""
    rows = tidy(rows).rename(columns={"zone": "series"})
    rows = rows.assign(cv=rows["se"] / rows["value"].where(rows["value"] > 0))
    return rows[[column for column in ("series", "year", "value", "se", "cv", *more) if column in rows]]


def found_in(rows: pd.DataFrame, other: pd.DataFrame, key: Sequence[str]) -> np.ndarray:
    """Return the position of each row in `other`, whose key is unique, or -1 if it is not there."""
    return pd.MultiIndex.from_frame(other[list(key)]).get_indexer(pd.MultiIndex.from_frame(rows[list(key)]))
