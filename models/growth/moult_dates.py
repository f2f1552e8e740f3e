"""The dates of the year on which animals moult."""

import re
from datetime import date
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


def time_of_year(month: np.ndarray | int, day: np.ndarray | int) -> np.ndarray:
    """A date is the same fraction in every year; 29 February lies between its neighbours."""
    return (_DAYS_BEFORE[month - 1] + day - 1 - 0.5 * ((month == 2) & (day == 29))) / 365


def moult_times(moults: dict[str, str]) -> dict[str, float]:
    """As fractions of the year, earliest first."""
    return dict(sorted(((name, _fraction(text)) for name, text in moults.items()), key=lambda pair: pair[1]))


def moults_passed(times: np.ndarray, moults: dict[str, str]) -> tuple[np.ndarray, np.ndarray]:
    """Which of the year's moults each animal met first, and how many it met. A moult opens its day."""
    # The margin, five minutes, absorbs the rounding of a decimal year.
    so_far = (np.floor(times[..., None] - [*moult_times(moults).values()] + 1e-5) + 1).sum(-1).astype(int)
    return so_far[0] % len(moults), so_far[1] - so_far[0]


def _fraction(text: str) -> float:
    found = re.fullmatch(r"(\d\d)-(\d\d)", text)
    try:
        day = date(2001, int(found[1]), int(found[2])) if found else None
    except ValueError:
        day = None
    if day is None:
        raise ValueError(f"'{text}' is not a date in every year; write month and day, as 07-01 for 1 July")
    return float(time_of_year(day.month, day.day))


def _real_dates(moults: dict[str, str]) -> dict[str, str]:
    if len({_fraction(text) for text in moults.values()}) < len(moults):
        raise ValueError("two moults have the same date")
    return moults


MoultDates = Annotated[dict[str, str], Field(min_length=1, max_length=12), AfterValidator(_real_dates)]
