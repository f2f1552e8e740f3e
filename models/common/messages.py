"""What the models' messages have in common."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from assess import Data, Estimates, Findings


def listed(items: Iterable[object], most: int = 8, separator: str = ", ") -> str:
    names = [str(item) for item in items]
    return separator.join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def listed_years(years: Iterable[object]) -> str:
    return listed(years, 20)


def year_spans(years: np.ndarray) -> str:
    """Such as '1961-2000, 2020'."""
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return listed(f"{run[0]}-{run[-1]}" if len(run) > 1 else run[0] for run in runs)


def rows_of(table: Data, chosen: Any) -> str:
    """Such as '2 rows of legs.csv (rows 7, 12)'."""
    lines = np.sort(table.lines[np.asarray(chosen)])
    rows = "row" if len(lines) == 1 else "rows"
    return f"{len(lines):,} {rows} of {table.source} ({rows} {listed(lines, 5)})"


def warn_of_penalised_sd(fit: Estimates, sd: str, deviations: str, out: Findings) -> None:
    if sd in fit and fit.status(sd) != "fixed" and "estimated" in fit.status(deviations):
        out.warn(
            f"{sd} is estimated with the deviations as ordinary parameters, which drives it towards zero. "
            f"Fix it, or set parameters.{deviations}.random to true."
        )


def remark(out: Findings, notes: Iterable[str], warnings: Iterable[str] = ()) -> None:
    """Pass on what a model found as it read its tables."""
    for note in notes:
        out.note(note)
    for warning in warnings:
        out.warn(warning)
