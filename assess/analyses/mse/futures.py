"""The parameters and random errors of each simulated future, which all the rules share."""

import zlib
from typing import NamedTuple

import numpy as np

from assess.analyses.mse.operating_model import CompiledOperatingModel
from assess.analyses.mse.settings import Error
from assess.analyses.mse.setup import START, Setup
from assess.analyses.mse.statistics import ReferencePoints
from assess.inference.problem import Problem
from assess.many_fits.jobs import Entry


class Futures(NamedTuple):
    """The parameter draws and random seeds of the simulations. Every array has a row for each future."""

    x: np.ndarray
    seeds: np.ndarray
    truths: dict[str, np.ndarray]
    """What the loop needs of `evaluate`: see `true_values_at`."""
    shown: np.ndarray
    """Whether its whole course is kept, for the fans."""

    def select(self, rows: slice) -> "Futures":
        truths = {name: values[rows] for name, values in self.truths.items()}
        return Futures(self.x[rows], self.seeds[rows], truths, self.shown[rows])


def values_at(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Return all parameters and derived quantities at x as one flat vector, indexed by `Entry.place`."""
    return np.concatenate([problem.layout.natural(x), problem.evaluate(x).derived])


def in_years(entry: Entry, values: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Return a quantity's values in `years`, with NaN for a year that it lacks."""
    by_year = dict(zip(entry.labels["year"].tolist(), values[entry.place].tolist(), strict=True))
    return np.array([by_year.get(year, np.nan) for year in years.tolist()])


def true_values_at(problem: Problem, entries: dict[str, Entry], setup: Setup, x: np.ndarray) -> dict[str, np.ndarray]:
    """The named levels, the past of each quantity that is observed or estimated, and the last past year's stock."""
    followed = [series.follows for series in setup.series.values()]
    followed += [name for rule in setup.file.rules for name in setup.estimated(rule)]
    pasts = [name for name in dict.fromkeys(followed) if name in setup.with_a_past]
    levels = {key: name for key, name in setup.levels.items() if isinstance(name, str) and name != START}
    truths: dict[str, np.ndarray] = {f"past {name}": np.empty((len(x), setup.first + 1)) for name in pasts}
    truths |= {key: np.empty(len(x)) for key in levels}
    if setup.stock in setup.with_a_past:
        truths["present"] = np.empty(len(x))
    for row in range(len(x) if truths else 0):
        values = values_at(problem, x[row])
        for name in pasts:
            truths[f"past {name}"][row] = in_years(entries[name], values, setup.years[: setup.first + 1])
        if "present" in truths:
            (truths["present"][row],) = in_years(entries[setup.stock], values, setup.years[[setup.first - 1]])
        for key, name in levels.items():
            # Over regions, stocks add up, and F is averaged.
            truths[key][row] = (np.mean if key == "f_target" else np.sum)(values[entries[name].place])
    return truths


class Batch:
    """Futures that are run together. Each has its own random numbers, whatever the rule, the trial or the batch."""

    def __init__(self, futures: Futures, operating_model: CompiledOperatingModel, setup: Setup) -> None:
        self.futures, self.size, self._setup = futures, len(futures.x), setup
        self.start = operating_model.start(futures.x, futures.seeds)
        self._normals: dict[str, np.ndarray] = {}

    def past(self, name: str) -> np.ndarray:
        """Return a quantity's true values [future, year] in the past years and the next, with NaN where unknown."""
        return self.futures.truths.get(f"past {name}", np.full((self.size, self._setup.first + 1), np.nan))

    def errors(self, stream: str, error: Error, sd: np.ndarray | None = None) -> np.ndarray:
        """Return lognormal AR(1) error multipliers [future, year], with median `bias`, for past and future years."""
        if stream not in self._normals:
            generators = (np.random.default_rng([seed, zlib.crc32(stream.encode())]) for seed in self.futures.seeds)
            self._normals[stream] = np.array([rng.normal(size=len(self._setup.years)) for rng in generators])
        z, rho = self._normals[stream].copy(), error.autocorrelation
        for year in range(1, z.shape[1] if rho else 0):
            z[:, year] = rho * z[:, year - 1] + np.sqrt(1 - rho**2) * z[:, year]
        return error.bias * np.exp((error.sd if sd is None else sd[:, None]) * z)

    @np.errstate(all="ignore")
    def calibration(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The q and SD of a series in each future."""
        series, facts = self._setup.series[name], self.start.facts
        q, sd = np.ones(self.size), np.full(self.size, series.settings.sd)
        if series.past is not None:
            observed = series.past[: self._setup.first + 1]
            ratios = np.log(observed / self.past(series.follows))[:, observed > 0]
            ratios = ratios[:, ~np.isnan(ratios).all(0)]
            count = ratios.shape[1]
            q = np.ravel(facts.get(f"q {name}", np.exp(ratios.sum(1) / count)))
            if "sd" not in series.settings.model_fields_set:
                sd = np.ravel(facts.get(f"sd {name}", np.sqrt(((ratios - np.log(q)[:, None]) ** 2).sum(1) / count)))
        return q, sd

    def levels(self, first_stock: np.ndarray) -> ReferencePoints:
        def level(key: str, unit: np.ndarray | float = 1.0) -> np.ndarray | None:
            if key not in self._setup.levels:
                return None
            if isinstance(given := self._setup.levels[key], float):
                return given * unit * np.ones((self.size, 1))
            source = self.start.facts if given is None else self.futures.truths
            return np.reshape(first_stock if given == START else source[key], (self.size, 1))

        reference = level("unfished")
        assert reference is not None
        return ReferencePoints(
            reference, self._setup.design.performance.limit, level("target", reference), level("f_target")
        )
