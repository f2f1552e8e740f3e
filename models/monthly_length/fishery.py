"""Regions, years, the months of the season, legal sizes, and the catch table as arrays."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from assess import Data, InputError

from ..common.dimensions import column, holding, positions
from .settings import MonthlyLengthSettings

_MOST_REGIONS = 50
_MOST_YEARS = 500
_MOST_LEGAL_SIZES = 30


class Fishery:
    """Arrays are by region, year and month of the season: the months that are fished in any year."""

    def __init__(self, settings: MonthlyLengthSettings, table: Data) -> None:
        self.settings, self.notes = settings, list[str]()
        table.require_unit("catch_weight", settings.catch_unit, "catch_unit")
        table.require_unit("catch_number", "numbers")
        self.regions = np.unique(table["region"]) if "region" in table else np.array(["all"], dtype=object)
        first, last = table["year"].min(), table["year"].max()
        if len(self.regions) > _MOST_REGIONS or last - first >= _MOST_YEARS:
            raise InputError(f"{table.source}: the limits are {_MOST_REGIONS} regions and {_MOST_YEARS} years.")
        self.years = np.arange(first, last + 1)
        region, year, step = self.places(table)
        weight, number, effort = (column(table, name, np.nan) for name in ("catch_weight", "catch_number", "effort"))
        fished = self._fished_rows(table, weight, number, effort)
        self._check_regions(table, region, year, fished)

        self.steps = np.unique(step[fished])
        """The months of the season, counted from 0 at the start of the fishing year."""
        self.months = (self.steps + settings.first_month - 1) % 12 + 1
        shape = len(self.regions), len(self.years), 12
        columns = np.full((3, *shape), np.nan)
        columns[:, region[fished], year[fished], step[fished]] = np.array([weight, number, effort])[:, fished]
        self.weight, self.number, self.effort = columns[..., self.steps]
        self.fished = np.isfinite(columns[..., self.steps]).any(axis=0)
        self.projected_in = settings.projection_catch_in or ("weight" if (self.weight > 0).any() else "numbers")
        self.has_effort = np.isfinite(self.effort)
        self.has_q = self.has_effort.any(axis=1)
        """By region and month."""
        self.lacks_effort = self.fished & ~self.has_effort

        listed = np.zeros(shape, dtype=bool)
        listed[region, year, step] = True
        if (absent := ~listed[..., self.steps] & self.fished.any(axis=1, keepdims=True)).any():
            where = ", ".join(f"{name} {values[0]}" for name, values in self.labels(absent).items())
            self.notes.append(
                f"Months that are fished in other years but have no row of catch are taken as closed: "
                f"{absent.sum()}, the first at {where}."
            )
        self.legal_sizes, self.legal_of_year = np.unique(self._legal_sizes(), return_inverse=True)
        if len(self.legal_sizes) > _MOST_LEGAL_SIZES:
            raise InputError(f"settings.legal_size: the limit is {_MOST_LEGAL_SIZES} different sizes.")

    def step_of(self, month: Any) -> Any:
        return (month - self.settings.first_month) % 12

    def places(self, table: Data) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's region, year and month, counted from 0."""
        first, last = self.years[0], self.years[-1]
        outside = (table["year"] < first) | (table["year"] > last)
        table.refuse(outside, "year", f"outside the model's years, which are those of the catch, {first}-{last}.")
        if "month" not in table and self.settings.fishing_month is None:
            raise InputError(f"{table.source}: a month column is needed, or else settings.fishing_month.")
        month = table["month"] if "month" in table else np.full(len(table), self.settings.fishing_month)
        return positions(table, "region", list(self.regions)), table["year"] - first, self.step_of(month)

    def labels(self, chosen: np.ndarray) -> dict[str, np.ndarray]:
        """The region, year and month of each true element of a mask."""
        region, year, month = np.nonzero(chosen)
        return {"region": self.regions[region], "year": self.years[year], "month": self.months[month]}

    def fishing_mortality(self, p: Any) -> Any:
        """F in each month, on fully selected animals."""
        f = _spread(p["free_F"], self.lacks_effort) if "free_F" in p else 0.0
        if "q" in p:
            deviation = jnp.exp(_spread(p["f_deviations"], self.has_effort))
            f = f + _spread(p["q"], self.has_q)[:, None] * np.nan_to_num(self.effort) * deviation
        return f

    def _fished_rows(self, table: Data, weight: np.ndarray, number: np.ndarray, effort: np.ndarray) -> np.ndarray:
        caught = (weight > 0) | (number > 0)
        for name, values in (("catch_weight", weight), ("catch_number", number), ("effort", effort)):
            table.refuse(caught & (values == 0), name, "zero in a month with a catch. Leave it blank if it is unknown.")
        table.refuse(
            np.isnan(weight) & np.isnan(number) & np.isnan(effort),
            "catch_weight",
            "with neither catch nor effort, nothing tells this month's F. Give an estimate, or 0 if it was closed.",
        )
        empty = (weight == 0) | (number == 0)
        if (idle := empty & (effort > 0)).any():
            self.notes.append(
                f"Months with effort but a catch of 0 are taken as closed: {idle.sum()}, the first in row "
                f"{table.lines[idle][0]} of the catch."
            )
        return caught | (effort > 0) & ~empty

    def _check_regions(self, table: Data, region: np.ndarray, year: np.ndarray, fished: np.ndarray) -> None:
        landed = fished & (table.frame.filter(like="catch_") > 0).any(axis=1).to_numpy()
        for number, name in enumerate(self.regions):
            whose = f"the region '{name}'" if "region" in table else "the table"
            if (skipped := np.setdiff1d(self.years, self.years[year[region == number]])).size:
                raise InputError(f"{table.source}: {whose} has no row for {skipped[0]}. Write 0 for a closed year.")
            if not landed[region == number].any():
                raise InputError(f"{table.source}: {whose} has no catch, so nothing tells the size of its stock.")

    def _legal_sizes(self) -> np.ndarray:
        given = self.settings.legal_size
        if not isinstance(given, dict):
            return np.full(len(self.years), given)
        if not given or min(given) > self.years[0]:
            raise InputError(f"settings.legal_size: give the size in force in the first year, {self.years[0]}.")
        return holding(given, self.years, np.nan)


def _spread(values: Any, chosen: np.ndarray) -> Any:
    """`values` at the true elements of a mask, and 0 elsewhere."""
    if chosen.all():
        return values.reshape(chosen.shape)
    return jnp.zeros(chosen.shape).at[np.nonzero(chosen)].set(values, indices_are_sorted=True, unique_indices=True)
