"""What each index of abundance follows (equation 10 of Müller et al.)."""

import jax
import jax.numpy as jnp
import numpy as np

from assess import Data, Findings, Index, InputError, Output, Parameter

from ..common.dimensions import column, pick
from ..common.observations.indices import IndexLikelihood, IndexNames, continued_index
from .fishery import Fishery, row_timings
from .predictions import Rows, Run
from .settings import AgeStructuredSettings, IndexSettings

_MID_YEAR = 0.5
_SELECTED = ("numbers", "biomass")
_OF_A_FLEET = (*_SELECTED, "effort")
_NOT_ABUNDANCE = ("effort", "recruitment_deviation")


class Indices:
    """`fleet`, `measure`, `timing`, `season` and `year` are by row of the table."""

    def __init__(self, settings: AgeStructuredSettings, table: Data, fishery: Fishery) -> None:
        table = table.select(~np.isnan(table["value"]))
        if not len(table):
            raise InputError(f"{table.source}: every value of the index is blank.")
        only = next(iter(settings.indices), "index")
        self.table, self.fishery, self.labels = table, fishery, column(table, "series", only)
        self.options = {name: settings.indices.get(name, IndexSettings()) for name in dict.fromkeys(self.labels)}
        self.warnings = [
            f"settings.indices.{name} has no effect: the index has only {', '.join(self.options)}."
            for name in settings.indices
            if name not in self.options
        ]
        self.notes = [
            f"The series '{name}' is not under settings.indices, so it follows selected biomass."
            for name in self.options
            if name not in settings.indices
        ]
        if "series" not in table and len(settings.indices) > 1:
            self.notes.append(f"The index has no series column, so it takes the settings of '{only}', the first.")
        fleets = {name: self._fleet(name) for name in self.options}
        self.fleet = np.array([fleets[name] for name in self.labels])
        self.measure = np.array([self.options[name].measure for name in self.labels])
        self.timing = np.concatenate([self._timing(name, fleets[name]) for name in self.options])
        self.year = fishery.year_positions(table, at_start=self.timing == 0)
        self.season = fishery.seasons_of_rows(table, self.timing, self.fleet)
        self._check_measures(settings)
        self.likelihood = IndexLikelihood(table, self.labels, self.year, self.options, IndexNames())

    def _fleet(self, name: str) -> int:
        option, fleets = self.options[name], self.fishery.fleets
        if option.fleet is None and (len(fleets) == 1 or option.measure not in _OF_A_FLEET):
            return 0
        if option.fleet not in fleets:
            raise InputError(
                f"settings.indices.{name}.fleet: name the fleet whose selectivity it has, one of {', '.join(fleets)}."
            )
        return fleets.index(option.fleet)

    def _timing(self, name: str, fleet: int) -> np.ndarray:
        """The time of year of each row of one series. NaN stands for the mean over its season."""
        table, option, fishery = self.table.select(self.labels == name), self.options[name], self.fishery
        if option.measure not in (*_SELECTED, "spawning_biomass"):
            return np.full(len(table), np.nan if option.measure == "effort" else 0.0)
        if option.whole_year:
            return row_timings(table, None)
        if option.timing is not None:
            timing = row_timings(table, option.timing)
            if not np.allclose(timing, option.timing):
                self.warnings.append(f"settings.indices.{name}.timing gives way to the times in {table.source}.")
            return timing
        of_fleet = fishery.timing[fleet] if option.fleet or len(fishery.fleets) == 1 else None
        return row_timings(table, _MID_YEAR if of_fleet is None else of_fleet)

    def _check_measures(self, settings: AgeStructuredSettings) -> None:
        catch = np.pad(self.fishery.catch, ((0, 1), (0, 0), (0, len(self.fishery.fleets))))
        idle = (self.measure == "effort") & (catch[self.year, self.season, self.fleet] == 0)
        self.table.refuse(idle, "year", "effort follows F, but its fleet has no catch in this year.")
        if (self.measure == "recruitment_deviation").any() and not settings.recruitment_deviations:
            raise InputError(
                "settings.indices: the measure recruitment_deviation needs settings.recruitment_deviations."
            )

    def parameters(self) -> dict[str, Parameter]:
        typical_catch = self.fishery.catch.sum(1).mean() or 1.0
        means = np.array([self.table["value"][self.labels == name].mean() for name in self.options])
        sigma = Parameter(0.3, scale="log", description="SD of a log index")
        return self.likelihood.parameters(means / typical_catch / 10, sigma)

    def abundance(self, run: Run, measure: str, rows: Rows) -> jax.Array:
        match measure:
            case "effort":
                return pick(run.history.f, rows.year, rows.season, rows.fleet)
            case "recruitment":
                return run.recruitment()[rows.year]
            case "recruitment_deviation":
                return run.deviations[rows.year]
            case "depletion":
                return run.spawning_biomass().sum(1)[rows.year] / run.stock.unfished_spawning
            case "spawning_biomass":
                return (rows.alive(run, everywhere=True) * rows.biology(run).spawning(rows.times(run))).sum((1, 2))
        return rows.by_age(run, weighed=measure == "biomass").sum((1, 2))

    def _predicted(self, run: Run) -> jax.Array:
        """The abundance of every row. Rows of the same measure and fleet are predicted together."""
        parts, order = [], []
        for measure, fleet in dict.fromkeys(zip(self.measure, self.fleet, strict=True)):
            order.append(own := np.flatnonzero((self.measure == measure) & (self.fleet == fleet)))
            when = self.year[own], self.timing[own], self.season[own]
            parts.append(self.abundance(run, measure, Rows(self.fishery, fleet, *when, np.full(len(own), "retained"))))
        return pick(jnp.concatenate(parts), np.argsort(np.concatenate(order)))

    def observe(self, run: Run, out: Output) -> None:
        labels = {"series": self.labels, **self.fishery.time_labels(self.year, self.season)}
        if len(set(zip(*labels.values(), strict=True))) < len(self.table):
            labels["time"] = self.timing
        self.likelihood.observe(run.biology.p, self._predicted(run), labels, out)

    def continued(self, run: Run) -> dict[str, tuple[Index, int]]:
        """Each index of abundance, and its last row. Of several times within a year, the last row's goes on."""
        years, fitted, found = self.table["year"], self.likelihood.fitted(run.biology.p, self._predicted(run)), {}
        for name in self.options:
            rows = np.flatnonzero(self.labels == name)
            if self.measure[last := rows[-1]] not in _NOT_ABUNDANCE:
                if len(set(years[rows])) < len(rows):
                    same_time = np.isclose(self.timing[rows], self.timing[last], equal_nan=True)
                    rows = rows[same_time & (self.season[rows] == self.season[last])]
                found[name] = continued_index(name, years, self.table["value"], fitted, rows), last
        return found

    def summarise(self, out: Findings) -> None:
        for note in self.notes:
            out.note(note)
        for warning in self.warnings:
            out.warn(warning)
        self.likelihood.summarise(out)
