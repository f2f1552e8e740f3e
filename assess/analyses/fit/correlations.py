"""The table of correlations between parameters. The pairs grow as the square, so a large model's is thinned."""

import numpy as np
import pandas as pd

from assess.inference.blas import one_blas_thread
from assess.inference.covariance import natural_changes
from assess.inference.fit import Fit
from assess.modelling.findings import Findings
from assess.programs.derivatives import in_chunks

_MOST_ELEMENTS_IN_FULL = 500
_STRONG_CORRELATION = 0.95
_MOST_RANDOM_EFFECTS = 5000


@one_blas_thread()
def add_correlations(fit: Fit, out: Findings) -> None:
    """Each pair once. The first of a group of tied elements stands for them all."""
    if fit.covariance is None:
        return
    layout, se = fit.layout, fit.parameter_errors
    shown = (se > 0) & ~layout.tied
    if layout.integrated.sum() > _MOST_RANDOM_EFFECTS:
        shown &= ~layout.random
        out.note(f"correlations.csv leaves out the random effects, since there are over {_MOST_RANDOM_EFFECTS:,}.")
    elements = np.flatnonzero(shown)
    least = _STRONG_CORRELATION if elements.size > _MOST_ELEMENTS_IN_FULL else 0.0
    if least and not layout.dependent.any():
        elements = np.setdiff1d(elements, _loose_effects(fit, least))
    found = [(elements[:0], elements[:0], np.zeros(0))]
    for chunk in in_chunks(elements, layout.size):
        covariance = natural_changes(layout, fit.x, fit.covariance.times(fit.gradients_of(chunk)))[:, elements]
        correlation = np.clip(covariance / se[chunk, None] / se[elements], -1, 1)
        rows, columns = np.nonzero((np.abs(correlation) >= least) & (chunk[:, None] < elements))
        found.append((chunk[rows], elements[columns], correlation[rows, columns]))
    first, second, pairs = map(np.concatenate, zip(*found, strict=True))
    names = np.array(layout.names, dtype=object)
    table = {"first": names[first], "second": names[second], "correlation": pairs}
    out.table("correlations", pd.DataFrame(table | {"covariance": pairs * se[first] * se[second]}))


def _loose_effects(fit: Fit, least: float) -> np.ndarray:
    """Return the random effects whose multiple correlation with all other elements is below `least`.

    No pairwise correlation of theirs can reach `least`, so they can be skipped, which saves a solve for each.
    """
    assert fit.covariance is not None
    effects = fit.surface.integrated
    explained = 1 - 1 / (fit.surface.effect_curvatures(fit.x) * fit.covariance.variances[effects])
    return effects[explained < least**2]
