"""Run the population month by month, and record its catches and its true state."""

from collections import defaultdict

import numpy as np

from .population import NONE, Animals, Population
from .samples import LengthSamples, Tags
from .scenario import Scenario, months_into_year
from .settings import SimulatorSettings


class Fishery:
    """A simulated fishery. Totals in `yearly` are [year, region], and those in `monthly` are [year, month, region]."""

    def __init__(self, settings: SimulatorSettings, scenario: Scenario, rng: np.random.Generator) -> None:
        self.settings, self.scenario = settings, scenario
        # Separate streams, so that sampling or tagging more leaves the population as it was.
        self._fates, living, measuring, tagging = rng.spawn(4)
        years, regions = len(scenario.years), len(settings.regions)
        self.season = months_into_year(settings.fishing.months)
        self.population = Population(settings, living, 12 * years)
        self.lengths = LengthSamples(settings, scenario, measuring)
        self.tags = Tags(settings, tagging)
        self.yearly: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((years, regions)))
        self.monthly = {name: np.zeros((years, 12, regions)) for name in ("catch_weight", "catch_number", "undersize")}
        self.earlier_recruits = np.zeros((years, years))
        """[year, years since recruitment - 1]: the numbers alive as the season opens."""
        self.earlier_recruits_landed = np.zeros(years)

    def run(self) -> None:
        population, scenario, yearly = self.population, self.scenario, self.yearly
        for step in range(12 * len(scenario.years)):
            year, month = divmod(step, 12)
            if month == 0:
                yearly["settlement"][year] = population.settle(step, scenario.settlement[year])
            recruits = population.begin_month(step, scenario.legal_size[year])
            if recruits is not None:
                self._count_recruits(year, recruits, late=month > self.season[0])
            recording = year >= self.settings.burn_in
            if recording and month == self.season[0]:
                self._count_stock(year)
            self._fish(step, recording)
            if month in self.season and scenario.years[year] in self.settings.tagging_years:
                self.tags.release(step, population.animals)

    def _count_recruits(self, year: int, recruits: Animals, late: bool) -> None:
        number = self._total(recruits.region)
        weight = self._total(recruits.region, self.population.weight(recruits.length))
        self.yearly["recruitment"][year] += number
        self.yearly["late_recruitment"][year] += number * late
        self.yearly["late_biomass"][year] += weight * late

    def _count_stock(self, year: int) -> None:
        population = self.population
        alive = population.animals.take(np.flatnonzero(population.animals.survival))
        legal = alive.length >= self.scenario.legal_size[year]
        self.yearly["numbers"][year] = self._total(alive.region[legal])
        self.yearly["biomass"][year] = self._total(alive.region[legal], population.weight(alive.length[legal]))
        self.yearly["egg_production"][year] = self._total(alive.region, population.eggs(alive))
        since = year - alive.recruited[alive.recruited != NONE]
        self.earlier_recruits[year] = np.bincount(since, minlength=len(self.earlier_recruits) + 1)[1:]

    def _fish(self, step: int, recording: bool) -> None:
        """Draw each animal's fate from one uniform number, with the same probabilities as the paper's two draws."""
        year, month = divmod(step, 12)
        population = self.population
        f = self.scenario.f[year] * self.scenario.relative_f * (month in self.season) / len(self.season)
        draws = self._fates.random(len(population.animals))
        # Nothing happens to most animals, so chances are worked out only for those with a low enough draw.
        at_risk = np.flatnonzero(draws < f.max() + self.settings.M / 12)
        at_risk = at_risk[population.animals.survival[at_risk] > 0]
        animals = population.animals.take(at_risk)
        chances = population.fate_probabilities(animals.length, f[animals.region], self.scenario.legal_size[year])
        fate = (draws[at_risk] >= np.cumsum(chances, axis=0)).sum(axis=0)
        landed, killed, released, natural = (fate == number for number in range(4))
        population.animals.survival[at_risk[landed | killed | natural]] = 0
        if recording:
            self._land(step, animals.take(landed))
            self.monthly["undersize"][year, month] = self._total(animals.region[killed | released])
            self.yearly["release_deaths"][year] += self._total(animals.region[killed])
        self.tags.recapture(step, population.animals, at_risk[landed | killed | released])

    def _land(self, step: int, catch: Animals) -> None:
        when = divmod(step, 12)
        self.monthly["catch_number"][when] = self._total(catch.region)
        self.monthly["catch_weight"][when] = self._total(catch.region, self.population.weight(catch.length))
        self.earlier_recruits_landed[step // 12] += np.count_nonzero(catch.recruited < step // 12)
        self.lengths.measure(step, catch)

    def _total(self, region: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(region, values, minlength=len(self.settings.regions))
