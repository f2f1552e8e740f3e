"""The numbers that a fleet selects at the times of its samples, and the abundance that each index follows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from assess import Data, Findings, Index, InputError, Output, Parameter

from ..common.dimensions import Array, column, in_years, pick
from ..common.fishing import mean_survival
from ..common.messages import remark
from ..common.observations.indices import IndexLikelihood, IndexNames, continued_index
from .biology import Biology, Factors, Schedules
from .dynamics import Dynamics, Fishing, History, Life, Stock
from .fishery import Fishery, row_timings
from .selectivity import FleetCurves, Gear
from .settings import AgeStructuredSettings, IndexSettings

_MID_YEAR = 0.5
_SELECTED = ("numbers", "biomass")
_OF_A_FLEET = (*_SELECTED, "effort")
_NOT_ABUNDANCE = ("effort", "recruitment_deviation")


class Run(NamedTuple):
    """The stock through the years, at one set of parameters."""

    dynamics: Dynamics
    biology: Biology
    curves: list[FleetCurves]
    gear: Gear
    life: Life
    fishing: Fishing
    stock: Stock
    """The unfished stock of the first year's biology."""
    history: History
    deviations: jax.Array
    """exp(deviation of recruitment) in each year."""

    @property
    def has_discards(self) -> bool:
        return any(own.retention for own in self.curves)

    def recruitment(self) -> jax.Array:
        return self.history.numbers[:, 0, :, :, 0].sum((1, 2)) / self.life.settlement.sum((1, 2))

    def spawning_biomass(self) -> jax.Array:
        """[year, area]"""
        numbers = self.history.numbers
        spawners = self.dynamics.spawners(numbers, pick(self.history.mortality, np.arange(len(numbers))))
        return (spawners * jnp.asarray(self.life.spawning)[:, None]).sum((2, 3))


class Rows:
    """Samples of one fleet. Those with no timing are of their season's catch. Results are by [row, sex, age]."""

    def __init__(
        self, fishery: Fishery, fleet: int, year: np.ndarray, timing: np.ndarray, season: np.ndarray, part: np.ndarray
    ) -> None:
        self.fishery, self.fleet, self.part = fishery, fleet, part
        self.year, self.timing, self.season = year, timing, season
        self.curve_years = self.biology_years = in_years(year)

    def biology(self, run: Run) -> Biology:
        return run.biology.of(self.biology_years)

    def times(self, run: Run) -> np.ndarray:
        """The times of year at which lengths and weights are taken."""
        return np.where(np.isnan(self.timing), run.biology.schedules.catch_times[self.season, self.fleet], self.timing)

    def alive(self, run: Run, everywhere: bool = False) -> Array:
        """N exp(-Z t) when the share t of the season has passed, or its mean over the season, in the fleet's areas."""
        numbers, timed = pick(run.history.numbers, self.year, self.season), ~np.isnan(self.timing)[:, None, None, None]
        passed = self.fishery.dimensions.season_at(np.nan_to_num(self.timing))[1][:, None, None, None]
        if passed.any() or not timed.all():
            mortality = pick(run.history.mortality, self.year, self.season)
            alive = jnp.exp(-passed * mortality) if timed.any() else 1.0
            numbers *= alive if timed.all() else jnp.where(timed, alive, mean_survival(mortality))
        reach = self.fishery.reach[self.fleet]
        numbers = (numbers if everywhere or reach.all() else numbers * reach[:, None, None]).sum(1)
        if (early := self.times(run) < run.biology.schedules.settings.recruitment_time).any():
            numbers *= ~(early[:, None, None] & (np.arange(numbers.shape[-1]) == 0))
        return numbers

    def _shares_sampled(self, run: Run) -> list[Factors]:
        """Terms that sum to the share that is sampled. Discards are the animals selected less those kept."""
        curves = run.curves[self.fleet]
        if curves.retention is None:
            return [curves.selectivity.of(self.curve_years)]
        retained, discarded = (1.0 * (self.part == part)[:, None, None] for part in ("retained", "discarded"))
        signed = ((curves.selectivity, 1 - retained), (curves.kept, retained - discarded))
        return [factors.of(self.curve_years).times(Factors(sign)) for factors, sign in signed if sign.any()]

    def by_age(self, run: Run, at_length: Array | None = None, weighed: bool = False) -> jax.Array:
        """The numbers sampled, each counted as `at_length` or as its weight."""
        biology, times, name = self.biology(run), self.times(run), self.fishery.fleets[self.fleet]
        purpose = "catch_weight" if name in self.fishery.fishing else "weight"
        shares = [factors.times(Factors(None, at_length)) for factors in self._shares_sampled(run)]
        first, *others = (
            biology.mean_weight(share, times, name, purpose) if weighed else biology.mean(share, times)
            for share in shares
        )
        return jnp.asarray(self.alive(run) * sum(others, first))

    def by_length(self, run: Run) -> jax.Array:
        """The numbers sampled, by [row, sex, length class] (equation 14)."""
        alive, key, parts = self.alive(run), self.biology(run).age_length_key(self.times(run)), []
        for age, length in self._shares_sampled(run):
            spread = jnp.einsum("rsa,rsal->rsl", alive if age is None else alive * age, key)
            parts.append(spread if length is None else spread * length)
        return sum(parts[1:], parts[0])


