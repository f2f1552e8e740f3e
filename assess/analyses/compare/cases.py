"""Fits side by side: the tables and charts that sweeps and comparisons share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from assess.modelling.charts import Chart, Layer
from assess.modelling.findings import VALUE_COLUMNS, Estimate
from assess.modelling.labels import element_names
from assess.report.display import axis_label
from assess.report.sections import Section

_MOST_LINES = 40
_MOST_BANDS = 3
_NOTABLE_PENALTY = 0.01


@dataclass(frozen=True)
class Case:
    label: str
    converged: bool
    objective: float
    components: Mapping[str, float | None]
    estimates: Mapping[str, Estimate]
    inputs: Mapping[str, str]
    """The hash of each input."""
    likelihood: Mapping[str, Any]
    """See `likelihood_summary`. Empty where there is no objective."""
    note: str

    @property
    def evidence(self) -> tuple[Any, ...]:
        """The data, weights and method of the fit. Objectives are comparable only if these are the same."""
        tables = sorted(item for item in self.inputs.items() if item[0].startswith("data."))
        return *tables, self.likelihood["observations"], self.likelihood["weights"], self.likelihood["method"]


def listed_cases(cases: Sequence[Case], most: int = 6) -> str:
    more = f"; and {len(cases) - most} more" if len(cases) > most else ""
    return "; ".join(case.label for case in cases[:most]) + more


def objectives_table(cases: Sequence[Case], section: Section) -> pd.DataFrame:
    """A row for each case. What limits the comparison is added to the section's notes and warnings."""
    groups: dict[tuple[Any, ...], list[int]] = {}
    marginal = {case.evidence for case in cases if case.likelihood.get("marginal")}
    for number, case in enumerate(cases):
        if case.likelihood:
            # A joint density of data and penalised deviations is no rival to a likelihood with them integrated out.
            joint = not case.likelihood.get("marginal") and case.likelihood["penalties"] > _NOTABLE_PENALTY
            groups.setdefault((*case.evidence, joint and case.evidence in marginal), []).append(number)
    data_set, aic, above_best = np.full((3, len(cases)), np.nan)
    for group, members in enumerate(groups.values(), start=1):
        data_set[members] = group
        rivals = [i for i in members if cases[i].converged and cases[i].likelihood["method"] == "ml"]
        if len(rivals) > 1:
            aic[rivals] = [2 * cases[i].objective + 2 * cases[i].likelihood["parameters"] for i in rivals]
            above_best[rivals] = aic[rivals] - aic[rivals].min()
    if len(groups) > 1:
        section.notes.append(
            "The fits differ in their data, weights, scale of likelihood or method. Objectives and AIC can be compared "
            "only between fits with the same number in data_set."
        )
    if any(case.likelihood.get("method") == "reml" for case in cases):
        section.notes.append("REML fits have no AIC, since a restricted likelihood changes with the model of the mean.")
    if any(case.likelihood["penalties"] > _NOTABLE_PENALTY for case in compress(cases, np.isfinite(aic))):
        section.warnings.append(
            "AIC is computed from objectives that include penalties or priors, so it is only a rough guide, and "
            "none at all between fits whose penalties are defined differently."
        )
    if failed := [case for case in cases if not case.converged]:
        section.warnings.append(
            f"{len(failed)} of {len(cases)} fits did not converge, and are left out of the charts and of AIC: "
            f"{listed_cases(failed)}. The first: {failed[0].note}"
        )
    return pd.DataFrame(
        {
            "converged": [case.converged for case in cases],
            "objective": np.array([case.objective for case in cases], dtype=float),
            "parameters": _whole([case.likelihood.get("parameters", np.nan) for case in cases]),
            "data_set": _whole(data_set),
            "aic": aic,
            "delta_aic": above_best,
        }
    )


def _whole(values: Any) -> np.ndarray:
    values = np.asarray(values, dtype=float)
    return values.astype(int) if np.isfinite(values).all() else values


def components_table(cases: Sequence[Case]) -> pd.DataFrame:
    return pd.DataFrame([dict(case.components) for case in cases], index=range(len(cases)), dtype=float)


