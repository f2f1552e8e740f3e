"""The table and charts of the fit to each data set."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from assess.distributions.base import expected_values
from assess.distributions.compositions import Composition
from assess.inference.fit import Fit
from assess.modelling.charts import Chart, Layer
from assess.modelling.findings import Findings
from assess.modelling.labels import grouped_bins
from assess.modelling.recording import Observation
from assess.report.display import axis_label

_MOST_SAMPLES = 9
_MOST_SERIES = 24


def observation_table_name(name: str, number: int) -> str:
    """A data set's name may come from a user's file, so only a plain one goes into a file's name."""
    plain = name.isascii() and name.isidentifier() and name.islower() and len(name) <= 40
    return f"fit_{name if plain else number}"


def add_observations(
    fit: Fit, observation: Observation, number: int, one_step: np.ndarray | None, out: Findings
) -> None:
    distribution, values = fit.distributions[observation.name], observation.values
    composition = isinstance(distribution, Composition)
    with np.errstate(all="ignore"):
        observed = values / np.nansum(values, axis=-1, keepdims=True) if composition else values
        columns = {
            "observed": observed,
            "expected": expected_values(distribution),
            "residual": distribution.residual(values),
        }
    columns |= {} if one_step is None else {"one_step_residual": one_step}
    columns = {name: np.broadcast_to(column, values.shape).ravel() for name, column in columns.items()}
    by = dict(observation.labels)
    if composition and "group" not in by and (grouped := grouped_bins(by[bins := list(by)[-1]])):
        del by[bins]
        by["group"], by[bins] = grouped
    table = pd.DataFrame({**by, **columns})
    name = observation_table_name(observation.name, number)
    out.table(name, table[observation.weight.ravel() > 0])
    labels = [label for label in by if table[label].nunique() > 1] or list(by)
    if labels and observation.weight.any():
        if composition:
            _add_pooled(observation, name, labels, table, out)
        draw = _composition_charts if composition else _series_charts
        for chart in draw(observation, name, labels, table):
            out.chart(chart)


def _series_charts(data: Observation, name: str, labels: list[str], table: pd.DataFrame) -> list[Chart]:
    title = data.description or data.name.replace("_", " ")

    def series(x: str) -> int:
        return len(table.drop_duplicates([label for label in labels if label != x])) if labels != [x] else 1

    # Sizes at age in a few years are drawn along age; records are not drawn along their row numbers.
    along_last = "year" not in labels or (
        series("year") > _MOST_SERIES and table[labels[-1]].duplicated().mean() >= 0.5
    )
    x = labels[-1] if along_last else "year"
    panels = [label for label in labels if label != x]
    y_label = axis_label(data.name, data.description.removeprefix("the "), data.unit)
    # Records with no order of their own, or too many series to draw apart, are set against their expectation.
    if table.duplicated(labels).any() or len(table) > 1000 or series(x) > _MOST_SERIES:
        x, panels, y_label = "expected", [], axis_label("observed", "", data.unit)
    fitted = [
        Layer(name, x, "observed", kind="points", label="observed"),
        Layer(name, x, "expected", label="expected"),
    ]
    column, kind = "residual", "Residuals"
    if "one_step_residual" in table:
        column, kind = "one_step_residual", "One-step-ahead residuals"
    residuals = [Layer(name, x, column, kind="points")]
    axes: dict[str, Any] = {"x_label": axis_label(x, "", data.unit if x == "expected" else ""), "panels": panels}
    return [
        Chart(f"Fit to {title}", fitted, y_label=y_label, **axes),
        Chart(f"{kind} of {title}", residuals, y_label="residual (SD)", y_lines=[-2, 0, 2], shared_y=True, **axes),
    ]


def _add_pooled(data: Observation, name: str, labels: list[str], table: pd.DataFrame, out: Findings) -> None:
    """Samples too many to look at one by one, added up within each sex, region or other named group."""
    bins, used = list(data.labels)[-1], data.weight.ravel() > 0
    rows = [label for label in labels if label != bins]
    if not rows or len(table[used].drop_duplicates(rows)) <= _MOST_SAMPLES:
        return
    groups = [label for label in rows if table[label].dtype.kind not in "iuf"]
    size = np.broadcast_to(np.nansum(data.values, axis=-1, keepdims=True), data.values.shape).ravel()
    counts = table[["observed", "expected"]].mul(size, axis=0)[used]
    pooled = counts.groupby([table.loc[used, label] for label in (*groups, bins)]).sum()
    # Groups of bins share their samples, so their proportions add to one together, and a poor sex ratio shows.
    apart = [label for label in groups if label in data.labels]
    pooled /= pooled.groupby(apart).transform("sum") if apart else pooled.sum()
    out.table(f"pooled_{name}", pooled.reset_index())
    out.chart(
        Chart(
            f"Fit to {data.description or data.name.replace('_', ' ')}, all samples together",
            _observed_and_expected(f"pooled_{name}", bins),
            x_label=axis_label(bins, "", data.unit),
            y_label="proportion",
            panels=groups,
            shared_y=apart != groups,
            caption="Each sample counts by its total in the data." + _uneven(table[bins]),
        )
    )


def _uneven(bins: pd.Series) -> str:
    widths = np.diff(np.unique(bins)) if bins.dtype.kind in "iuf" else np.zeros(0)
    return " The bins differ in width, and a wider one holds more." * bool(
        widths.size and widths.max() > 1.2 * widths.min()
    )


def _observed_and_expected(table: str, bins: str, group: Sequence[str] = ()) -> list[Layer]:
    return [
        Layer(table, bins, "observed", kind="points" if group else "bars", group=group, label="observed"),
        Layer(table, bins, "expected", group=group, label="expected"),
    ]


def _composition_charts(data: Observation, name: str, labels: list[str], table: pd.DataFrame) -> list[Chart]:
    title, bins = data.description or data.name.replace("_", " "), list(data.labels)[-1]
    rows = [label for label in labels if label != bins]
    bin_label = axis_label(bins, "", data.unit)
    # The groups of one sample's bins share its panel.
    panels, group = (
        [label for label in rows if label in data.labels],
        [label for label in rows if label not in data.labels],
    )
    layers, caption = _observed_and_expected(name, bins, group), _uneven(table[bins]).strip()
    charts = [Chart(f"Fit to {title}", layers, x_label=bin_label, y_label="proportion", panels=panels, caption=caption)]
    if rows:
        x = "year" if "year" in rows else rows[-1]
        charts.append(
            Chart(
                f"Residuals of {title}",
                [Layer(name, x, bins, kind="bubbles", z="residual")],
                x_label=x.replace("_", " "),
                y_label=bin_label,
                panels=[label for label in rows if label != x],
                caption="Pearson residuals. White is more than expected and grey is less.",
            )
        )
    return charts
