"""Jitter analysis: refit from randomly perturbed starting values, to look for a better optimum."""

import numpy as np
import pandas as pd

from assess.analyses.fit.admb import admb_files
from assess.common.wording import listed
from assess.inference.fit import Fit
from assess.many_fits.jobs import Job, Outcome
from assess.many_fits.runner import ManyFits
from assess.modelling.charts import Chart, Layer
from assess.modelling.findings import Findings
from assess.replicates.from_fit import NotApplicable, generator
from assess.report.checks import Check, conclude

_SAME_OBJECTIVE = 1e-3
_SAME_ESTIMATE = 0.1
"""In standard errors."""
_BEST = "jitter_best"


def scattered_start(fit: Fit, sd: float, rng: np.random.Generator) -> np.ndarray:
    """The estimates plus normal noise, reflected at the bounds, and halved until the objective is finite."""
    layout, free, problem = fit.layout, fit.surface.free, fit.problem
    size = np.fmax(np.abs(fit.x), _standard_errors(fit))
    size = np.where(layout.is_log | layout.is_logit | (size == 0), 1.0, size)[free]
    lower, upper = layout.lower[free], layout.upper[free]
    step = rng.normal(0.0, sd * np.minimum(size, upper - lower))
    for _ in range(10):
        moved = fit.x[free] + step
        moved += 2 * (np.clip(moved, lower, upper) - moved)
        start = fit.surface.moved(fit.x, np.clip(moved, lower, upper))
        value, gradient = problem.objective.value_and_gradient(start, problem.inputs)
        if np.isfinite(value) and np.isfinite(gradient[free]).all():
            break
        step = step / 2
    return start


def jitter(fit: Fit, fits: ManyFits, count: int, sd: float, out: Findings, files: dict[str, bytes]) -> Check:
    """Adds to `files` a .par file of the best fit found, if it is better than `fit`."""
    if not fit.surface.free.size:
        raise NotApplicable("No parameter is free.")
    starts = [scattered_start(fit, sd, generator(fit, "jitter", number)) for number in range(count)]
    outcomes = fits.run([Job(start=start) for start in starts], "Jitter")
    table = pd.DataFrame(
        {
            "jitter": np.arange(1, count + 1),
            "result": [_result(fit, outcome) for outcome in outcomes],
            "objective": [outcome.objective for outcome in outcomes],
            "difference": [round(outcome.objective - fit.objective, 6) for outcome in outcomes],
            "max_gradient": [outcome.max_gradient for outcome in outcomes],
            "converged": [outcome.converged for outcome in outcomes],
            "reason": [outcome.reason for outcome in outcomes],
        }
    )
    out.table("jitter", table)
    shown = Layer("jitter", "jitter", "difference", kind="points", group=["result"])
    out.chart(Chart("Jitter", [shown], x_label="start", y_label="objective − base fit's", y_lines=[0]))

    found = table["result"].value_counts().to_dict()
    concerns, same = [], found.get("same", 0)
    if "better" in found:
        best = outcomes[int(table["objective"].where(table["result"] == "better").idxmin())]
        files[f"{_BEST}.par"] = admb_files(Fit(fit.problem, best.x), _BEST)[f"{_BEST}.par"]
        size = f"by up to {fit.objective - best.objective:.4g}" if np.isfinite(fit.objective) else "which has none"
        concerns.append(
            f"{found['better']} of {count} starts found a better objective than the fit, {size}"
            f"{'' if best.converged else ', though the best did not converge'}. "
            f"Fit again with --start {_BEST}.par, which is in the results folder."
        )
    elif not fit.converged:
        concerns.append(f"None of {count} starts found a better objective than the fit, which did not converge.")
    elif 2 * same < count:
        concerns.append(f"Only {same} of {count} starts returned to the fit, so a better optimum could be missed.")
    if "other estimates" in found:
        twin = outcomes[int(table["result"].eq("other estimates").idxmax())]
        names = listed(np.array(fit.layout.names)[_apart(fit, twin)])
        concerns.append(f"{found['other estimates']} reached the same objective with other estimates of {names}.")
    others = [f"{found[result]} {words}" for result, words in _OTHER_ENDS.items() if result in found]
    remarks = [f"Of the rest, {' and '.join(others)}."] if others and fit.converged else []
    return conclude(concerns, f"{same} of {count} starts returned to the fit, and none did better.", remarks)


_OTHER_ENDS = {"worse": "stopped at a worse optimum", "failed": "did not converge"}


def _result(fit: Fit, outcome: Outcome) -> str:
    if np.isfinite(outcome.objective) and not outcome.objective >= fit.objective - _SAME_OBJECTIVE:
        return "better"
    if not outcome.converged:
        return "failed"
    if outcome.objective > fit.objective + _SAME_OBJECTIVE:
        return "worse"
    if not fit.converged:
        return "better"
    return "other estimates" if _apart(fit, outcome).any() else "same"


def _apart(fit: Fit, outcome: Outcome) -> np.ndarray:
    se = _standard_errors(fit)
    return (se > 0) & (np.abs(outcome.x - fit.x) > _SAME_ESTIMATE * se)


def _standard_errors(fit: Fit) -> np.ndarray:
    """On the scale of estimation; 0 where there is none."""
    return np.zeros(fit.x.size) if fit.covariance is None else np.sqrt(fit.covariance.variances)
