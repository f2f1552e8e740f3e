"""How the models name things in their messages."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from assess import Data


def listed(items: Iterable[object], most: int = 8, separator: str = ", ") -> str:
    names = [str(item) for item in items]
    return separator.join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def listed_years(years: Iterable[object]) -> str:
    return listed(years, 20)


def rows_of(table: Data, chosen: Any) -> str:
    """Such as '2 rows of legs.csv (rows 7, 12)'."""
    lines = np.sort(table.lines[np.asarray(chosen)])
    rows = "row" if len(lines) == 1 else "rows"
    return f"{len(lines):,} {rows} of {table.source} ({rows} {listed(lines, 5)})"
