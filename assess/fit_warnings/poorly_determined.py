"""Estimates whose standard errors show that the data do not determine them."""

from collections.abc import Iterator

import numpy as np

from assess.common.wording import listed
from assess.inference.fit import Fit
from assess.inputs.parameter_blocks import Block
from assess.modelling.findings import Estimate
from assess.modelling.intervals import Z_95
from assess.modelling.labels import element_names

_MOST_CV = 2.0
"""On the log scale, the 95% interval then runs from a fiftieth of the estimate to fifty times it."""
_MOST_MULTIPLE = 25.0
"""A well-measured estimate of something that is truly zero falls within SE/25 of it only 3 times in 100."""


def undetermined(fit: Fit) -> Iterator[str]:
    found = [(fit.estimates[name], _vague(fit.estimates[name], block)) for name, block in fit.layout.blocks.items()]
    # A parameter that is itself a logarithm, by its own arithmetic, shows only in what is derived from it.
    if not any(vague.any() for _, vague in found):
        derived = [
            fit.estimates[name] for name, quantity in fit.problem.trace.quantities.items() if quantity.scale == "log"
        ]
        found = [(estimate, _vague_throughout(estimate)) for estimate in derived]
    figures = [
        f"{name} ({value:.3g} ± {se:.3g})"
        for e, vague in found
        if vague.any()
        for name, value, se in zip(
            np.array(element_names(e.name, e.labels))[vague], e.value[vague], e.se[vague], strict=True
        )
    ]
    if figures:
        yield (
            f"The data do not determine {listed(figures, 6)}. The objective is almost flat there, so the value says "
            "little, and intervals that depend on it are not to be trusted. See `assess profile`; then fix the "
            "parameter, give it a prior, or simplify that part of the model."
        )


def _vague(estimate: Estimate, block: Block) -> np.ndarray:
    value, se, start = estimate.value, estimate.se, np.abs(block.value)
    # An SD or a rate that is measured as nearly zero has a large CV, and is known well enough.
    positive = (se > _MOST_CV * value) & (se > np.where(start > 0, np.minimum(start, 1.0), 1.0))
    # So has a deviation, so a signed value is set against all that hints at its natural size.
    size = np.maximum(np.abs(value), np.maximum(start, max(np.median(np.abs(value)) if value.size else 0.0, 1.0)))
    vague = np.where(block.lower >= 0, positive, se > _MOST_MULTIPLE * size)
    fills_range = (value - Z_95 * se < block.lower) & (value + Z_95 * se > block.upper) & (start > 0)
    return (vague | fills_range & (block.prior is None)) & (estimate.status == "estimated")


def _vague_throughout(estimate: Estimate) -> np.ndarray:
    """If most elements of a positive quantity are poorly determined, return a mask of the last such element."""
    vague = (estimate.se > _MOST_CV * estimate.value) & (estimate.se > 1.0)
    return vague & (2 * vague.sum() > vague.size) & (np.cumsum(vague) == vague.sum())
