"""The catches and weights at age, checked against each other, and the starting values that they give."""

from typing import NamedTuple

import numpy as np

from assess import Data, InputError

from ..common.messages import listed_years
from ..common.units import weight_factor
from .settings import QRSettings

_MOST_YEARS, _MOST_AGES = 500, 200
# Noise can put a mean weight a little outside the weights at age, but not this far.
_TOLERATED = 1.25
DEFAULT_M = 0.1


class Weights:
    """Weights are held in the unit of the catch."""

    def __init__(self, settings: QRSettings, table: Data) -> None:
        self.ages = table["age"]
        least = 3 if settings.form == "delay_difference" else 2
        if not least <= len(table) <= _MOST_AGES:
            raise InputError(f"{table.source} has {len(table)} ages; it needs from {least} to {_MOST_AGES}.")
        lower, upper = table.edges("age")
        last = np.arange(len(table)) == len(table) - 1
        self.open_ended = bool(np.isinf(upper[-1]))
        """Whether the last age is written as a plus group."""
        several = np.isinf(lower) | ((upper > lower + 1) & ~(last & self.open_ended))
        table.refuse(several, "age", "each row must be a single age, but for a last such as 20+.")
        table.refuse(np.diff(self.ages, prepend=self.ages[0] - 1) != 1, "age", "the age before this one is missing.")
        for column in ("weight", "stock_weight"):
            table.require_unit(column, settings.weight_unit, "weight_unit")
        factor = weight_factor(settings.weight_unit, settings.catch_unit)
        self.weight = table["weight"] * factor
        self.stock_weight = table["stock_weight"] * factor if "stock_weight" in table else None
        if self.weight[-1] <= self.weight[0]:
            raise InputError(f"{table.source}: weight must rise with age, or mean weight says nothing of fishing.")
        self.fecundity = table["fecundity"] if "fecundity" in table else None  # noqa: SIM401


class Catches:
    """Arrays by year. In `weight` and `number`, whatever is not fitted is NaN: blanks and closed seasons."""

    def __init__(self, settings: QRSettings, table: Data, weights: Weights) -> None:
        if len(table) > _MOST_YEARS:
            raise InputError(f"{table.source} has {len(table):,} years; the limit is {_MOST_YEARS}.")
        table.require_unit("catch_weight", settings.catch_unit, "catch_unit")
        table.require_unit("catch_number", "numbers")
        weight, number = table["catch_weight"], table["catch_number"]
        self.years = table["year"]
        self.effort = table["effort"] if "effort" in table else np.full(len(table), np.nan)
        advice = "A closed season has 0 in both; leave blank what is not known."
        table.refuse((weight == 0) & (number > 0), "catch_weight", f"catch_number is not 0. {advice}")
        table.refuse((number == 0) & (weight > 0), "catch_number", f"catch_weight is not 0. {advice}")
        landed = (weight > 0) | (number > 0)
        if settings.form == "effort":
            table.refuse((self.effort == 0) & landed, "effort", "there is a catch. Leave blank what is not known.")
            if not (self.effort[landed] > 0).any():
                raise InputError(f"{table.source}: the effort form needs a year with both a catch and its effort.")
        self.closed = ~landed & ((weight == 0) | (number == 0) | (self.effort == 0))
        self.weight, self.number = (np.where(self.closed, np.nan, values) for values in (weight, number))
        self.mean_weight = self.weight / self.number
        self.complete = ~np.isnan(self.mean_weight)
        """Both catches are known and above zero."""
        self.unseen = ~landed
        """Closed, or with both catches blank."""
        if not self.complete.any():
            raise InputError(f"{table.source}: no year has both a catch_weight and a catch_number above zero.")
        self.warnings = self._check_mean_weights(settings, table, weights.weight.min(), weights.weight.max())

    def _check_mean_weights(self, settings: QRSettings, table: Data, least: float, most: float) -> list[str]:
        def message(outside: np.ndarray) -> str:
            factor, unit = weight_factor(settings.catch_unit, settings.weight_unit), settings.weight_unit
            years = [f"{self.years[i]} ({self.mean_weight[i] * factor:.4g} {unit})" for i in np.flatnonzero(outside)]
            return (
                f"the mean weight of the catch in {listed_years(years)} is outside the range of the weights at age, "
                f"{least * factor:.4g} to {most * factor:.4g} {unit}. Check the units: settings.catch_unit is "
                f"{settings.catch_unit}, settings.weight_unit is {unit}, and catch_number counts single animals."
            )

        if (far := (self.mean_weight < least / _TOLERATED) | (self.mean_weight > most * _TOLERATED)).any():
            raise InputError(f"{table.source}, row {table.lines[far.argmax()]}: {message(far)}")
        outside = (self.mean_weight < least) | (self.mean_weight > most)
        return [f"No exploitation rate can fit it: {message(outside)}"] if outside.any() else []


def steady_survival(mean_weight: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The yearly survival at which a fully fished stock in equilibrium has each mean weight."""
    survival = np.linspace(0.02, 0.98, 961)
    numbers = survival[:, None] ** np.arange(len(weight))
    return np.interp(mean_weight, np.maximum.accumulate(numbers @ weight / numbers.sum(axis=1)), survival)


def steady_states(catches: Catches, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R and U in every year; where a catch is missing, from the years on either side."""
    known = catches.complete
    survival = steady_survival(catches.mean_weight[known], weight)
    rate = np.clip(1 - survival * np.exp(DEFAULT_M), 0.05, 0.8)
    recruits = catches.number[known] / rate * (1 - survival) / (1 - survival ** len(weight))
    years = catches.years
    return np.interp(years, years[known], recruits), np.interp(years, years[known], rate)


class GrowthLine(NamedTuple):
    """w[a] = alpha + rho w[a - 1]."""

    alpha: float
    rho: float


def recursion(first: float, alpha: float, rho: float, ages: int) -> np.ndarray:
    powers = rho ** np.arange(ages)
    return first * powers + alpha * (np.cumsum(powers) - powers)


def catch_shares(catches: Catches, weight: np.ndarray) -> np.ndarray:
    """Roughly how the catch is shared among ages."""
    shares = steady_survival(np.nanmean(catches.mean_weight, keepdims=True), weight) ** np.arange(len(weight))
    return shares / shares.sum()


def growth_line(catches: Catches, weight: np.ndarray) -> GrowthLine:
    """The recursion that is closest to the weights, each age counting by its share of the catch.

    A plain regression of one age on the last is ruled by old ages that are hardly ever caught.
    """
    from scipy.optimize import least_squares

    relative, emphasis = weight / weight[0], np.sqrt(catch_shares(catches, weight))
    rho, alpha = np.polyfit(relative[:-1], relative[1:], 1, w=emphasis[1:])
    alpha, rho = least_squares(
        lambda line: emphasis * (recursion(1.0, line[0], line[1], len(weight)) - relative),
        [max(alpha, 1e-3), np.clip(rho, 1e-3, 0.999)],
        bounds=([0, 0], [np.inf, 1]),
        xtol=1e-14,
        ftol=1e-14,
        gtol=1e-14,
    ).x
    return GrowthLine(alpha * weight[0], rho)
