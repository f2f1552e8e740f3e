"""The prior of each element as a distribution that can be drawn from, where it has a proper one of its own."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from assess.analyses.sample.posterior import has_prior, support
from assess.inference.problem import Problem
from assess.inputs.schema import Prior

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen


@dataclass(frozen=True)
class ElementPrior:
    """On the natural scale, cut off at the bounds."""

    family: "rv_frozen"
    lower: float
    upper: float
    declared: bool

    def cdf(self, values: np.ndarray) -> np.ndarray:
        tail = self.family.sf if self._in_upper_tail else self.family.cdf
        low, high = self._ends
        return np.clip((tail(values) - low) / (high - low), 0, 1)

    def quantile(self, levels: np.ndarray) -> np.ndarray:
        inverse = self.family.isf if self._in_upper_tail else self.family.ppf
        low, high = self._ends
        return np.clip(inverse(low + levels * (high - low)), self.lower, self.upper)

    def log_density(self, values: np.ndarray) -> np.ndarray:
        return self.family.logpdf(values) - np.log(self.mass)

    @property
    def mass(self) -> float:
        """Of the uncut distribution, between the bounds."""
        return abs(float(np.diff(self._ends)[0]))

    @property
    def _in_upper_tail(self) -> bool:
        """Where the cdf would round to 1."""
        return bool(self.family.cdf(self.lower) > 0.5)

    @cached_property
    def _ends(self) -> np.ndarray:
        return (self.family.sf if self._in_upper_tail else self.family.cdf)([self.lower, self.upper])


def element_priors(problem: Problem) -> dict[int, ElementPrior]:
    """By place in x. Absent are improper priors, those that `fit.weights` raises to a power, and the model's own."""
    from scipy import stats

    layout, (lower, upper) = problem.layout, support(problem)
    bounded, modelled = np.isfinite(layout.upper - layout.lower), modelled_elements(problem)
    priors = {}
    for name, block in layout.blocks.items():
        weight = problem.options.weights.get(f"prior_{name}", 1.0) if block.prior else 0.0
        declared = _family(block.prior) if block.prior and weight == 1 else None
        for i in range(layout.size)[layout.slices[name]]:
            if not layout.estimated[i] or modelled[i]:
                continue
            if declared is not None:
                priors[i] = ElementPrior(declared, lower[i], upper[i], declared=True)
            elif weight == 0 and bounded[i]:
                ends = lower[i], upper[i]
                flat = stats.loguniform(*ends) if layout.is_log[i] else stats.uniform(ends[0], ends[1] - ends[0])
                priors[i] = ElementPrior(flat, *ends, declared=False)
    return {i: prior for i, prior in priors.items() if prior.mass > 0}


def modelled_elements(problem: Problem) -> np.ndarray:
    """The estimated elements whose density is the model's, and may depend on other parameters."""
    layout = problem.layout
    mask = layout.random & ~has_prior(problem)
    for process in problem.trace.processes:
        elements = layout.elements_of(process)
        mask[elements] = layout.random[elements] | (not process.is_penalty)
    return mask & layout.estimated


def _family(prior: Prior) -> "rv_frozen":
    from scipy import stats

    if prior.normal:
        return stats.norm(prior.normal.mean, prior.normal.sd)
    if prior.lognormal:
        return stats.lognorm(prior.lognormal.sd, scale=prior.lognormal.median)
    if prior.gamma:
        return stats.gamma(prior.gamma.shape, scale=1 / prior.gamma.rate)
    assert prior.beta is not None
    return stats.beta(prior.beta.a, prior.beta.b, prior.beta.lower, prior.beta.upper - prior.beta.lower)
