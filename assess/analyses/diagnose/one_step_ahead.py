"""One-step-ahead residuals of compositions: unlike Pearson's, they are independent and normal if the model is right."""

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtri

from assess.analyses.diagnose.checks import Check, NotApplicable, compositions, conclude, generator
from assess.analyses.fit.section import observation_table_name
from assess.charts import Chart, Layer
from assess.compositions import DirichletMultinomial
from assess.distributions import TINY
from assess.findings import Findings
from assess.inference.data_sets import DataSet
from assess.inference.fit import Fit
from assess.wording import listed

_LEVEL = 0.01
_TAIL = 1e-12
"""The CDF is kept this far from 0 and 1, where rounding rules it, so residuals stop at ±7."""


def whole_counts(counts: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each row scaled to its size and rounded at random, without bias. Whole counts of that size are unchanged."""
    running = counts.cumsum(1) * (np.maximum(np.rint(size), 1) / np.maximum(counts.sum(1), TINY))[:, None]
    return np.diff(np.floor(running.round(7) + rng.random((len(counts), 1))), prepend=0.0)


def sequential_residuals(
    counts: np.ndarray, shares: np.ndarray, concentration: np.ndarray | None, rng: np.random.Generator
) -> np.ndarray:
    """Each bin given those before it. NaN in a missing bin, whose share is 0, and in the last that is not."""
    from scipy.stats import betabinom, binom

    def from_here_on(values: np.ndarray) -> np.ndarray:
        return values[:, ::-1].cumsum(1)[:, ::-1]

    later = np.pad(from_here_on(shares)[:, 1:], ((0, 0), (0, 1)))
    scored = (shares > 0) & (later > 0)
    x, n, here, later = counts[scored], from_here_on(counts)[scored], shares[scored], later[scored]
    if concentration is None:
        law = binom(n, here / (here + later))
    else:
        scale = np.broadcast_to(concentration[:, None], counts.shape)[scored]
        law = betabinom(n, scale * here, scale * later)
    residuals = np.full(counts.shape, np.nan)
    residuals[scored] = ndtri(np.clip(law.cdf(x - 1) + rng.random(x.size) * law.pmf(x), _TAIL, 1 - _TAIL))
    return residuals


def one_step_ahead(fit: Fit, out: Findings) -> Check:
    rows, quantiles, rounded = [], [], []
    for data in compositions(fit):
        residuals, exact = _residuals(data, generator(fit, "osa", data.number))
        if (z := residuals[np.isfinite(residuals)]).size < 2:
            continue
        rounded += [] if exact else [data.name]
        lower, upper = np.sqrt(chdtri(z.size - 1, np.array([1 - _LEVEL / 2, _LEVEL / 2])) / (z.size - 1))
        rows.append((data.name, z.size, z.mean(), -ndtri(_LEVEL / 2) / np.sqrt(z.size), z.std(ddof=1), lower, upper))
        ranks = np.unique(np.linspace(0, z.size - 1, 500).round().astype(int))
        normal = ndtri((ranks + 0.5) / z.size)
        quantiles.append(pd.DataFrame({"data": data.name, "normal": normal, "residual": np.sort(z)[ranks]}))
        _add_residuals(data, residuals, out)
    if not rows:
        raise NotApplicable("The compositions have fewer than two residuals.")
    table = pd.DataFrame(rows, columns=["data", "residuals", "mean", "mean_limit", "sd", "sd_lower", "sd_upper"])
    out.table("osa", table, title="One-step-ahead residuals, and the 99% limits for standard normal ones")
    out.table("osa_quantiles", pd.concat(quantiles))
    out.chart(_QUANTILES)
    concerns = []
    for row in table.to_dict("records"):
        if not row["sd_lower"] <= row["sd"] <= row["sd_upper"]:
            cause = "misfit, or the sample sizes are too large" if row["sd"] > 1 else "the sample sizes are too small"
            concerns.append(f"The residuals of {row['data']} have an SD of {row['sd']:.2f}, not 1: {cause}.")
        if abs(row["mean"]) > row["mean_limit"]:
            side = "earlier" if row["mean"] > 0 else "later"
            concerns.append(
                f"The residuals of {row['data']} have a mean of {row['mean']:.2f}, not 0: "
                f"the samples hold more in the {side} bins than is expected."
            )
    figures = listed(f"{row['data']} {row['mean']:.2f} and {row['sd']:.2f}" for row in table.to_dict("records"))
    remarks = [f"Scaled to the sample size in use, and rounded to whole counts: {listed(rounded)}."] if rounded else []
    return conclude(concerns, f"The mean and SD are those of a standard normal: {figures}.", remarks)


def _residuals(data: DataSet, rng: np.random.Generator) -> tuple[np.ndarray, bool]:
    """The residuals, and whether the counts were used as they stand."""
    present, fitted = data.by_sample(data.weight > 0), data.distribution
    given, size = np.where(present, data.by_sample(data.values), 0.0), np.ravel(data.size_in_use)
    counts = whole_counts(given, size, rng)
    shares = np.where(present, np.maximum(data.by_sample(fitted.expected), 0.0) + TINY, 0.0)
    concentration = np.ravel(fitted.theta) * size if isinstance(fitted, DirichletMultinomial) else None
    return sequential_residuals(counts, shares, concentration, rng), np.allclose(counts, given)


def _add_residuals(data: DataSet, residuals: np.ndarray, out: Findings) -> None:
    name = observation_table_name(data.name, data.number).replace("fit_", "osa_residuals_", 1)
    table = pd.DataFrame({**data.labels, "residual": residuals.ravel()}).dropna(subset="residual")
    out.table(name, table)
    *rows, bins = data.labels
    if rows := [label for label in rows if table[label].nunique() > 1]:
        x = data.year if data.year in rows else rows[-1]
        out.chart(
            Chart(
                f"One-step-ahead residuals of {data.name}",
                [Layer(name, x, bins, kind="bubbles", z="residual")],
                x_label=x,
                y_label=f"{bins} ({data.unit})" if data.unit else bins,
                panels=[label for label in rows if label != x],
                caption="White is more than expected, given the bins before, and grey is less.",
            )
        )


_QUANTILES = Chart(
    "One-step-ahead residuals against the normal",
    [Layer("osa_quantiles", "normal", "residual", kind="points"), Layer("osa_quantiles", "normal", "normal")],
    x_label="standard normal quantile",
    y_label="residual (SD)",
    panels=["data"],
)
