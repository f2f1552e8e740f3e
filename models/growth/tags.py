"""The table of tag returns that both growth models read: its groups, the rows left out, and the moults passed."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field, field_validator

from assess import Data, Date, Findings, InputError, Model, Number, Settings, Sex, Table, Text

from ..common.messages import rows_of

_MOST_GROUPS = 100
_MOST_RETURNS = 1_000_000
_MOST_YEARS = 100
_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_USUAL_GROUPS = ["sex", "region"]
_COLUMNS = {
    "release_length": Number(missing=True),
    "recapture_length": Number(missing=True),
    "release_date": Date(optional=True, missing=True),
    "recapture_date": Date(optional=True, missing=True),
    "release_time": Number("A decimal year; used if there are no dates.", optional=True, missing=True),
    "recapture_time": Number("A decimal year.", optional=True, missing=True),
    "years_at_liberty": Number("Used if there are neither dates nor times.", minimum=0, optional=True, missing=True),
    "tag": Text("Used only to count the animals that were returned more than once.", optional=True, missing=True),
}
# The results set the columns of `by` beside these.
_LABELS = {"row", "length", "age", "moult", "moults", "first_moult", "from_class", "to_class", "jump", "linf", "kappa"}


class TagSettings(Settings):
    by: list[str] | None = Field(
        None, description="The columns that split the animals into groups; by default sex and region, if present."
    )
    min_days_at_liberty: float = Field(0.0, ge=0, description="Animals at large for less are left out.")
    length_unit: str | None = Field(None, description="Of every length; by default the unit in the table's headers.")

    @field_validator("by")
    @classmethod
    def _free_names(cls, by: list[str] | None) -> list[str] | None:
        if taken := [name for name in by or [] if name in _COLUMNS or name in _LABELS]:
            raise ValueError(f"'{taken[0]}' cannot name a group; give that column another name with `columns`")
        return by and list(dict.fromkeys(by))


def _tables(settings: TagSettings) -> dict[str, Table]:
    groups = {
        name: (Sex if name == "sex" else Text)("Splits the animals.", optional=settings.by is None, missing=True)
        for name in (_USUAL_GROUPS if settings.by is None else settings.by)
    }
    description = "A row for each return, with two dates, two decimal years or years_at_liberty."
    return {"tags": Table({**groups, **_COLUMNS}, description=description)}


class TagModel(Model):
    """A model of tag returns, whose table has a column for each of `settings.by`."""

    tables = _tables(TagSettings())
    tables_for = staticmethod(_tables)


@dataclass(frozen=True)
class Groups:
    """The combinations of the grouping columns that occur. With no such column there is one group."""

    labels: dict[str, np.ndarray]
    count: int

    @property
    def names(self) -> list[str]:
        return [",".join(row) for row in zip(*self.labels.values(), strict=True)] or ["all"]

    def of(self, group: np.ndarray) -> dict[str, np.ndarray]:
        """Return the labels of each entry of an array of group numbers."""
        return {column: values[group] for column, values in self.labels.items()}


class Tags:
    """The usable returns, as arrays [animal]. `account` lists (case, treatment, count) for the special cases."""

    def __init__(self, data: Data, settings: TagSettings) -> None:
        if len(data) > _MOST_RETURNS:
            raise InputError(f"{data.source} has {len(data):,} returns; the limit is {_MOST_RETURNS:,}.")
        self.source, self.read = data.source, len(data)
        self.unit = _length_unit(data, settings.length_unit)
        self.account: list[tuple[str, str, int]] = []
        self._warnings: list[str] = []
        by = [name for name in _USUAL_GROUPS if name in data] if settings.by is None else settings.by
        years, times = _times(data)
        lengths = np.column_stack([data["release_length"], data["recapture_length"]])

        keep = np.ones(len(data), dtype=bool)
        for case, bad in (
            ("a length is blank", np.isnan(lengths).any(axis=1)),
            ("a length is zero or negative", (lengths <= 0).any(axis=1)),
            ("a date or time is blank", np.isnan(years)),
            *((f"{name} is blank", data[name] == "") for name in by),
        ):
            if count := int((keep & bad).sum()):
                self.account.append((case, "left out", count))
                self._warnings.append(f"Left out because {case}: {rows_of(data, keep & bad)}.")
            keep &= ~bad
        if (brief := keep & (years * 365.25 < settings.min_days_at_liberty - 1e-9)).any():
            self.account.append((f"at large under {settings.min_days_at_liberty:g} days", "left out", brief.sum()))
            keep &= ~brief
        if not keep.any():
            raise InputError(f"{data.source}: no return can be used. {self.left_out()}")

        self.rows, self.years = data.lines[keep], years[keep]
        self.release, self.recapture = lengths[keep].T
        self.increment = self.recapture - self.release
        self.times = None if times is None else times[:, keep]
        """[2, animal]: the times of release and of recapture, in decimal years."""
        self.groups, self.group = _groups(data.frame.loc[keep, by], data.source)
        marks = pd.Series(data["tag"][keep] if "tag" in data else [])
        self.repeats = int(marks[marks != ""].duplicated().sum())

    def leave_out(self, case: str, which: np.ndarray) -> None:
        self.account.append((case, "left out", int(which.sum())))
        if (empty := np.bincount(self.group[~which], minlength=self.groups.count) == 0).any():
            name = self.groups.names[empty.argmax()]
            raise InputError(f"{self.source}: no return ({name}) can be used. {self.left_out()}")
        for name in ("rows", "years", "release", "recapture", "increment", "times", "group"):
            if (values := getattr(self, name)) is not None:
                setattr(self, name, values[..., ~which])

    def require_times(self, purpose: str) -> np.ndarray:
        if self.times is None:
            raise InputError(
                f"{self.source}: {purpose} needs the time of year, which years_at_liberty does not give. "
                "Supply release_date and recapture_date, or release_time and recapture_time."
            )
        return self.times

    def with_unit(self, label: str) -> str:
        return f"{label} ({self.unit})" if self.unit else label

    def left_out(self) -> str:
        return " ".join(f"Left out, {case}: {n}." for case, done, n in self.account if done == "left out" and n)

    def report(self, out: Findings) -> None:
        fitted = self.read - sum(count for _, done, count in self.account if done == "left out")
        rows = [("all", "read", self.read), *self.account, ("all", "fitted", fitted)]
        table = pd.DataFrame(rows, columns=["case", "treatment", "returns"])
        out.table("tag_counts", table, title="What became of the tag returns")
        cases = [f" {case[0].upper()}{case[1:]}: {count:,} ({done})." for case, done, count in self.account if count]
        out.note(f"{fitted:,} of {self.read:,} returns are fitted.{''.join(cases)}")
        if self.repeats:
            out.note(
                f"{self.repeats:,} returns repeat the tag of another. They are treated as independent, so the "
                "standard errors are somewhat too small."
            )
        for warning in self._warnings:
            out.warn(warning)


def _times(data: Data) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the years at liberty [animal] and, if known, the decimal years of release and recapture [2, animal]."""
    times: np.ndarray | None
    if "release_date" in data and "recapture_date" in data:
        column = "recapture_date"
        dates = [pd.DatetimeIndex(data[f"{end}_date"]) for end in ("release", "recapture")]
        years = ((dates[1] - dates[0]) / pd.Timedelta(days=365.25)).to_numpy()
        filled = [each.fillna(pd.Timestamp(2000, 1, 1)) for each in dates]
        times = np.array([d.year + time_of_year(d.month.to_numpy(), d.day.to_numpy()) for d in filled])
    elif "release_time" in data and "recapture_time" in data:
        column = "recapture_time"
        times = np.array([data["release_time"], data["recapture_time"]])
        years = times[1] - times[0]
    elif "years_at_liberty" in data:
        data.require_unit("years_at_liberty", "years")
        column = "years_at_liberty"
        years = data["years_at_liberty"]
        times = None
    else:
        raise InputError(
            f"{data.source}: the time at liberty is needed, as release_date and recapture_date, as release_time and "
            "recapture_time in decimal years, or as years_at_liberty. Name other headers with `columns`."
        )
    data.refuse(years < 0, column, "the recapture comes before the release.")
    data.refuse(years > _MOST_YEARS, column, f"that is over {_MOST_YEARS} years at liberty. Is it in days?")
    return years, times


def _groups(columns: pd.DataFrame, source: str) -> tuple[Groups, np.ndarray]:
    by = list(columns)
    if not by:
        return Groups({}, 1), np.zeros(len(columns), dtype=int)
    group, found = pd.MultiIndex.from_frame(columns).factorize(sort=True)
    if len(found) > _MOST_GROUPS:
        raise InputError(f"{source}: {', '.join(by)} make {len(found):,} groups; the limit is {_MOST_GROUPS}.")
    return Groups({name: np.array([key[i] for key in found], object) for i, name in enumerate(by)}, len(found)), group


def _length_unit(data: Data, given: str | None) -> str:
    """Return the unit of length. Nothing is converted, so the settings and both headers must agree."""
    columns = ("release_length", "recapture_length")
    unit = given or next((data.units[column] for column in columns if column in data.units), "")
    for column in columns:
        data.require_unit(column, unit, "length_unit" if given else "")
    return unit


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
