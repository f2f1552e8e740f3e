"""Which data cover which years, as strips along one axis. Places and widths are percentages."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from assess.common.wording import listed

_MOST_TICKS = 9
_MOST_SPANS = 3


class Strip(NamedTuple):
    name: str
    fitted: bool
    years: str
    records: int
    blocks: list[tuple[float, float]]
    """The start and width of each run of years."""


class Timeline(NamedTuple):
    ticks: list[tuple[int, float]]
    strips: list[Strip]


def timeline(table: pd.DataFrame | None) -> Timeline | None:
    """Build the data-by-year chart. Return None if the table is absent, or is a model's own table of that name."""
    if table is None or list(table) != ["data", "series", "fitted", "year", "records"]:
        return None
    first, last = int(table["year"].min()), int(table["year"].max())
    width, strips = 100 / (last - first + 1), []
    for name, rows in _series(table.fillna({"series": ""})):
        years = np.unique(rows["year"])
        runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
        spans = [f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
        words = listed(spans) if len(spans) <= _MOST_SPANS else f"{len(years)} of {years[0]}–{years[-1]}"
        blocks = [(round((run[0] - first + 0.08) * width, 2), round((len(run) - 0.16) * width, 2)) for run in runs]
        strips.append(Strip(name, bool(rows["fitted"].iloc[0]), words, int(rows["records"].sum()), blocks))
    steps = (step * 10**power for power in range(20) for step in (1, 2, 5))
    step = next(step for step in steps if (last - first) / step < _MOST_TICKS)
    marked = range(first + -first % step, last + 1, step)
    return Timeline([(year, round((year - first + 0.5) * width, 2)) for year in marked], strips)


def _series(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Those of a data set share one strip if they all have the same years."""
    for data, rows in table.groupby("data", sort=False):
        each = rows.groupby("series", sort=False)
        if each.ngroups > 1 and len(rows) == each.ngroups * rows["year"].nunique():
            names = " and ".join(map(str, rows["series"].unique())) if each.ngroups == 2 else f"{each.ngroups} series"
            yield f"{data}: {names}", rows
        else:
            yield from ((f"{data}: {series}" if series else str(data), part) for series, part in each)
