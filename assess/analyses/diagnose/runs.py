"""The Wald-Wolfowitz runs test: do a series' residuals stay on one side of zero for too long?"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from assess.common.wording import listed
from assess.distributions.compositions import Composition
from assess.inference.data_sets import is_time_series, titled
from assess.inference.fit import Fit
from assess.inference.one_step.residuals import one_step
from assess.modelling.findings import Findings
from assess.replicates.from_fit import NotApplicable, observed_sets
from assess.report.checks import Check, conclude

_LEVEL = 0.05
_FEWEST = 6
"""With fewer residuals, no order of their signs is significant."""
_ROUNDING = 1e-5
"""A residual this small, in SDs, is what the optimiser left of an exact fit, and has no sign."""


class Runs(NamedTuple):
    above: int
    below: int
    runs: int
    expected_runs: float
    p: float


def count_runs(residuals: np.ndarray) -> Runs:
    """Test for too few runs (one-sided, no continuity correction). If all n signs agree, p = 0.5^(n - 1)."""
    signs = np.sign(residuals[np.abs(residuals) > _ROUNDING])
    n, above = signs.size, int((signs > 0).sum())
    if n == 0:
        return Runs(0, 0, 0, np.nan, np.nan)
    runs, pairs = 1 + int((np.diff(signs) != 0).sum()), 2 * above * (n - above)
    if pairs == 0:
        return Runs(above, n - above, runs, 1.0, 0.5 ** (n - 1))
    mean, variance = 1 + pairs / n, pairs * (pairs - n) / (n**2 * (n - 1))
    return Runs(above, n - above, runs, mean, float(ndtr((runs - mean) / np.sqrt(variance))) if variance else np.nan)


def runs_test(fit: Fit, out: Findings) -> Check:
    rows, unordered, ahead = [], [], one_step(fit)
    for data in observed_sets(fit):
        if not is_time_series(points := data.points()):
            unordered.append(data.name)
            continue
        if data.name in ahead.filtered and not data.is_composition:
            points = points.assign(residual=ahead.residuals(data.name).ravel()[points.index])
        rows += [
            {"data": data.name, "series": series, **count_runs(group["residual"].to_numpy())._asdict()}
            for series, group in points.groupby("series", sort=False)
        ]
    remarks = [f"Not a series in time, with one value at each: {listed(unordered)}."] if unordered else []
    if not rows:
        raise NotApplicable(remarks[0])
    used = [name for name in ahead.filtered if not isinstance(fit.distributions[name], Composition)]
    remarks += [f"One-step-ahead residuals were used for {listed(used)}."] * bool(used) + ahead.notes
    table = pd.DataFrame(rows)
    out.table("runs_test", table, title="Runs test of the residuals' signs")
    tested = table[table["above"] + table["below"] >= _FEWEST]
    if tested.empty:
        cause = "The data are fitted exactly, so their residuals have no signs."
        if table["runs"].any():
            cause = f"No series has {_FEWEST} residuals, the fewest with which the test can fail."
        raise NotApplicable(" ".join([cause, *remarks]))
    if short := len(table) - len(tested):
        remarks.append(f"Too short, or fitted too exactly, to test: {short} more.")
    failed = [f"{titled(row.data, row.series)} (p = {row.p:.2g})" for row in tested.itertuples() if row.p < _LEVEL]
    concerns = [f"The residuals of {listed(failed, 6)} change sign too seldom: the model misses a trend."] * bool(
        failed
    )
    if failed and len(tested) >= 10:
        concerns.append(f"Of {len(tested)} series, {_LEVEL * len(tested):.1f} would fail by chance.")
    return conclude(
        concerns, f"No trend in the residuals of {len(tested)} series (p ≥ {tested['p'].min():.2g}).", remarks
    )
