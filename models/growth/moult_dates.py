"""The dates of the year on which animals moult."""

import re
from datetime import date
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


def time_of_year(month: np.ndarray | int, day: np.ndarray | int) -> np.ndarray:
    """Return the fraction of the year. It is the same in leap years: 29 February lies between its neighbours."""
    return (_DAYS_BEFORE[month - 1] + day - 1 - 0.5 * ((month == 2) & (day == 29))) / 365


def moult_times(moults: dict[str, str]) -> dict[str, float]:
    """Return the time of each moult as a fraction of the year, earliest first."""
    return dict(sorted(((name, _fraction(text)) for name, text in moults.items()), key=lambda pair: pair[1]))


def moults_passed(times: np.ndarray, moults: dict[str, str]) -> tuple[np.ndarray, np.ndarray]:
    """Return the first moult of the year that each animal met, and how many it met. `times` is [2, animal]."""
    # A moult falls at the start of its day. The margin, five minutes, absorbs the rounding of a decimal year.
    so_far = (np.floor(times[..., None] - [*moult_times(moults).values()] + 1e-5) + 1).sum(-1).astype(int)
    return so_far[0] % len(moults), so_far[1] - so_far[0]


def _fraction(text: str) -> float:
    try:
        day = date.fromisoformat(f"2001-{text}" if re.fullmatch(r"\d\d-\d\d", text) else "")
    except ValueError:
        raise ValueError(f"'{text}' is not a date in every year; write month and day, as 07-01 for 1 July") from None
    return float(time_of_year(day.month, day.day))


def _real_dates(moults: dict[str, str]) -> dict[str, str]:
    if len({_fraction(text) for text in moults.values()}) < len(moults):
        raise ValueError("two moults have the same date")
    return moults


MoultDates = Annotated[dict[str, str], Field(min_length=1, max_length=12), AfterValidator(_real_dates)]
