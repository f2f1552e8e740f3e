"""Which problems SMC can take, and which it is worth turning to unasked."""

import numpy as np

from assess.analyses.sample.chains import SamplerOptions
from assess.analyses.sample.element_priors import element_priors, modelled_elements
from assess.analyses.sample.verdict import LEAST_ESS
from assess.common.wording import listed
from assess.inference.problem import Problem

_MOST_ELEMENTS = 50
_MOST_ELEMENTS_UNASKED = 15


def why_not_smc(problem: Problem) -> str:
    """Why it is refused, or nothing."""
    layout, modelled = problem.layout, modelled_elements(problem)
    if names := [name for name, place in layout.slices.items() if modelled[place].any()]:
        return (
            f"SMC cannot take random effects whose density is the model's ({listed(names)}): all its runs could miss "
            "the narrow part of such a posterior, and still agree."
        )
    if (count := layout.estimated.sum()) > _MOST_ELEMENTS:
        return f"SMC uses no gradient, so it takes at most {_MOST_ELEMENTS} estimated elements; there are {count:,}."
    return ""


def why_not_fall_back_on_smc(problem: Problem, options: SamplerOptions) -> str:
    """Why `auto` stays with NUTS, or nothing."""
    if refusal := why_not_smc(problem):
        return refusal
    free, priors = np.flatnonzero(problem.layout.estimated), element_priors(problem)
    if free.size > _MOST_ELEMENTS_UNASKED:
        return f"With over {_MOST_ELEMENTS_UNASKED} estimated elements it is slow, so it needs --method smc."
    if names := [problem.layout.names[i] for i in free if i not in priors]:
        return f"It searches the whole prior, which for {listed(names)} is improper, or has a weight."
    if options.chains * options.draws <= LEAST_ESS:
        return "So few draws cannot pass, by any method."
    return ""
