"""Check the Laplace approximation, as TMB's `checkConsistency` does.

Over data drawn from the model, the gradient of its true marginal likelihood averages zero at the true parameters.
So does that of the joint density, whatever the approximation, which checks the draws themselves.
"""

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from assess.common.wording import listed
from assess.inference.data_sets import inputs_without
from assess.inference.fit import Fit
from assess.modelling.findings import Findings
from assess.replicates.simulation import Simulation

_DATA_SETS = 100
_LEVEL = 0.01
_MOST_BIAS = 0.25
"""In standard errors."""


def laplace_check(fit: Fit, simulation: Simulation, out: Findings) -> tuple[list[str], list[str]]:
    """Test the Laplace approximation for bias, and return the warnings and the notes."""
    problem, inner = fit.problem, ~fit.verdict.at_bound
    free, modelled = fit.surface.free[inner], [*problem.trace.observations, *simulation.components]
    if not (fit.layout.integrated.any() and free.size and fit.verdict.factor is not None):
        return [], []
    priors = [name for name in problem.trace.components if name.startswith("prior_")]
    others = problem.objective.value_and_gradient(fit.x, inputs_without(problem, modelled + priors))[1]
    if not simulation.processes or others[fit.layout.integrated].any() or simulation.through_tables:
        cause = "random effects that are drawn from `out.process`, and data that only `out.observe` reads"
        return [], [f"The Laplace approximation was not checked: that needs {cause}."]
    scores, penalties = [], inputs_without(problem, modelled)
    for number in range(count := max(_DATA_SETS, 3 * free.size)):
        job = simulation.replicate(number).job
        assert isinstance(job.start, np.ndarray) and job.observed
        drawn = problem.with_observations(job.observed)
        joint, of_penalties = (
            problem.objective.value_and_gradient(job.start, i)[1][free] for i in (drawn.inputs, penalties)
        )
        scores.append([joint - of_penalties, drawn.surface().value_and_gradient(job.start)[1][inner] - of_penalties])
    joint, marginal = np.array(scores)[np.isfinite(scores).all(axis=(1, 2))].swapaxes(0, 1)
    if len(marginal) < 0.9 * count:
        return [f"The Laplace approximation fails at the truth for {count - len(marginal)} of {count} data sets."], []
    covariance = (fit.verdict.factor.T @ fit.verdict.factor)[np.ix_(inner, inner)]
    errors, names = -marginal @ covariance / np.sqrt(np.diag(covariance)), [fit.layout.names[i] for i in free]
    bias, p = errors.mean(0), _p_of_zero_mean(marginal)
    columns = {"name": names, "bias_in_se": bias, "its_error": errors.std(0, ddof=1) / np.sqrt(len(errors)), "p": p}
    table = pd.DataFrame(columns | {"p_joint": _p_of_zero_mean(joint)})
    out.table("laplace_check", table, title=f"Bias from the Laplace approximation, over {len(errors)} data sets")
    large = table[np.abs(bias) > np.maximum(_MOST_BIAS, 2 * table["its_error"])]
    if p >= _LEVEL or large.empty:
        return [], [f"The Laplace approximation shows no large and significant bias (p = {p:.2g})."]
    sizes = listed((f"{row.name} by {row.bias_in_se:+.1f} SE" for row in large.itertuples()), 6)
    if table["p_joint"][0] < _LEVEL:
        return [f"The draws do not follow the objective, as when it has weights; that biases {sizes}."], []
    return [f"The Laplace approximation is biased (p = {p:.2g}): {sizes}."], []


def _p_of_zero_mean(scores: np.ndarray) -> float:
    """Hotelling's test, in the directions in which the scores vary."""
    count, varying = len(scores), scores.std(0) > 1e-8 * scores.std(0).max()
    standard = scores[:, varying] / scores[:, varying].std(0)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(standard.T)))
    kept = variances > 1e-9
    t2, rank = count * ((standard.mean(0) @ axes[:, kept]) ** 2 / variances[kept]).sum(), kept.sum()
    return float(fdtrc(rank, count - rank, t2 * (count - rank) / (rank * (count - 1))))
