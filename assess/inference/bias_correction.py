"""The means of derived quantities over the random effects, by the epsilon method (Thorson and Kristensen 2016).

With εφ added to the joint objective, the slope of the marginal objective at ε = 0 is the mean of φ given the data.
Under the Laplace approximation, with H the effects' Hessian and derivatives taken in the effects, that slope is

    φ + ½ trace(H⁻¹ φ'') - ½ φ' H⁻¹ (ln det H)'

The second term is for the curvature of φ, and the third for the skew of the effects. Both are passes forwards, which
serve every derived element at once.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from assess.inference.blas import one_blas_thread
from assess.inference.derived_gradients import FEW_ELEMENTS, NO_REVERSE_MODE
from assess.inference.fit import Fit
from assess.inference.laplace import LaplaceSurface
from assess.inference.sparse.cholesky import BLAS_SPEED_UP, Factor
from assess.inference.sparse.pattern import Pattern, find_graph
from assess.inference.sparse.selected_inverse import TooDenseError
from assess.programs.derivatives import in_chunks, scatter_columns, unit_directions

_MOST_ENTRIES_IN_A_ROW = 100


@one_blas_thread()
def corrected_derived(fit: Fit) -> np.ndarray:
    """Return the bias-corrected derived quantities of a converged fit with random effects."""
    problem, surface, x = fit.problem, fit.surface, fit.x
    assert isinstance(surface, LaplaceSurface)
    effects, hessian = surface.integrated, surface.inner_hessian.at(x)
    skew = surface.inner_hessian.skew(x, hessian)
    bias = -problem.derived_tangents(x, scatter_columns(skew[None], effects, x.size))[0]
    for left, right in _trace_directions(fit, hessian.factor):
        bias += problem.derived_curvature(
            x, scatter_columns(left, effects, x.size), scatter_columns(right, effects, x.size)
        )
    return fit.evaluation.derived + bias / 2


def _trace_directions(fit: Fit, factor: Factor) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Rows U and V whose sum of U' φ'' V is trace(H⁻¹ φ''): a few if every φ'' is sparse, or one for each effect."""
    size = fit.surface.integrated.size
    with suppress(TooDenseError, *NO_REVERSE_MODE):
        if size > FEW_ELEMENTS and (pattern := _curvature_pattern(fit)):
            inverse = factor.inverse_at(pattern.rows, pattern.columns, BLAS_SPEED_UP * size * factor.work)
            yield pattern.trace_weights(inverse), pattern.seeds
            return
    for chunk in in_chunks(np.arange(size), fit.x.size):
        rows = factor.times_root(unit_directions(size, chunk))
        yield rows, rows


def _curvature_pattern(fit: Fit) -> Pattern | None:
    """That of a random sum of the derived elements, which covers each one's. None if any is not finite."""
    problem, effects = fit.problem, fit.surface.integrated
    inputs = np.random.default_rng(0).uniform(0.5, 1.5, problem.derived_size), problem.inputs

    def products(rows: np.ndarray) -> np.ndarray:
        return problem.derived_sum.curvature(fit.x, scatter_columns(rows, effects, fit.x.size), inputs)[:, effects]

    if not np.isfinite(products(np.ones((1, effects.size)))).all():
        return None
    return Pattern(find_graph(products, effects.size, _MOST_ENTRIES_IN_A_ROW * effects.size))
