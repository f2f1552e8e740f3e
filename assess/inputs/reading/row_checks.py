"""Checks that compare the rows of a table with each other."""

import re
from collections.abc import Collection

import numpy as np

from assess.common.errors import InputError, quoted, row_problems
from assess.inputs.reading.body import TOTAL
from assess.modelling.data import Data
from assess.modelling.tables import Number, Table, Text, Year

_ALL = re.compile(r"all(?: \w+)?|both|combined|overall", re.IGNORECASE)


def refuse_duplicates(data: Data, table: Table) -> None:
    """The rows are already sorted by their key."""
    key = [name for name in table.key if name in data]
    repeated = data.frame.duplicated(key).to_numpy() if key else np.zeros(0, dtype=bool)
    if not repeated.any():
        return
    first = np.maximum.accumulate(np.where(repeated, 0, np.arange(len(data))))
    # A row of a wide table is repeated once for each bin.
    rows = np.flatnonzero(repeated)[np.unique(data.lines[repeated], return_index=True)[1]]
    places = [f"{data.place(key[-1], row)}, repeats row {data.lines[first[row]]}" for row in rows[:5]]
    cause = f"a duplicate: each {' and '.join(name for name in key if name in data.headers)} may have one row."
    if absent := [name for name in table.key if name not in data.headers]:
        # One missing column is one fault, however many rows it confuses.
        places = places[:1]
        advice = f"name the header of '{absent[0]}' in `columns`" if data.unused else f"add a column '{absent[0]}'"
        cause += f" To tell them apart {advice}, or choose rows with `where`."
    raise InputError(*row_problems(data.source, places, len(rows), cause))


def refuse_gaps(data: Data, table: Table) -> None:
    for name, kind in table.columns.items():
        if isinstance(kind, Year) and kind.consecutive and name in data:
            years, rows = np.unique(data[name], return_index=True)
            gaps = np.flatnonzero(np.diff(years) > 1)
            places = [f"{data.place(name, rows[gap + 1])}, follows {years[gap]:.0f}" for gap in gaps[:5]]
            if places:
                skipped = ", ".join(_span(years[gap] + 1, years[gap + 1] - 1) for gap in gaps[:5])
                cause = f"a gap in the years ({skipped}). Every year needs a row; write 0 where there was nothing."
                raise InputError(*row_problems(data.source, places, len(gaps), cause))


def _span(first: float, last: float) -> str:
    return f"{first:.0f}" if first == last else f"{first:.0f}-{last:.0f}"


def refuse_subtotals(data: Data, table: Table, chosen: Collection[str]) -> list[str]:
    """A group called Total that is the sum of the others would be counted twice. Returns notes on any that is not."""
    key = [name for name in table.key if name in data]
    amounts = [n for n, kind in table.columns.items() if isinstance(kind, Number) and n in data and n not in key]
    notes = []
    for name in key:
        if not isinstance(kind := table.columns[name], Text) or kind.has_total or name in chosen:
            continue
        labels = data.frame[name].unique()
        totals = [label for label in labels if TOTAL.fullmatch(label) or (len(labels) > 2 and _ALL.fullmatch(label))]
        if not totals or len(totals) == len(labels):
            continue
        is_total = data.frame[name].isin(totals)
        groups = [data.frame[other] for other in key if other != name] or np.zeros(len(data))
        for amount in amounts:
            parts = data.frame[amount].mask(is_total, 0).groupby(groups, dropna=False).transform("sum")
            row_by_row = np.isclose(parts, data[amount], rtol=0.01, equal_nan=True)[is_total].mean() > 0.5
            # A spreadsheet's sum down every column adds up the ages too, and so matches no row.
            overall = np.isclose(np.nansum(data[amount][is_total]), np.nansum(data[amount][~is_total]), 1e-6)
            if row_by_row or overall:
                data.refuse(is_total, name, "a total of the other rows. Delete it, or choose rows with `where`.")
        if TOTAL.fullmatch(totals[0]):
            notes.append(f"the {name} {quoted(totals[0])} is read like any other: it is not the sum of the others.")
    return notes
