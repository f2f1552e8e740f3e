"""Simulate and refit: a test of bias and of the intervals' coverage, and the parametric bootstrap."""

import warnings

import numpy as np
import pandas as pd
from scipy.special import bdtr

from assess.analyses.diagnose.laplace_check import laplace_check
from assess.common.wording import listed
from assess.inference.data_sets import year_label
from assess.inference.fit import Fit
from assess.many_fits.jobs import Job, Outcome
from assess.many_fits.runner import ManyFits
from assess.modelling.charts import Chart, Layer
from assess.modelling.findings import Findings
from assess.modelling.labels import element_names
from assess.replicates.from_fit import NotApplicable
from assess.replicates.observation_sources import ObservationSources
from assess.replicates.refitting import refit
from assess.replicates.simulation import Simulation
from assess.report.checks import Check, conclude

_FEWEST = 20
_LEVEL = 0.05
_MOST_BIAS = 0.5
"""In SDs of the refits' errors."""
_LEAST_COVERAGE = 0.9
_MOST_FAILED = 0.1
_SHORT = 8


def simulate_and_refit(fit: Fit, fits: ManyFits, sources: ObservationSources, count: int, out: Findings) -> Check:
    if not fit.layout.estimated.any():
        raise NotApplicable("No parameter is free.")
    simulation = Simulation(fit, sources)
    out.note(simulation.description())
    outcomes, truths = _refit(simulation, fits, count)
    rows = [(i + 1, o.converged, o.objective, o.max_gradient, o.reason) for i, o in enumerate(outcomes)]
    out.table("refits", pd.DataFrame(rows, columns=["refit", "converged", "objective", "max_gradient", "reason"]))
    good = np.flatnonzero([outcome.converged for outcome in outcomes])
    concerns, remarks = [], [f"{count - good.size} of {count} refits failed and are left out."] * (good.size < count)
    if count - good.size > _MOST_FAILED * count:
        concerns = [remarks.pop(), f"The first: {next(o.reason for o in outcomes if not o.converged)}"]

    judged = pd.DataFrame()
    if good.size > 1:
        judged = _add_tables(fit, good + 1, truths[good], [outcomes[i] for i in good], out)
    if good.size < _FEWEST or judged.empty:
        cause = f"Bias and coverage are judged on {_FEWEST} refits or more, not {good.size}."
        cause = cause if good.size < _FEWEST else "No estimate has a standard error."
        return Check("warn" if concerns else "not applicable", " ".join([*concerns, cause]))
    if (bounded := judged[judged["at_bound"] > 0]).size:
        shares = listed((f"{row.name} in {row.at_bound:.0%}" for row in bounded.itertuples()), 6)
        remarks.append(f"An estimate at a bound has no interval, and so misses the truth: {shares} of the refits.")
    biases, on_laplace = laplace_check(fit, simulation, out)
    return conclude(
        _faults(judged, good.size) + biases + concerns,
        f"{good.size} refits show no significant bias or undercoverage in {listed(judged['name'], 6)}: "
        f"the median error is at most {judged['bias_in_sd'].abs().max():.2f} SD, and the least coverage of a 95% "
        f"interval is {judged['coverage'].min():.0%}.",
        remarks + on_laplace,
    )


def _refit(simulation: Simulation, fits: ManyFits, count: int) -> tuple[list[Outcome], np.ndarray]:
    truths = {}

    def job(number: int) -> Job:
        made, truths[number] = simulation.replicate(number)
        return made

    return refit(fits, job, count, "Refits"), np.array(list(truths.values()))


def _add_tables(
    fit: Fit, numbers: np.ndarray, truth: np.ndarray, outcomes: list[Outcome], out: Findings
) -> pd.DataFrame:
    """Returns the rows of the summary on which the verdict rests."""
    value = np.array([outcome.value for outcome in outcomes])
    summary = _summary(fit, truth, value, np.array([outcome.errors for outcome in outcomes]))
    varying = (summary["bootstrap_se"] > 1e-12 * summary["estimate"].abs()).to_numpy()
    main = _main_elements(fit, varying & (summary["se"] > 0).to_numpy())
    out.table("bootstrap", summary[varying])
    kept = main | np.pad(~fit.layout.fixed, (0, main.size - fit.layout.size))
    out.table("bootstrap_draws", _draws(summary, kept, numbers, truth, value))
    if main.any():
        shown = ["name", "estimate", "se", "bootstrap_se", "bootstrap_lower", "bootstrap_upper", "bias_in_sd"]
        title = f"Simulation test: {len(outcomes)} refits"
        out.table("simulation_test", summary.loc[main, [*shown, "coverage"]], title=title)
        _add_chart(summary[main], (value - truth)[:, main], out)
    return summary.assign(above=(value > truth).sum(0), below=(value < truth).sum(0))[main]


