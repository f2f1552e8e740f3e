"""Francis weights for compositions (method TA1.8): 1/var(z), where z is the residual of mean age or length."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from assess.common.wording import listed
from assess.inference.data_sets import DataSet, is_time_series
from assess.inference.fit import Fit
from assess.modelling.charts import Chart, Layer
from assess.modelling.findings import Findings
from assess.replicates.from_fit import NotApplicable, observed_sets
from assess.report.checks import Check, conclude


def francis_weights(fit: Fit, out: Findings) -> Check:
    wholes, parts, means, single = [], [], [], []
    for data in compositions(fit):
        points = data.points()
        if len(points) < 2 or points["residual"].abs().max() < 1e-5:
            single.append(data.name)
            continue
        wholes.append(_weight(data, "", points["residual"]))
        if is_time_series(points):
            means.append(points.assign(data=data.name))
            out.chart(_chart(data, points))
            groups = points.groupby("series", sort=False)["residual"]
            parts += [_weight(data, str(series), z) for series, z in groups if 1 < len(z) < len(points)]
    remarks = [f"One sample only, or mean bins that are fitted exactly: {listed(single)}."] if single else []
    if not wholes:
        raise NotApplicable(remarks[0])
    out.table("francis_weights", pd.DataFrame(wholes + parts), title="Francis weights, with 95% intervals")
    if means:
        out.table(
            "francis_means", pd.concat(means)[["data", "series", "time", "step", "observed", "expected", "residual"]]
        )
    concerns = [
        f"The mean bin of {row['data']} varies {'more' if row['upper'] < 1 else 'less'} than its sample sizes allow: "
        f"multiply its weight by {row['multiplier']:.3g} ({row['lower']:.3g} to {row['upper']:.3g}), "
        f"with fit.weights.{row['data']} = {row['suggested_weight']:.3g}."
        for row in wholes
        if not row["lower"] <= 1 <= row["upper"]
    ]
    figures = listed(f"{row['data']} {row['multiplier']:.2f}" for row in wholes)
    return conclude(concerns, f"No multiplier differs significantly from 1: {figures}.", remarks)


def compositions(fit: Fit) -> list[DataSet]:
    if not (found := [data for data in observed_sets(fit) if data.is_composition]):
        raise NotApplicable("The model is fitted to no compositions.")
    return found


def _weight(data: DataSet, series: str, z: pd.Series) -> dict[str, Any]:
    freedom = _freedom(z.to_numpy())
    with np.errstate(divide="ignore"):
        multiplier = 1 / np.var(z.to_numpy(), ddof=1)
    lower, upper = multiplier * chdtri(freedom, np.array([0.975, 0.025])) / freedom
    return {
        "data": data.name,
        "series": series,
        "samples": len(z),
        "multiplier": multiplier,
        "lower": lower,
        "upper": upper,
        "weight": data.multiplier,
        "suggested_weight": data.multiplier * multiplier,
    }


def _freedom(z: np.ndarray) -> float:
    """Return the chi-squared degrees of freedom for var(z): n - 1, or fewer if z has heavy tails."""
    n, squares = z.size, (z - z.mean()) ** 2
    kurtosis = np.mean(squares**2) / np.mean(squares) ** 2 if squares.any() else 3.0
    return min(n - 1, 2 * n / (kurtosis - (n - 3) / (n - 1)))


def _chart(data: DataSet, points: pd.DataFrame) -> Chart:
    where = {"data": data.name}
    layers = [
        Layer("francis_means", "time", "observed", kind="points", where=where, label="observed"),
        Layer("francis_means", "time", "expected", where=where, label="expected"),
    ]
    panels = [column for column in ("series", "step") if points[column].nunique() > 1]
    return Chart(
        f"Mean of each sample of {data.name}",
        layers,
        x_label=data.year or "time",
        y_label=data.axis_label,
        panels=panels,
    )