def values_table(cases: Sequence[Case], elements: Sequence[str]) -> pd.DataFrame:
    """A column for each element named, blank for a case that lacks it."""
    rows = []
    for case in cases:
        wanted = [e for name, e in case.estimates.items() if any(element.startswith(name) for element in elements)]
        rows.append({k: v for e in wanted for k, v in zip(element_names(e.name, e.labels), e.value, strict=True)})
    return pd.DataFrame([[row.get(name, np.nan) for name in elements] for row in rows], columns=list(elements))


def beside(*tables: pd.DataFrame) -> pd.DataFrame:
    """Users name components and estimates, so a name may repeat another; the later one gets a mark."""
    columns: dict[str, Any] = {}
    for table in tables:
        for name, column in table.items():
            while name in columns:
                name = f"{name}_"
            columns[str(name)] = column
    return pd.DataFrame(columns)


def estimates_table(cases: Sequence[Case]) -> pd.DataFrame:
    """Every estimate of every case, in long form."""
    pieces = [(case, e) for case in cases for e in case.estimates.values()]
    sizes = [e.value.size for _, e in pieces]

    def repeated(values: list[Any], kind: type = object) -> np.ndarray:
        return np.repeat(np.array(values, dtype=kind), sizes)

    def joined(arrays: list[np.ndarray], kind: type) -> np.ndarray:
        return np.concatenate([np.zeros(0, dtype=kind), *arrays], dtype=kind)

    head = {
        "case": repeated([case.label for case, _ in pieces]),
        "converged": repeated([case.converged for case, _ in pieces], bool),
        "name": repeated([e.name for _, e in pieces]),
    }
    labels = {
        label: joined([e.labels.get(label, np.full(e.value.size, None)) for _, e in pieces], object)
        for label in dict.fromkeys(label for _, e in pieces for label in e.labels)
    }
    numbers = {column: joined([getattr(e, column) for _, e in pieces], float) for column in VALUE_COLUMNS}
    unit = {"unit": repeated([e.unit for _, e in pieces])}
    return beside(pd.DataFrame(head), pd.DataFrame(labels, dtype=object), pd.DataFrame(numbers | unit))


def overlay_charts(cases: Sequence[Case], table: str, section: Section) -> list[Chart]:
    """A chart of each array that two or more converged cases estimate, along year or its last numeric label."""
    cases, charts, mixed = [case for case in cases if case.converged], [], []
    if len(cases) > _MOST_LINES:
        section.notes.append(f"More than {_MOST_LINES} fits are too many to overlay; {table}.csv has their estimates.")
        return []
    for name in dict.fromkeys(name for case in cases for name in case.estimates):
        found = [case.estimates[name] for case in cases if name in case.estimates]
        if len({e.unit for e in found} - {""}) > 1:
            mixed.append(name)
        elif len(found) > 1 and (chart := _overlay(found, table)):
            charts.append(chart)
    if mixed:
        section.warnings.append(f"These are not in the same unit in every fit, and are not drawn: {', '.join(mixed)}.")
    return charts


def _overlay(found: list[Estimate], table: str) -> Chart | None:
    first = found[0]
    varying = [label for label in first.labels if any(len(set(e.labels.get(label, ()))) > 1 for e in found)]
    numeric = [label for label in varying if first.labels[label].dtype.kind in "iuf"]
    if not (numeric and any(e.plot for e in found)) or any(e.labels.keys() != first.labels.keys() for e in found):
        return None
    x = "year" if "year" in numeric else numeric[-1]
    if x != "year" and all(np.array_equal(e.value, first.value) for e in found):
        return None
    bands: dict[str, Any] = {"lower": "lower", "upper": "upper"} if len(found) <= _MOST_BANDS else {}
    return Chart(
        f"{first.description or first.name}, by case",
        [Layer(table, x, "value", group=["case"], where={"name": first.name, "converged": True}, **bands)],
        x_label=x,
        y_label=axis_label(first.name, first.description, first.unit),
        panels=[label for label in varying if label != x],
        from_zero=all((e.value >= 0).all() for e in found),
        caption="Bands are 95% intervals." if bands else "",
    )
