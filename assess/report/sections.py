"""The plain data that a results folder stores and a report is drawn from."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from assess.modelling.charts import Chart
from assess.modelling.findings import VALUE_COLUMNS, Estimate, Findings

FIXED_COLUMNS = ["name", "kind", "status", *VALUE_COLUMNS]
CATCH_HISTORY, DATA_YEARS = "catch_history", "data_years"
"""The tables that a report opens with."""


@dataclass
class Section:
    """What one command adds to the results and the report."""

    title: str
    ok: bool = True
    """False makes the command exit with status 3."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)
    """Figures for programs to read, as plain JSON values."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    shown: dict[str, str] = field(default_factory=dict)
    """The tables that the report and the terminal print, with their titles."""
    charts: list[Chart] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def of(cls, title: str, findings: Findings, **more: Any) -> Self:
        return cls(
            title,
            notes=findings._notes,
            warnings=findings._warnings,
            tables=findings._tables,
            shown=findings._titles,
            charts=findings._charts,
            **more,
        )


@dataclass(repr=False)
class Contents:
    """All that a folder keeps of `Results`."""

    model: str
    converged: bool
    objective: float | None
    max_gradient: float | None
    components: dict[str, float | None]
    estimates: pd.DataFrame
    """name, kind, status, a column for each label, value, se, and the 95% interval's lower and upper."""
    quantities: dict[str, dict[str, Any]]
    """The labels, unit and description of each name in `estimates`."""
    provenance: dict[str, Any]
    config: dict[str, Any]
    sections: dict[str, Section]
    """By command; the first is the fit, estimate or simulation that the others build on."""

    @property
    def ok(self) -> bool:
        return all(section.ok for section in self.sections.values())

    @property
    def warnings(self) -> list[str]:
        return [warning for section in self.sections.values() for warning in section.warnings]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by the name of its CSV file."""
        others = {name: table for section in self.sections.values() for name, table in section.tables.items()}
        return {"estimates": self.estimates, **others}


def is_catch_history(table: pd.DataFrame) -> bool:
    """A model may have a table of that name for some other purpose."""
    return all(name in table and table[name].dtype.kind in "iuf" and table[name].count() for name in ("year", "catch"))


def catch_labels(history: pd.DataFrame) -> list[str]:
    """The columns, such as fleet, that tell its series apart."""
    others = history.drop(columns=["year", "catch", "se", "unit"], errors="ignore")
    return [str(label) for label in others if others[label].nunique() > 1]


def estimates_table(rows: Iterable[dict[str, Any]]) -> pd.DataFrame:
    """From rows shaped as in results.json. Label columns hold Python values, so years stay whole numbers."""
    rows = list(rows)
    labels = dict.fromkeys(label for row in rows for label in row["index"])
    return pd.DataFrame(
        {
            **{column: pd.Series([row[column] for row in rows], dtype=object) for column in FIXED_COLUMNS[:3]},
            **{label: pd.Series([row["index"].get(label) for row in rows], dtype=object) for label in labels},
            **{column: np.array([row[column] for row in rows], dtype=float) for column in VALUE_COLUMNS},
        }
    )


def estimate_rows(estimate: Estimate) -> list[dict[str, Any]]:
    labels = {label: values.tolist() for label, values in estimate.labels.items()}
    numbers = {column: getattr(estimate, column) for column in VALUE_COLUMNS}
    numbers = {column: np.where(np.isfinite(values), values, np.nan) for column, values in numbers.items()}
    return [
        {
            "name": estimate.name,
            "index": {label: values[i] for label, values in labels.items()},
            "kind": estimate.kind,
            "status": str(status),
            **{column: values[i] for column, values in numbers.items()},
        }
        for i, status in enumerate(np.broadcast_to(estimate.status, estimate.value.shape))
    ]