def by_fleet(data: Mapping[str, Data], kind: str, fishery: Fishery) -> Iterator[tuple[str, Data, int]]:
    """The name of each fleet's data of this kind, its rows, and the fleet's number."""
    if kind in data:
        owners = fishery.fleet_of_rows(data[kind])
        for fleet in dict.fromkeys(owners):
            name = kind if len(fishery.fleets) == 1 else f"{kind}_{fleet}"
            yield name, data[kind].select(owners == fleet), fishery.fleets.index(fleet)


def distinct(
    table: Data, timing: float | None, columns: Sequence[str]
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """The first row of each sample, the sample of each row, and as many labels as tell the samples apart."""
    keys = pd.DataFrame({"year": table["year"], "time": row_timings(table, timing)})
    keys = keys.assign(**{name: table[name] for name in ("season", *columns) if name in table})
    groups = keys.groupby(list(keys), dropna=False).ngroup().to_numpy()
    _, first, sample = np.unique(groups, return_index=True, return_inverse=True)
    keys, shown = keys.iloc[first], ["year"]
    for name in keys.columns[1:]:
        if keys.duplicated([*shown, name]).sum() < keys.duplicated(shown).sum():
            shown.append(name)
    return first, sample, {name: keys[name].to_numpy() for name in shown}


def read_rows(table: Data, first: np.ndarray, fleet: int, fishery: Fishery) -> Rows:
    timing = row_timings(table, fishery.timing[fleet])
    year, part = fishery.year_positions(table, at_start=timing == 0), column(table, "part")
    season = fishery.seasons_of_rows(table, timing, np.full(len(table), fleet))
    table.refuse(~np.isin(part, ["", "retained", "discarded"]), "part", "write retained, discarded or nothing.")
    if fishery.options[fleet].retention is None:
        table.refuse(part == "discarded", "part", f"settings.fleets.{fishery.fleets[fleet]} has no retention.")
    return Rows(fishery, fleet, year[first], timing[first], season[first], part[first])


def sex_shares(table: Data, sexes: np.ndarray, schedules: Schedules) -> np.ndarray:
    """By label in `sexes` and sex of the model, 1 where the label covers that sex. A blank covers both."""
    modelled = schedules.dimensions.sexes
    table.refuse(~np.isin(column(table, "sex"), ["", *modelled]), "sex", "samples by sex need settings.sexes.")
    return np.array([[float(sex in ("", own)) for own in modelled] for sex in sexes])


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
        """Each index that continues in the future, with its last row, whose time of year it keeps."""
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
        remark(out, self.notes, self.warnings)
        self.likelihood.summarise(out)
