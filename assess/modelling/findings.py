"""Results handled outside JAX, by estimators, simulators and a model's `summarise` method."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from assess.common.errors import InputError, suggestion
from assess.modelling.charts import Chart
from assess.modelling.intervals import interval
from assess.modelling.labels import By, Labels, element_labels
from assess.modelling.parameters import Scale

VALUE_COLUMNS = ["value", "se", "lower", "upper"]


@dataclass(frozen=True)
class Estimate:
    """One named array of estimates, flattened."""

    name: str
    kind: str
    shape: tuple[int, ...]
    labels: Labels
    value: np.ndarray
    se: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    status: np.ndarray | str = "estimated"
    unit: str = ""
    description: str = ""
    plot: bool = True

    def table(self) -> pd.DataFrame:
        return pd.DataFrame({**self.labels, **{column: getattr(self, column) for column in VALUE_COLUMNS}})


class Estimates:
    """The parameters and derived quantities of a finished fit, by name."""

    def __init__(self, estimates: Mapping[str, Estimate], converged: bool, objective: float) -> None:
        self._estimates = estimates
        self.converged = converged
        self.objective = objective

    def __contains__(self, name: object) -> bool:
        return name in self._estimates

    def value(self, name: str) -> np.ndarray:
        """Return the estimate, as an array in the shape in which the model declared it."""
        estimate = self._find(name)
        return estimate.value.reshape(estimate.shape)

    def se(self, name: str) -> np.ndarray:
        """Return the standard errors. They are NaN if the fit failed, or if the parameter is fixed or at a bound."""
        estimate = self._find(name)
        return estimate.se.reshape(estimate.shape)

    def status(self, name: str) -> np.ndarray:
        """Return the status of each element: 'estimated', 'fixed', 'at_bound' or 'random'."""
        estimate = self._find(name)
        return np.broadcast_to(estimate.status, estimate.value.shape).reshape(estimate.shape)

    def table(self, name: str, *, scale: Scale | None = None) -> pd.DataFrame:
        """Return a table of labels, value, se, lower and upper. `scale` recomputes the 95% interval on that scale."""
        estimate = self._find(name)
        if scale is not None:
            lower, upper = interval(estimate.value, estimate.se, scale)
            estimate = replace(estimate, lower=lower, upper=upper)
        return estimate.table()

    def _find(self, name: str) -> Estimate:
        if name not in self._estimates:
            raise InputError(f"The fit has no '{name}'. {suggestion(name, self._estimates)}")
        return self._estimates[name]


class Findings:
    """Collects estimates, tables, charts and remarks for the results folder and its report."""

    def __init__(self) -> None:
        self._estimates: dict[str, Estimate] = {}
        self._tables: dict[str, pd.DataFrame] = {}
        self._titles: dict[str, str] = {}
        self._charts: list[Chart] = []
        self._notes: list[str] = []
        self._warnings: list[str] = []

    def estimate(
        self,
        name: str,
        value: ArrayLike,
        se: ArrayLike = np.nan,
        *,
        by: By | None = None,
        scale: Scale = "linear",
        unit: str = "",
        description: str = "",
        plot: bool = True,
    ) -> None:
        """Report an estimate with a standard error of your own; the 95% interval is made on `scale`."""
        value = np.asarray(value, dtype=float)
        flat, se = value.ravel(), np.broadcast_to(np.asarray(se, dtype=float), value.shape).ravel()
        labels = element_labels(name, value.shape, by)
        lower, upper = interval(flat, se, scale)
        self._estimates[name] = Estimate(
            name, "derived", value.shape, labels, flat, se, lower, upper, "estimated", unit, description, plot
        )

    def table(self, name: str, frame: pd.DataFrame, *, title: str = "") -> None:
        """Write `name`.csv. With a title, the report shows it too."""
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,63}", name):
            raise InputError(f"'{name}' cannot name a table: use lower-case letters, digits and underscores.")
        self._tables[name] = frame.reset_index(drop=True)
        if title:
            self._titles[name] = title

    def chart(self, chart: Chart) -> None:
        """Add a chart to the report."""
        self._charts.append(chart)

    def note(self, text: str) -> None:
        """Add a note to the report and the console summary."""
        self._notes.append(text)

    def warn(self, text: str) -> None:
        """Add a warning to the report and the console summary."""
        self._warnings.append(text)
