"""The years, the fleets and their catches: where a table's rows fall among them, and how each F is found."""

import jax
import jax.numpy as jnp
import numpy as np

from assess import Data, Estimates, Findings, InputError, Lognormal, Output, Parameter

from ..common.dimensions import Array, Values, column, pick, positions
from ..common.fishing import catch_log_sd, estimated_f, shortfall_penalty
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
        """The position of each row's year. A row with a timing of 0 may come from the year after the last catch."""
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
        """Label rows by year and season, given their positions. A model with one season has no label for it."""
        seasons = self.dimensions.seasons
        return {"year": self.years[0] + year} | ({"season": np.array(seasons)[season]} if len(seasons) > 1 else {})


def row_timings(table: Data, otherwise: float | None) -> np.ndarray:
    """The time of year of each row: the table's own, where it has one. NaN stands for the mean over a season."""
    own = column(table, "timing", np.nan)
    return own if otherwise is None else np.where(np.isnan(own) & (column(table, "season") == ""), otherwise, own)


class Catches:
    """F is solved from a catch; or it is estimated, and the catch has a lognormal error or the paper's penalty."""

    def __init__(self, settings: AgeStructuredSettings, fishery: Fishery) -> None:
        self.settings, self.fishery, fished = settings, fishery, fishery.catch > 0
        self.with_error = np.array([fleet.f == "estimated" for fleet in fishery.options[: len(fishery.fishing)]])
        self.solved = ~self.with_error & (settings.f_method == "solve")
        self._estimated, self._exact = np.nonzero(fished & ~self.solved), np.nonzero(fished & ~self.with_error)
        self.penalised = settings.f_method == "penalised" and bool(self._exact[0].size)

    def parameters(self) -> dict[str, Parameter]:
        year, season, fleet = self._estimated
        by = {"fleet": np.array(self.fishery.fishing)[fleet], **self.fishery.time_labels(year, season)}
        return {"free_F": estimated_f(by, self.settings.max_f, "per year")} if year.size else {}

    def amounts(self, p: Values) -> Array:
        """[year, season, fleet]: the catch where F is solved for, and F elsewhere."""
        catch = self.fishery.catch * self.solved
        return jnp.asarray(catch).at[self._estimated].set(p["free_F"]) if "free_F" in p else catch

    def observe(self, taken: jax.Array, f: jax.Array, out: Output) -> None:
        """`taken` and `f` are by year, season and fleet."""
        settings, fishery = self.settings, self.fishery
        if settings.high_f:
            excess = jnp.maximum(f.sum((1, 2)) - settings.high_f.above, 0.0)
            out.penalise("high_f", settings.high_f.weight / 2 * excess**2)
        share = pick(taken, *self._exact) / fishery.catch[self._exact]
        if self.penalised:
            # Counted back from the last phase, so that the final weight always applies there.
            step = jnp.maximum(len(settings.catch_penalty) - 1 - (out.phases - out.phase), 0)
            out.penalise("catch", jnp.asarray(settings.catch_penalty)[step] * jnp.log(share) ** 2)
        else:
            out.penalise("catch_shortfall", shortfall_penalty(share, pick(f, *self._exact), settings.max_f))
        for fleet in np.flatnonzero(self.with_error & fishery.catch.any((0, 1))):
            year, season = np.nonzero(fishery.catch[:, :, fleet])
            sd = catch_log_sd(fishery.table, fishery.table_rows[year, season, fleet], fishery.options[fleet])
            name, unit = f"catch_{fishery.fishing[fleet]}", fishery.units[fleet]
            observed, by = fishery.catch[year, season, fleet], fishery.time_labels(year, season)
            out.observe(name, observed, Lognormal(taken[year, season, fleet], sd), by=by, unit=unit)

    def summarise(self, fit: Estimates, out: Findings) -> None:
        asked = self.fishery.catch.sum(1)
        miss = np.abs(fit.value("predicted_catch").reshape(asked.shape) - asked) / np.where(asked > 0, asked, 1.0)
        miss *= ~self.with_error
        if (years := self.fishery.years[(miss > (0.01 if self.penalised else 1e-6)).any(axis=1)]).size:
            out.warn(
                f"The fitted stock does not yield the catch of {', '.join(map(str, years))}: it misses by up to "
                f"{100 * miss.max():.2g}%. The estimates rest on settings.max_f or the catch penalty, not on the data."
            )
