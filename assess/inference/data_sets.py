"""A fit's observations as the checks see them: as series in time, and as samples of compositions."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from assess.distributions import Distribution
from assess.distributions.base import expected_values
from assess.distributions.compositions import Composition, Multinomial
from assess.inference.problem import Problem
from assess.modelling.labels import Labels, element_keys, grouped_bins
from assess.modelling.tables import Table, Year
from assess.programs.arguments import Inputs

OTHER_TIMES = ("time", "t", "date", "quarter", "month", "week", "day")
Observed = dict[str, tuple[np.ndarray, np.ndarray]]
"""The values and weights of each data set."""


def declared_tables(problem: Problem) -> dict[str, Table]:
    """The declaration of each table that the study has."""
    declared = problem.model.tables_for(problem.model.settings)
    return {name: declared[name] for name in problem.study.data}


def year_columns(table: Table) -> list[str]:
    return [name for name, column in table.columns.items() if isinstance(column, Year)]


def year_label(problem: Problem, labels: Labels) -> str | None:
    """The label that holds years: 'year', or one named after a Year column."""
    names = ["year", *(column for table in declared_tables(problem).values() for column in year_columns(table))]
    return next((name for name in names if name in labels and labels[name].dtype.kind in "iuf"), None)


def row_years(problem: Problem) -> dict[str, np.ndarray]:
    """For each table that has Year columns, the latest year in each row."""
    years = {}
    for name, table in declared_tables(problem).items():
        data = problem.study.data[name]
        if columns := [column for column in year_columns(table) if column in data]:
            years[name] = data.frame[columns].astype(float).max(axis=1).to_numpy()
    return years


def observed_until(problem: Problem, last: int, later_weight: float = 0.0) -> Observed:
    """The observations, with the weights of those after the year `last` multiplied by `later_weight`."""
    observed = {}
    for name, data in problem.trace.observations.items():
        label = year_label(problem, data.labels)
        later = label is not None and data.labels[label].reshape(data.values.shape) > last
        observed[name] = data.values, data.weight * np.where(later, later_weight, 1.0)
    return observed


def series_names(labels: Labels, leave_out: list[Any], size: int) -> np.ndarray:
    """Return the name of each element's series, such as 'male,north', from the labels not in `leave_out`."""
    others = {label: values for label, values in labels.items() if label not in leave_out}
    return np.broadcast_to(np.array(element_keys(others), dtype=object), size)


def sample_labels(labels: Labels, bins: int) -> Labels:
    """Return the labels of a composition's samples (rows), without the bin label."""
    return {label: values[::bins] for label, values in list(labels.items())[:-1]}


def titled(name: str, series: str) -> str:
    return f"{name}[{series}]" if series else name


@dataclass(frozen=True, eq=False)
class DataSet:
    name: str
    number: int
    values: np.ndarray
    weight: np.ndarray
    multiplier: float
    """Its weight in the config's `fit.weights`."""
    labels: Labels
    unit: str
    year: str | None
    distribution: Any

    @property
    def is_composition(self) -> bool:
        return isinstance(self.distribution, Composition)

    @property
    def axis_label(self) -> str:
        """The axis label for the values that `points` returns."""
        what = f"mean {list(self.labels)[-1]}" if self.is_composition else self.name
        return f"{what} ({self.unit})" if self.unit else what

    def by_sample(self, array: Any) -> np.ndarray:
        """An array over a composition's elements, with a row for each sample."""
        return np.broadcast_to(array, self.values.shape).reshape(-1, self.values.shape[-1])

    @property
    def sample_weight(self) -> np.ndarray:
        return self.multiplier * self.weight.max(-1)

    @property
    def size_in_use(self) -> np.ndarray:
        """The sample size, multiplied by the likelihood weight only if the distribution is multinomial."""
        return self.distribution.size * (self.sample_weight if isinstance(self.distribution, Multinomial) else 1.0)

    def points(self) -> pd.DataFrame:
        """A row for each observation, or for each sample's mean bin, by series and in order of time.

        `time` is the year, where there is one, and `step` tells apart the times within it. Both are absent if
        the labels give no order in time.
        """
        labels, columns, present = self.mean_bins() if self.is_composition else self._elements()
        times = [label for label in (self.year, *OTHER_TIMES) if label in labels]
        frame = pd.DataFrame({"series": series_names(labels, times, present.size), **columns})
        if not times:
            return frame[present]
        frame["time"] = labels[times[0]]
        frame["step"] = series_names({label: labels[label] for label in times[1:]}, [], present.size)
        # Months stay in the model's order, since a season may run from November to May.
        frame = frame[present]
        return frame.sort_values("time", kind="stable") if frame["time"].dtype.kind in "iuf" else frame

    @np.errstate(all="ignore")
    def _elements(self) -> tuple[Labels, dict[str, np.ndarray], np.ndarray]:
        fitted = self.distribution
        columns = {
            "observed": self.values,
            "expected": expected_values(fitted),
            "residual": fitted.residual(self.values),
        }
        flat = {name: np.broadcast_to(column, self.values.shape).ravel() for name, column in columns.items()}
        return self.labels, flat, self.weight.ravel() > 0

    @np.errstate(all="ignore")
    def mean_bins(self) -> tuple[Labels, dict[str, np.ndarray], np.ndarray]:
        """Return the samples' labels; their observed and expected mean bins and Francis's z; and which are usable."""
        *_, last = self.labels
        bins = self.by_sample(self.labels[last].reshape(self.values.shape))[0]
        bins = grouped[1] if (grouped := grouped_bins(bins)) else bins
        bins = bins.astype(float) if bins.dtype.kind in "iuf" else np.arange(1.0, bins.size + 1)
        counts = self.by_sample(np.where(self.weight > 0, self.values, 0.0))
        shares = self.by_sample(self.distribution.expected)
        observed, expected = counts @ bins / counts.sum(1), shares @ bins
        variance = (shares * (bins - expected[:, None]) ** 2).sum(1)
        size = np.ravel(self.distribution.effective_size * self.sample_weight)
        columns = {"observed": observed, "expected": expected}
        columns["residual"] = (observed - expected) / np.sqrt(variance / size)
        labels = sample_labels(self.labels, bins.size)
        return labels, columns, (size > 0) & (self.by_sample(self.weight > 0).sum(1) > 1) & (variance > 0)


def data_sets(problem: Problem, distributions: dict[str, Distribution]) -> list[DataSet]:
    """Return the data sets that have a positive weight in the objective."""
    multipliers = dict(zip(problem.trace.components, np.asarray(problem.inputs.weights).tolist(), strict=True))
    found = []
    for number, (name, declared) in enumerate(problem.trace.observations.items(), start=1):
        values, weight = map(np.asarray, problem.inputs.observed[name])
        if multipliers[name] > 0 and weight.any():
            year = year_label(problem, declared.labels)
            about = multipliers[name], declared.labels, declared.unit, year, distributions[name]
            found.append(DataSet(name, number, values, weight, *about))
    return found


def inputs_without(problem: Problem, components: Collection[str]) -> Inputs:
    kept = [name not in components for name in problem.trace.components]
    return problem.inputs._replace(weights=np.asarray(problem.inputs.weights) * kept)


def is_time_series(points: pd.DataFrame) -> bool:
    """Return whether the points form series in time, with at most one value per series at each time."""
    repeated = "time" in points and points["series"].duplicated().any()
    return bool(repeated) and not points.duplicated(["series", "time", "step"]).any()
