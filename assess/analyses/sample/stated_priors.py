"""The priors that sampling uses, in words."""

import numpy as np
import pandas as pd

from assess.analyses.sample.posterior import has_prior, support
from assess.common.wording import listed
from assess.distributions import RelativeIndex
from assess.inference.fit import Fit
from assess.inference.likelihood import closed_form_fields
from assess.inputs.parameter_blocks import Block
from assess.modelling.findings import Findings


def state_priors(fit: Fit, out: Findings) -> None:
    problem, layout = fit.problem, fit.layout
    declared, (lower, upper) = has_prior(problem), support(problem)
    rows, improper = [], []
    for name, block in layout.blocks.items():
        elements = np.arange(layout.size)[layout.slices[name]]
        elements = elements[~layout.fixed[elements]]
        if not elements.size:
            continue
        source = "model" if block.random or declared[elements].all() else "default"
        source = "declared" if block.prior and declared[elements[0]] else source
        bounded = np.isfinite(layout.lower[elements]) & np.isfinite(layout.upper[elements])
        proper = source != "default" or bool(bounded.all())
        improper += [] if proper else [name]
        # One row, unless the bounds differ between elements.
        whole = np.unique(lower[elements]).size == np.unique(upper[elements]).size == 1
        for i in elements[:1] if whole else elements:
            rows.append((name if whole else layout.names[i], _words(block, source), lower[i], upper[i], source, proper))
    columns = ["parameter", "prior", "lower", "upper", "source", "proper"]
    out.table("priors", pd.DataFrame(rows, columns=columns), title="Priors, each cut off at its bounds")
    if improper:
        out.warn(
            f"The default prior is improper for {listed(improper)}. Unless the data or a penalty of the model rule "
            "out both extremes there is no posterior, and the chains may not show it. Give a prior, or both bounds."
        )
    if weights := [f"{name} × {weight:g}" for name, weight in problem.options.weights.items() if weight != 1]:
        out.note(f"Weights raise these components to a power, in the pointwise log likelihood too: {listed(weights)}.")
    if closed := closed_forms(fit):
        out.note(
            f"In {listed(map(repr, closed))}, q or sigma takes its closed form in each draw. That equals integrating "
            "over a flat prior on ln q and a prior on sigma of sigma^-(1 + the number of closed-form q). Draws of q "
            "and sigma themselves, and the pointwise log likelihood, lack that uncertainty; estimate them to add it."
        )


def _words(block: Block, source: str) -> str:
    if source == "declared" and block.prior:
        ((family, values),) = block.prior.model_dump(exclude_none=True).items()
        return f"{family}({', '.join(f'{key} {value:g}' for key, value in values.items())})"
    if source == "model":
        return "the model's density of the random effects"
    return "log-uniform" if block.scale == "log" else "uniform"


def closed_forms(fit: Fit) -> list[str]:
    """The indices whose q or sd moves when their observations do."""
    problem, rng = fit.problem, np.random.default_rng(0)
    moved = {
        name: (data.values * rng.uniform(1, 2, data.values.shape), data.weight)
        for name, data in problem.trace.observations.items()
        if issubclass(data.family, RelativeIndex)
    }
    found = {name for name, key, _ in closed_form_fields(fit, moved) if key in ("q", "sd")}
    return [name for name in moved if name in found]
