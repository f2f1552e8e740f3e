"""The observation model of an MSE: it turns the true stock into the lagged, noisy data that a rule sees."""

from typing import NamedTuple

import numpy as np

from assess.analyses.mse.futures import Batch
from assess.analyses.mse.rules_file import Rule
from assess.analyses.mse.setup import Setup, TrialEffects


class AvailableData(NamedTuple):
    """Read-only copies of the data available to a rule. The catch and each series are [future, year]."""

    years: np.ndarray
    catch: np.ndarray
    series: dict[str, np.ndarray]
    estimates: dict[str, np.ndarray]
    """By future: what stands in for an assessment."""


class ObservationModel:
    def __init__(self, setup: Setup, batch: Batch, rule: Rule, changes: TrialEffects, past_catch: np.ndarray) -> None:
        self._setup, self._columns = setup, {name: column for column, name in enumerate(setup.quantities)}
        first, shape = setup.first, (batch.size, len(setup.years))
        self._catch = np.full(shape, np.nan)
        self._catch[:, :first] = past_catch
        self._catch_errors = batch.errors("catch", setup.design.data.catch)
        self._series: dict[str, np.ndarray] = {}
        self._factors: dict[str, np.ndarray] = {}
        self.catchability: dict[str, np.ndarray] = {}
        """Of each series that goes on, by future and future year."""
        for name, series in setup.series.items():
            self._series[name] = values = np.full(shape, np.nan if series.past is None else series.past)
            if series.continues:
                q, sd = batch.calibration(name)
                self.catchability[name] = q[:, None] * changes.catchability.get(name, np.ones(setup.horizon + 1))
                due = (np.arange(shape[1]) - first) % series.settings.every == 0
                errors = np.where(due, batch.errors(f"series {name}", series.settings, sd), np.nan)
                self._factors[name] = errors[:, first:] * self.catchability[name]
                if series.past is None:
                    values[:, :first] = batch.past(series.follows)[:, :first] * errors[:, :first]

        self._estimates = {name: np.full(shape, np.nan) for name in setup.estimated(rule)}
        if estimate := rule.options.estimate:
            self._estimate_errors = batch.errors("estimate", estimate)
            for name, values in self._estimates.items():
                values[:, :first] = batch.past(name)[:, :first] * self._estimate_errors[:, :first]

    def record(self, number: int, truth: np.ndarray, landed: np.ndarray) -> None:
        """Observe one future year."""
        place = self._setup.first + number
        self._catch[:, place] = landed * self._catch_errors[:, place]
        for name, factors in self._factors.items():
            series = self._setup.series[name]
            # A survey at the very start of the first future year may be among the real data.
            if series.past is None or np.isnan(series.past[place]):
                self._series[name][:, place] = truth[:, self._columns[series.follows]] * factors[:, number]
        for name, values in self._estimates.items():
            values[:, place] = truth[:, self._columns[name]] * self._estimate_errors[:, place]

    def available(self, number: int) -> AvailableData:
        """Return the data available, given the lag, when the TAC or F for future year `number` is set."""
        end = self._setup.first + number - self._setup.design.data.lag + 1
        return AvailableData(
            _read_only_copy(self._setup.years[:end]),
            _read_only_copy(self._catch[:, :end]),
            {name: _read_only_copy(values[:, :end]) for name, values in self._series.items()},
            {name: _read_only_copy(values[:, end - 1]) for name, values in self._estimates.items()},
        )


def _read_only_copy(values: np.ndarray) -> np.ndarray:
    copy = values.copy()
    copy.flags.writeable = False
    return copy
