"""The years, the fleets and their catches, and where a table's rows fall among them."""

import numpy as np

from assess import Data, InputError

from ..common.dimensions import column, positions
from ..common.messages import listed
from ..common.units import CatchMeasure
from .dimensions import Dimensions
from .settings import AgeStructuredSettings, FleetSettings

_RECENT_YEARS = 5


class Fishery:
    """Fleets with a catch come first, then surveys. `catch` is by [year, season, fishing fleet]."""

    def __init__(self, settings: AgeStructuredSettings, table: Data, dimensions: Dimensions) -> None:
        self.table, self.dimensions, self.weight_unit = table, dimensions, settings.catch_unit
        self.years = np.arange(table["year"].min(), table["year"].max() + 1)
        if "fleet" in table:
            owners = table["fleet"]
        elif len(settings.fleets) > 1:
            raise InputError(
                f"{table.source}: a fleet column is needed, to say which of {listed(settings.fleets)} took the catch."
            )
        else:
            owners = np.full(len(table), next(iter(settings.fleets), "fishery"), dtype=object)
        self.fishing = list(dict.fromkeys(owners))
        self.fleets = list(dict.fromkeys([*self.fishing, *settings.fleets]))
        self.options = [settings.fleets.get(name, FleetSettings()) for name in self.fleets]
        self.timing = [self._timing(name, settings) for name in self.fleets]
        self.in_numbers = np.array([fleet.catch_in == "numbers" for fleet in self.options[: len(self.fishing)]])
        self.units = ["numbers" if counted else settings.catch_unit for counted in self.in_numbers]
        self.reach = np.array([dimensions.reach(*fleet) for fleet in zip(self.fleets, self.options, strict=True)])
        """[fleet, area]: 1 where it fishes or samples."""
        self.table_rows = np.full((len(self.years), len(dimensions.seasons), len(self.fishing)), -1)
        """The row of the table that gives each catch, or -1."""
        fleet = np.array([self.fishing.index(name) for name in owners])
        season = positions(table, "season", dimensions.seasons)
        self.table_rows[table["year"] - self.years[0], season, fleet] = np.arange(len(table))
        self.catch = np.where(self.table_rows < 0, 0.0, table["catch"][self.table_rows])
        self.main_season = np.pad(self.catch.sum(0).argmax(0), (0, len(self.fleets) - len(self.fishing)))
        """By fleet, the season of most of its catch."""
        self.notes: list[str] = []
        for name, unit in zip(self.fishing, self.units, strict=True):
            rows = table.select(owners == name)
            rows.require_unit("catch", unit, "catch_in" if unit == "numbers" else "catch_unit")
            gap = np.diff(rows["year"], prepend=rows["year"][0]) > 1
            rows.refuse(gap, "year", f"the fleet '{name}' skips the year before. Write 0 for a year with no catch.")
            if np.ptp(rows["year"]) + 1 < len(self.years):
                self.notes.append(f"The fleet '{name}' catches nothing outside {rows['year'][0]}-{rows['year'][-1]}.")
        undeclared = [name for name in self.fishing if name not in settings.fleets]
        for name in self.fleets[len(self.fishing) :]:
            # A misspelt name would leave a catch in numbers to be read as a weight.
            if undeclared and settings.fleets[name].catch_in == "numbers":
                raise InputError(
                    f"settings.fleets.{name}.catch_in: {table.source} has no such fleet, and has "
                    f"{listed(undeclared)}, which settings.fleets does not name. Check the spelling."
                )
            self.notes.append(f"The fleet '{name}' has no row of catch, so it is a survey.")
        self.recent = np.flatnonzero(self.catch.any((1, 2)))[-_RECENT_YEARS:]
        self.shares = self._given_shares(settings.fleet_shares) if settings.fleet_shares else None
        self.projected_in = settings.projection_catch_in or self._projected_in()

    def _timing(self, name: str, settings: AgeStructuredSettings) -> float | None:
        """A survey with no timing of its own has that of its indices, if they agree."""
        own = self.options[self.fleets.index(name)].timing
        if own is not None or name in self.fishing:
            return own
        times = {index.timing for index in settings.indices.values() if index.fleet == name} - {None}
        return times.pop() if len(times) == 1 else None

    def _given_shares(self, given: dict[str, float]) -> np.ndarray:
        for name in given:
            if name not in self.fishing:
                raise InputError(f"settings.fleet_shares: '{name}' has no catch; choose from {self.fishing}.")
        if left_out := [name for name in self.fishing if name not in given]:
            self.notes.append(f"settings.fleet_shares gives {listed(left_out)} no share in MSY and projections.")
        return np.array([given.get(name, 0.0) for name in self.fishing])

    def _projected_in(self) -> CatchMeasure:
        """The unit of the fleets that go on fishing; weight if they differ."""
        active = self.catch[self.recent].any((0, 1)) if self.shares is None else self.shares > 0
        counted = self.in_numbers[active] if active.any() else self.in_numbers
        if counted.any() and not counted.all():
            self.notes.append(
                "The fleets' catches are in weight and in numbers. A projected catch is the weight that they take "
                "together, unless settings.projection_catch_in is numbers."
            )
        return "numbers" if counted.all() else "weight"

    def fleet_of_rows(self, table: Data) -> np.ndarray:
        if "fleet" not in table:
            if len(self.fleets) > 1:
                raise InputError(
                    f"{table.source}: a fleet column is needed, as there are several fleets. In a workbook, "
                    "`sheet: {FLEET: SHEET}` does instead."
                )
            return np.full(len(table), self.fleets[0], dtype=object)
        cause = f"not one of the fleets ({', '.join(self.fleets)}). Declare a survey under settings.fleets."
        table.refuse(~np.isin(table["fleet"], self.fleets), "fleet", cause)
        return table["fleet"]

    def span_positions(self, span: list[float], setting: str) -> np.ndarray:
        """A span that runs past the last year is moved back, as a retrospective peel needs."""
        first, last = np.array(span) - max(span[1] - self.years[-1], 0)
        if not (positions := np.flatnonzero((self.years >= first) & (self.years <= last))).size:
            raise InputError(f"settings.{setting}: it holds none of the model's years.")
        if last < span[1]:
            self.notes.append(f"settings.{setting} runs past the catches, so it is moved back to end in {last:g}.")
        return positions

    def year_positions(self, table: Data, at_start: np.ndarray | bool = False) -> np.ndarray:
        """What is observed at the very start of a year may come from the year after the last catch."""
        first, last = self.years[0], self.years[-1]
        outside = (table["year"] < first) | (table["year"] > last + np.asarray(at_start, dtype=int))
        cause = f"outside the model's years, which are those of the catch, {first}-{last}."
        table.refuse(outside, "year", f"{cause} Only what has a timing of 0 may come from {last + 1}.")
        return table["year"] - first

    def seasons_of_rows(self, table: Data, timing: np.ndarray, fleet: np.ndarray) -> np.ndarray:
        """The season of each row: that of its timing; or the table's; or the only one in which its fleet fishes."""
        seasons, timed = np.array(self.dimensions.seasons, dtype=object), ~np.isnan(timing)
        of_timing = self.dimensions.season_at(np.nan_to_num(timing))[0]
        one_season = np.pad(self.catch.any(0).sum(0) == 1, (0, len(self.fleets) - len(self.fishing)))
        usual = np.where(timed, seasons[of_timing], np.where(one_season[fleet], seasons[self.main_season[fleet]], ""))
        season = positions(table, "season", self.dimensions.seasons, usual)
        table.refuse(timed & (season != of_timing), "season", "the time of year of this row falls in another season.")
        return season

    def time_labels(self, year: np.ndarray, season: np.ndarray) -> dict[str, np.ndarray]:
        """From the positions of years and seasons. A model with one season has no label for it."""
        seasons = self.dimensions.seasons
        return {"year": self.years[0] + year} | ({"season": np.array(seasons)[season]} if len(seasons) > 1 else {})


def row_timings(table: Data, otherwise: float | None) -> np.ndarray:
    """The time of year of each row: the table's own, where it has one. NaN stands for the mean over a season."""
    own = column(table, "timing", np.nan)
    return own if otherwise is None else np.where(np.isnan(own) & (column(table, "season") == ""), otherwise, own)
