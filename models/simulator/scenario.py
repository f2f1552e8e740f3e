"""The yearly inputs of a simulation: settlement, effort, F, catchability, legal size and reporting rate."""

from collections.abc import Mapping

import numpy as np

from assess import Data, InputError

from .settings import SimulatorSettings

_DEFAULT_F = 0.4
_MOST_ANIMALS = 100_000_000


def months_into_year(calendar_months: list[int]) -> np.ndarray:
    """Return calendar months as places in the fishing year, in order: July is 0."""
    return np.unique((np.array(calendar_months) - 7) % 12)


def calendar_month(place: np.ndarray) -> np.ndarray:
    return (place + 6) % 12 + 1


class Scenario:
    """Every array but `relative_f` is [year], with the burn-in included."""

    def __init__(self, settings: SimulatorSettings, data: Mapping[str, Data], rng: np.random.Generator | None) -> None:
        """Without a generator there is no noise, which is enough to check the settings."""
        fishing = settings.fishing
        self.years = years = np.arange(settings.first_year - settings.burn_in, settings.last_year + 1)
        settling, catching = rng.spawn(2) if rng else (None, None)
        trend = (1 + fishing.catchability_trend) ** np.maximum(years - settings.first_year, 0)
        self.catchability = fishing.catchability * trend * _noise(catching, fishing.catchability_cv, len(years))
        if (fishing.F is not None) + (fishing.effort is not None) + ("effort" in data) > 1:
            raise InputError("Give only one of settings.fishing.F, settings.fishing.effort and data.effort.")
        given = _column(data["effort"], "effort", settings) if "effort" in data else fishing.effort
        if given is None:
            self.f = _by_year("F", _DEFAULT_F if fishing.F is None else fishing.F, years, settings)
            self.effort = self.f / self.catchability
        else:
            self.effort = _by_year("effort", given, years, settings)
            self.f = self.catchability * self.effort
        self.settlement = _settlement(settings, data, years, settling)
        self.legal_size = _by_year("legal_size", fishing.legal_size, years, settings)
        self.reported = 1 - _by_year("under_reporting", fishing.under_reporting, years, settings)
        relative = np.array([region.relative_effort for region in settings.regions.values()])
        self.relative_f = relative / relative.mean()
        """[region]: F relative to its mean over the regions."""
        self._check(settings)

    def _check(self, settings: SimulatorSettings) -> None:
        if settings.settlement.length >= settings.growth.moulting_size:
            raise InputError("settings.settlement.length must be below settings.growth.moulting_size.")
        if self.legal_size.min() < settings.growth.moulting_size:
            raise InputError(
                f"settings.fishing.legal_size ({self.legal_size.min():g}) is below settings.growth.moulting_size "
                f"({settings.growth.moulting_size:g}), and juveniles cannot be caught. Lower the moulting size."
            )
        chance = settings.M / 12 + self.f * self.relative_f.max() / len(set(settings.fishing.months))
        if settings.rates == "probabilities" and chance.max() >= 1:
            raise InputError(
                f"F reaches {self.f.max() * self.relative_f.max():.3g} in {self.years[chance.argmax()]}, which makes "
                "the monthly chance of death 1 or more. Lower F, effort or catchability, or set "
                "settings.rates to instantaneous."
            )


def _noise(rng: np.random.Generator | None, cv: float, size: int) -> np.ndarray:
    """Draw lognormal multipliers with a mean of 1, or return ones if there is no generator."""
    sd = np.sqrt(np.log1p(cv**2))
    return rng.lognormal(-(sd**2) / 2, sd, size) if rng else np.ones(size)


def _by_year(
    name: str, given: float | Mapping[int, float], years: np.ndarray, settings: SimulatorSettings
) -> np.ndarray:
    if not isinstance(given, Mapping):
        return np.full(len(years), given)
    starts = sorted(given)
    if not starts or starts[0] > settings.first_year:
        raise InputError(f"settings.fishing.{name} needs a value for the first year, {settings.first_year}.")
    latest = np.maximum(np.searchsorted(starts, years, side="right") - 1, 0)
    return np.array([given[year] for year in starts])[latest]


def _column(table: Data, name: str, settings: SimulatorSettings) -> dict[int, float]:
    values = dict(zip(table["year"].tolist(), table[name].tolist(), strict=True))
    last = settings.last_year
    if settings.first_year not in values or last not in values:
        raise InputError(
            f"{table.source} must cover {settings.first_year} to {last}; or change settings.first_year and years."
        )
    return values


def _settlement(
    settings: SimulatorSettings, data: Mapping[str, Data], years: np.ndarray, rng: np.random.Generator | None
) -> np.ndarray:
    if "settlement" in data:
        given = _column(data["settlement"], "settlement", settings)
        mean = np.mean([given[year] for year in years[settings.burn_in :]])
        numbers = np.array([given.get(year, mean) for year in years])
    else:
        shape = _pattern(settings, rng)
        numbers = settings.settlement.mean * np.append(np.ones(settings.burn_in), shape / shape.mean())
    if not numbers.sum() <= _MOST_ANIMALS:
        raise InputError(f"{numbers.sum():,.0f} animals would settle over the run; the limit is {_MOST_ANIMALS:,}.")
    return np.rint(numbers).astype(int)


def _pattern(settings: SimulatorSettings, rng: np.random.Generator | None) -> np.ndarray:
    settlement, n = settings.settlement, settings.years
    if settlement.pattern == "random":
        return _noise(rng, settlement.cv, n)
    if settlement.pattern == "cyclical":
        cycle = 1 + settlement.amplitude * np.sin(2 * np.pi * np.arange(n) / settlement.period)
        return cycle * _noise(rng, settlement.cycle_cv, n)
    if settlement.pattern == "spike":
        place = min(2, n - 1) if settlement.spike_year is None else settlement.spike_year - settings.first_year
        if not 0 <= place < n:
            raise InputError(
                f"settings.settlement.spike_year must be from {settings.first_year} to {settings.first_year + n - 1}."
            )
        if settlement.spike_size > n or n == 1:
            raise InputError(f"One year cannot hold {settlement.spike_size:g} times the mean of {n} years' settlement.")
        return np.where(np.arange(n) == place, settlement.spike_size, (n - settlement.spike_size) / (n - 1))
    return np.ones(n)
