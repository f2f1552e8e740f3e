"""The future fishing that `assess project` is asked about."""

import math
import os
from collections.abc import Iterable
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from assess.common.errors import InputError
from assess.inputs.reader import read_table
from assess.inputs.schema import Source
from assess.modelling.data import Data
from assess.modelling.labels import label_text
from assess.modelling.tables import Number, Table, Text, Year

MOST_YEARS = 1000
_MOST_SCENARIOS = 100
_DEFAULT_YEARS = 20
_TABLE = Table(
    {
        "scenario": Text(optional=True),
        "year": Year(),
        "catch": Number(minimum=0, optional=True, missing=True),
        "F": Number(minimum=0, optional=True, missing=True, aliases=["f"]),
    },
    key=["scenario", "year"],
)

Kind = Literal["catch", "F"]


class Scenario(NamedTuple):
    name: str
    kind: Kind
    amounts: np.ndarray
    """For each future year."""
    rows: Data | None = None
    """Of the table that gave it."""

    def check(self, year: int, unit: str) -> None:
        """Check that a scenario from a table starts in `year` and gives its catch in `unit`."""
        if self.rows is not None:
            if self.kind == "catch":
                self.rows.require_unit("catch", unit)
            wrong = (np.arange(len(self.rows)) == 0) & (self.rows["year"] != year)
            self.rows.refuse(wrong, "year", f"a scenario must begin in {year}, the year after the model's last.")


def read_scenarios(
    catch: Any, f: Any, table: str | os.PathLike[str] | pd.DataFrame | None, years: int | None
) -> tuple[list[Scenario], list[str]]:
    """Return the scenarios, all of one length, and notes on what was assumed. The default is zero catch."""
    constants: list[tuple[Kind, float]] = [("catch", amount) for amount in _amounts("--catch", catch)]
    constants += [("F", amount) for amount in _amounts("--f", f)]
    listed = [] if table is None else _from_table(table)
    if not constants and not listed:
        constants = [("catch", 0.0)]
    if len(constants) + len(listed) > _MOST_SCENARIOS:
        raise InputError(f"There are {len(constants) + len(listed)} scenarios; the limit is {_MOST_SCENARIOS}.")
    longest = max((len(scenario.amounts) for scenario in listed), default=0)
    years = years or longest or _DEFAULT_YEARS
    if longest > min(years, MOST_YEARS):
        raise InputError(f"The table covers {longest} years, but the projection only {min(years, MOST_YEARS)}.")
    scenarios = [Scenario(f"{kind} {label_text(amount)}", kind, np.full(years, amount)) for kind, amount in constants]
    scenarios += [one._replace(amounts=np.pad(one.amounts, (0, years - len(one.amounts)), "edge")) for one in listed]
    names = [scenario.name for scenario in scenarios]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"The scenario '{twice[0]}' is given twice.")
    notes = [f"--table: {note}" for note in listed[0].rows.notes] if listed and listed[0].rows else []
    notes += [
        f"'{one.name}' keeps its last {one.kind}, {one.amounts[-1]:g}, after its table ends."
        for one in listed
        if len(one.amounts) < years
    ]
    return scenarios, notes


def _amounts(option: str, given: Any) -> list[float]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    amounts = [] if given is None else list(given) if several else [given]
    for amount in amounts:
        if not isinstance(amount, Real) or not 0 <= float(amount) < math.inf:
            raise InputError(f"{option} takes numbers that are zero or more, not {amount!r}.")
    return [float(amount) + 0.0 for amount in amounts]


def _from_table(table: Any) -> list[Scenario]:
    if isinstance(table, str | os.PathLike):
        if not os.path.isfile(table):
            raise InputError(f"--table: there is no file {os.fspath(table)}.")
        data = read_table("table", _TABLE, Source(path=os.fspath(table)))
    else:
        data = read_table("table", _TABLE, Source(), table)
    every: tuple[Kind, ...] = ("catch", "F")
    if not (kinds := [kind for kind in every if kind in data]) or not len(data):
        raise InputError(f"{data.source}: rows with a column 'catch' or 'F' are needed.")
    names = data["scenario"] if "scenario" in data else np.full(len(data), "table")
    scenarios = []
    for name in dict.fromkeys(names[np.argsort(data.lines)]):
        rows = data.select(names == name)
        rows.refuse(np.diff(rows["year"], prepend=rows["year"][0]) > 1, "year", "the year before is missing.")
        kind = next((kind for kind in kinds if not np.isnan(rows[kind][0])), kinds[0])
        for other in kinds:
            if other != kind:
                rows.refuse(~np.isnan(rows[other]), other, "a scenario sets either the catch or F, not both.")
        rows.refuse(np.isnan(rows[kind]), kind, "a value is needed. Write 0 for no fishing.")
        scenarios.append(Scenario(str(name), kind, rows[kind].astype(float), rows))
    return scenarios
