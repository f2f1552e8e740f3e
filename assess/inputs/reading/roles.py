"""Which of a table's columns the axes and cells of a matrix stand for."""

from dataclasses import replace
from typing import NamedTuple, Self

from assess.modelling.tables import Number, Table, Text, Year

_ABOUT_A_FLEET = ("timing", "start", "end", "effort")


class Roles(NamedTuple):
    """The names of a table's year, bin, value and group columns. Each is None unless exactly one column fits."""

    year: str | None
    bin: str | None
    value: str | None
    group: str | None

    @classmethod
    def of(cls, table: Table) -> Self:
        def sole(names: list[str]) -> str | None:
            names = [name for name in names if not table.columns[name].optional] or names
            return names[0] if len(names) == 1 else None

        kinds = table.columns
        years = [name for name, kind in kinds.items() if isinstance(kind, Year)]
        numbers = [name for name, kind in kinds.items() if isinstance(kind, Number)]
        bins = [name for name in numbers if name in table.key and not kinds[name].optional]
        amounts = [name for name in numbers if name not in table.key]
        value = sole([name for name in amounts if name not in _ABOUT_A_FLEET] or amounts)
        groups = [name for name in table.key if type(kinds[name]) is Text]
        return cls(sole(years), *(table.wide or (sole(bins), value)), sole(groups))


def as_wide(table: Table) -> Table:
    """A table of one amount by year and bin may be a matrix, whether or not its model says so."""
    year, bin_column, value, _ = Roles.of(table)
    if table.wide or table.keep_other_columns or not (year and bin_column and value):
        return table
    return replace(table, wide=(bin_column, value))
