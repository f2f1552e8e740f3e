"""What decides whether the likelihoods of two fits can be compared."""

import hashlib
from typing import Any

import numpy as np

from assess.distributions import RelativeIndex
from assess.inference.data_sets import Observed
from assess.inference.fit import Fit


def likelihood_summary(fit: Fit) -> dict[str, Any]:
    """Plain JSON values. `observations` and `weights` are hashes, which two fits must share to share an AIC."""
    problem, trace = fit.problem, fit.problem.trace
    observations, weights = hashlib.sha256(), hashlib.sha256()
    for name, (values, weight) in sorted(problem.inputs.observed.items()):
        values, weight = np.asarray(values), np.asarray(weight)
        # A RelativeIndex is a density of the logarithm, which differs from any other by the sum of the logs.
        in_logs = issubclass(trace.observations[name].family, RelativeIndex)
        observations.update(f"{name} {in_logs}".encode() + values[weight > 0].tobytes())
        weights.update(weight[weight > 0].tobytes())
    weights.update(repr(sorted(item for item in problem.options.weights.items() if item[1] != 1)).encode())
    others = {name: value for name, value in fit.components.items() if name not in trace.observations}
    # The other terms are the likelihood itself in a raw objective, and the density of any random effects.
    all_penalties = bool(trace.observations) and not problem.layout.integrated.any()
    return {
        "observations": observations.hexdigest(),
        "weights": weights.hexdigest(),
        "method": problem.options.method,
        "marginal": bool(problem.layout.integrated.any()),
        "parameters": int(fit.surface.free.size) + _closed_form_parameters(fit),
        "penalties": sum(abs(value) for name, value in others.items() if all_penalties or name.startswith("prior_")),
    }


def closed_form_fields(fit: Fit, other: Observed) -> list[tuple[str, str, np.ndarray]]:
    """The data sets' fields that are computed from the observations, and where: those that move with `other` ones."""
    moved = fit.problem.with_observations(other).evaluate(fit.x).distributions
    return [
        (name, key, where)
        for name, fields in fit.evaluation.distributions.items()
        for key, values in fields.items()
        if (where := ~np.isclose(values, moved[name][key], rtol=1e-9, atol=0, equal_nan=True)).any()
    ]


def _closed_form_parameters(fit: Fit) -> int:
    """The q and sd of indices that are estimated without the optimiser: those that stay optimal for other data."""
    problem, rng, count = fit.problem, np.random.default_rng(0), 0
    shaken = {
        name: (np.asarray(values) * rng.lognormal(0, 0.1, values.shape), np.asarray(weight))
        for name, (values, weight) in problem.inputs.observed.items()
        if issubclass(problem.trace.observations[name].family, RelativeIndex)
    }
    if not shaken:
        return 0
    after = problem.distributions(problem.evaluate(fit.x, problem.with_observations(shaken).inputs))
    for name, (values, weight) in shaken.items():
        old: Any = fit.distributions[name]
        new: Any = after[name]
        with np.errstate(all="ignore"):
            z = new.residual(values)
        for field, groups, score in (("q", new.q_group, z / new.sd), ("sd", new.sd_group, z**2 - 1)):
            moved = (weight > 0) & (getattr(old, field) != getattr(new, field))
            for group in np.unique(groups[moved]):
                terms = (weight * score)[moved & (groups == group)]
                count += bool(abs(terms.sum()) < 1e-8 * (1 + np.abs(terms).sum()))
    return count
