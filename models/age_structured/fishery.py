"""Years, fleets and catches."""

import numpy as np

from assess import Data, InputError

from ..messages import listed
from .settings import AgeStructuredSettings, FleetSettings


class Fishery:
    """Fleets with a catch come first, then surveys."""

    def __init__(self, settings: AgeStructuredSettings, table: Data) -> None:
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
        self.in_numbers = np.array([fleet.catch_in == "numbers" for fleet in self.options[: len(self.fishing)]])
        self.catch = np.zeros((len(self.years), len(self.fishing)))
        self.notes: list[str] = []
        for column, name in enumerate(self.fishing):
            rows = table.select(owners == name)
            counted = self.in_numbers[column]
            rows.require_unit("catch", *(("numbers", "catch_in") if counted else (settings.catch_unit, "catch_unit")))
            gap = np.diff(rows["year"], prepend=rows["year"][0]) > 1
            rows.refuse(gap, "year", f"the fleet '{name}' skips the year before. Write 0 for a year with no catch.")
            self.catch[rows["year"] - self.years[0], column] = rows["catch"]
            if len(rows) < len(self.years):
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
        for name in settings.fleet_shares or {}:
            if name not in self.fishing:
                raise InputError(f"settings.fleet_shares: '{name}' has no catch; choose from {self.fishing}.")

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

    def year_positions(self, table: Data, at_start: np.ndarray | bool = False) -> np.ndarray:
        """What is observed at the very start of a year may come from the year after the last catch."""
        first, last = self.years[0], self.years[-1]
        outside = (table["year"] < first) | (table["year"] > last + np.asarray(at_start, dtype=int))
        table.refuse(outside, "year", f"outside the model's years, which are those of the catch, {first}-{last}.")
        return table["year"] - first
