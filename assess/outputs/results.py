"""What every command returns, and what a results folder holds."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from assess.charts import Chart
from assess.errors import InputError, suggestion
from assess.findings import VALUE_COLUMNS, Estimate, Findings

FIXED_COLUMNS = ["name", "kind", "status", *VALUE_COLUMNS]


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
    def of(cls, title: str, findings: Findings, **more: Any) -> Section:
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
class Results:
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
    folder: Path | None = None
    """Where they were last saved or loaded from."""
    config_file: str | None = None
    """The config that was run, which saving must not overwrite."""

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

    def table(self, name: str) -> pd.DataFrame:
        """One parameter or derived quantity: its labels, value, se, lower and upper."""
        if name not in self.quantities:
            advice = "Give labels apart, as in value('F', year=2007)." if "[" in name else ""
            raise InputError(f"There is no estimate called '{name}'. {advice or suggestion(name, self.quantities)}")
        rows = self.estimates.loc[self.estimates["name"] == name]
        labels = {label: pd.Series(rows[label].tolist()) for label in self.quantities[name]["labels"]}
        return pd.DataFrame({**labels, **{column: rows[column].to_numpy() for column in VALUE_COLUMNS}})

    def value(self, name: str, /, **labels: Any) -> float:
        """One estimate, such as `value("F", year=2007)`."""
        return float(self._row(name, labels)["value"])

    def se(self, name: str, /, **labels: Any) -> float:
        return float(self._row(name, labels)["se"])

    def save(self, folder: str | os.PathLike[str], *, report: bool = True) -> None:
        from assess.outputs.folder import save

        save(self, Path(folder), report=report)

    def _row(self, name: str, labels: dict[str, Any]) -> pd.Series:
        rows = every = self.table(name)
        for label, wanted in labels.items():
            if label not in self.quantities[name]["labels"]:
                raise InputError(f"'{name}' has no label '{label}'.")
            rows = rows[rows[label] == wanted]
        if len(rows) != 1:
            first = ", ".join(f"{label}={every[label].tolist()[0]!r}" for label in self.quantities[name]["labels"])
            found = f"{len(rows)} elements" + (f" with {labels}" if labels else "")
            raise InputError(f"'{name}' has {found}. Choose one, as in ({name!r}, {first}), or use table({name!r}).")
        return rows.iloc[0]

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "not converged"
        return f"<Results of {self.model}: {verdict}, objective {self.objective}, tables {list(self.tables)}>"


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
