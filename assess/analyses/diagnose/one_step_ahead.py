"""One-step-ahead and process residuals: unlike Pearson's, they are independent and normal if the model is right."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtri

from assess.analyses.fit.observations import observation_table_name
from assess.common.wording import listed
from assess.distributions.compositions import ContinuousComposition
from assess.inference.data_sets import DataSet, data_sets, is_time_series
from assess.inference.fit import Fit
from assess.inference.one_step.residuals import one_step
from assess.modelling.charts import Chart, Layer
from assess.modelling.findings import Findings
from assess.modelling.labels import Labels
from assess.replicates.from_fit import NotApplicable, generator, observed_sets
from assess.replicates.processes import process_residuals
from assess.report.checks import Check, conclude

_LEVEL = 0.01
_COLUMNS = ["data", "residuals", "mean", "mean_limit", "sd", "sd_lower", "sd_upper", "lag_1", "lag_1_limit"]


class Residuals(NamedTuple):
    name: str
    table: str
    labels: Labels
    z: np.ndarray
    data: DataSet | None
    """None for a process."""


def one_step_ahead(fit: Fit, out: Findings) -> Check:
    rows, quantiles, limit = [], [], -ndtri(_LEVEL / 2)
    concerns: list[str] = []
    for found in _all_residuals(fit):
        if (z := found.z[np.isfinite(found.z)]).size < 2:
            continue
        lower, upper = np.sqrt(chdtri(z.size - 1, np.array([1 - _LEVEL / 2, _LEVEL / 2])) / (z.size - 1))
        correlation, pairs = _autocorrelation(found)
        figures = z.mean(), limit / np.sqrt(z.size), z.std(ddof=1), lower, upper, correlation, limit / np.sqrt(pairs)
        rows.append(dict(zip(_COLUMNS, (found.name, z.size, *figures), strict=True)))
        concerns += _concerns(pd.Series(rows[-1]), bool(found.data and found.data.is_composition))
        ranks = np.unique(np.linspace(0, z.size - 1, 500).round().astype(int))
        normal = ndtri((ranks + 0.5) / z.size)
        quantiles.append(pd.DataFrame({"data": found.name, "normal": normal, "residual": np.sort(z)[ranks]}))
        _add_residuals(found, out)
    remarks = one_step(fit).notes + _rounding(fit)
    if not rows:
        observed_sets(fit)  # A model of penalties alone has a plainer cause.
        cause = "The model has no compositions, and no random effects, that give two residuals or more."
        raise NotApplicable(" ".join(one_step(fit).notes) or cause)
    out.table("osa", pd.DataFrame(rows), title="One-step-ahead residuals, and the 99% limits for standard normal ones")
    out.table("osa_quantiles", pd.concat(quantiles))
    out.chart(_QUANTILES)
    summary = listed(f"{row['data']} {row['mean']:.2f} and {row['sd']:.2f}" for row in rows)
    return conclude(concerns, f"The mean and SD are those of a standard normal: {summary}.", remarks)


def _all_residuals(fit: Fit) -> Iterator[Residuals]:
    found = one_step(fit)
    for data in data_sets(fit.problem, fit.distributions):
        if data.is_composition or data.name in found.filtered:
            table = observation_table_name(data.name, data.number).replace("fit_", "osa_residuals_", 1)
            yield Residuals(data.name, table, data.labels, found.residuals(data.name).ravel(), data)
    for number, (name, z) in enumerate(process_residuals(fit, generator(fit, "process")).items(), start=1):
        table = observation_table_name(name.lower(), number).replace("fit_", f"process_residuals_{number}_", 1)
        yield Residuals(f"the process {name}", table, fit.layout.blocks[name].labels, z, None)


def _autocorrelation(found: Residuals) -> tuple[float, float]:
    """Between neighbours in time, over all the series of a data set; and the number of those pairs."""
    if found.data is None or found.data.is_composition or not is_time_series(points := found.data.points()):
        return np.nan, np.nan
    z = pd.Series(found.z[points.index] - np.nanmean(found.z), points.index).dropna()
    products = (z * z.groupby(points["series"]).shift()).dropna()
    return (products.mean() / z.var(ddof=0), len(products)) if len(products) else (np.nan, np.nan)


def _concerns(row: pd.Series, composition: bool) -> Iterator[str]:
    start, wide, high = f"The residuals of {row['data']} have", row["sd"] > 1, row["mean"] > 0
    if not row["sd_lower"] <= row["sd"] <= row["sd_upper"]:
        cause = "misfit, or the variances are too small" if wide else "the variances are too large"
        if composition:
            cause = "misfit, or the sample sizes are too large" if wide else "the sample sizes are too small"
        yield f"{start} an SD of {row['sd']:.2f}, not 1: {cause}."
    if abs(row["mean"]) > row["mean_limit"]:
        cause = f"the values are {'higher' if high else 'lower'}"
        if composition:
            cause = f"the samples hold more in the {'earlier' if high else 'later'} bins"
        yield f"{start} a mean of {row['mean']:.2f}, not 0: {cause} than is expected."
    if abs(row["lag_1"]) > row["lag_1_limit"]:
        yield f"{start} an autocorrelation of {row['lag_1']:.2f}, not 0: the model misses some of their dynamics."


def _rounding(fit: Fit) -> list[str]:
    rounded = [
        data.name
        for data in data_sets(fit.problem, fit.distributions)
        if data.is_composition
        and not isinstance(data.distribution, ContinuousComposition)
        and not np.allclose(one_step(fit).steps[data.name].values[data.weight > 0], data.values[data.weight > 0])
    ]
    return [f"Scaled to the sample size in use, and rounded to whole counts: {listed(rounded)}."] if rounded else []


def _add_residuals(found: Residuals, out: Findings) -> None:
    """Single observations are drawn in the fit's own section."""
    data, table = found.data, pd.DataFrame({**found.labels, "residual": found.z}).dropna(subset="residual")
    out.table(found.table, table)
    if not found.labels or (data and not data.is_composition):
        return
    *rows, last = found.labels
    title = f"One-step-ahead residuals of {found.name}" if data else f"Residuals of {found.name}"
    if rows := [label for label in rows if table[label].nunique() > 1]:
        x = next(label for label in (data and data.year, "year", rows[-1]) if label and label in rows)
        given = "the bins before" if data else "one draw of the random effects"
        out.chart(
            Chart(
                title,
                [Layer(found.table, x, last, kind="bubbles", z="residual")],
                x_label=x,
                y_label=f"{last} ({data.unit})" if data and data.unit else last,
                panels=[label for label in rows if label != x],
                caption=f"White is more than expected, given {given}, and grey is less.",
            )
        )
    elif data is None:
        points = [Layer(found.table, last, "residual", kind="points")]
        out.chart(Chart(title, points, x_label=last, y_label="residual (SD)", y_lines=[-2, 0, 2]))


_QUANTILES = Chart(
    "Normal Q-Q plot of one-step-ahead residuals",
    [Layer("osa_quantiles", "normal", "residual", kind="points"), Layer("osa_quantiles", "normal", "normal")],
    x_label="standard normal quantile",
    y_label="residual (SD)",
    panels=["data"],
)