def _summary(fit: Fit, truth: np.ndarray, value: np.ndarray, errors: np.ndarray) -> pd.DataFrame:
    estimates = fit.estimates.values()
    estimate, error = np.concatenate([e.value for e in estimates]), value - truth
    # An estimate at a bound has no interval: it claims to be known.
    lower, upper = (np.where(np.isnan(errors[:, end]), value, errors[:, end]) for end in (1, 2))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        # With random effects the truth varies, so each refit's error is carried over to the real estimate.
        drawn = np.where(((truth > 0) & (value > 0)).all(0), estimate * value / truth, estimate + error)
        spread, ends = error.std(0, ddof=1), np.quantile(drawn, [0.025, 0.975], axis=0)
        columns = {
            "name": [name for e in estimates for name in element_names(e.name, e.labels)],
            "kind": [e.kind for e in estimates for _ in e.value],
            "estimate": estimate,
            "se": np.concatenate([e.se for e in estimates]),
            "bootstrap_se": spread,
            "bootstrap_lower": ends[0],
            "bootstrap_upper": ends[1],
            "mean_error": error.mean(0),
            "median_error": np.median(error, axis=0),
            "median_relative_error": np.where((truth > 0).all(0), np.median(error / truth, axis=0), np.nan),
            "bias_in_sd": np.median(error, axis=0) / _robust_sd(error),
            "coverage": ((lower <= truth) & (truth <= upper)).mean(0),
            "at_bound": np.isnan(errors[:, 0]).mean(0),
        }
    return pd.DataFrame(columns)


def _robust_sd(error: np.ndarray) -> np.ndarray:
    """From the quartiles, so that one wild refit cannot hide a bias; the plain SD where they coincide."""
    low, high = np.quantile(error, [0.25, 0.75], axis=0)
    plain = error.std(0, ddof=1)
    return np.where(high - low > 1e-6 * plain, (high - low) / 1.349, plain)


def _main_elements(fit: Fit, usable: np.ndarray) -> np.ndarray:
    """Short parameters, single derived values and the stock's last year; failing those, every parameter."""
    parts = []
    for name, e in fit.estimates.items():
        label = year_label(fit.problem, e.labels)
        if label and name == fit.problem.model.stock_measure:
            parts.append(e.labels[label] == e.labels[label].max())
        else:
            size = np.unique(fit.layout.blocks[name].leader).size if e.kind == "parameter" else e.value.size
            short = not label and size <= (_SHORT if e.kind == "parameter" else 1)
            parts.append(np.broadcast_to(short & (e.status == "estimated"), e.value.shape))
    main = usable & np.concatenate(parts) & ~np.pad(fit.layout.tied, (0, usable.size - fit.layout.size))
    return main if main.any() else usable & np.pad(fit.layout.estimated, (0, main.size - fit.layout.size))


def _faults(judged: pd.DataFrame, count: int) -> list[str]:
    """Report bias or undercoverage that is both large and significant, allowing for multiple comparisons."""
    level, above, below = _LEVEL / len(judged), judged["above"].to_numpy(), judged["below"].to_numpy()
    one_sided = 2 * bdtr(np.minimum(above, below), above + below, 0.5) < level
    biased = judged[one_sided & (judged["bias_in_sd"].abs() > _MOST_BIAS)]
    seldom = bdtr(np.rint(judged["coverage"] * count), count, 0.95) < level
    narrow = judged[seldom & (judged["coverage"] < _LEAST_COVERAGE)]
    faults = []
    if len(biased):
        sizes = [
            f"{row.name} by {row.bias_in_sd:+.1f} SD"
            + (f" ({row.median_relative_error:+.0%})" if np.isfinite(row.median_relative_error) else "")
            for row in biased.itertuples()
        ]
        faults.append(f"The median refit is biased: {listed(sizes, 6)}.")
    if len(narrow):
        shares = listed((f"{row.name} {row.coverage:.0%}" for row in narrow.itertuples()), 6)
        faults.append(f"The 95% intervals cover the truth too seldom: {shares}.")
    return faults


def _draws(
    summary: pd.DataFrame, kept: np.ndarray, numbers: np.ndarray, truth: np.ndarray, value: np.ndarray
) -> pd.DataFrame:
    names = summary["name"].to_numpy()[kept]
    columns = {"refit": np.repeat(numbers, names.size), "name": np.tile(names, numbers.size)}
    return pd.DataFrame({**columns, "truth": truth[:, kept].ravel(), "value": value[:, kept].ravel()})


def _add_chart(judged: pd.DataFrame, error: np.ndarray, out: Findings) -> None:
    share = (np.arange(len(error)) + 0.5) / len(error)
    table = {
        "name": np.repeat(judged["name"].to_numpy(), len(error)),
        "error": np.sort(error, axis=0).T.ravel(),
        "share": np.tile(share, len(judged)),
    }
    out.table("simulation_errors", pd.DataFrame(table))
    out.chart(
        Chart(
            "Estimation errors in the simulation test",
            [Layer("simulation_errors", "error", "share")],
            x_label="estimate − true value",
            y_label="cumulative proportion of refits",
            panels=["name"],
            x_lines=[0],
            y_lines=[0.5],
            caption="With no bias, the curve passes through the crossing of the dotted lines.",
        )
    )
