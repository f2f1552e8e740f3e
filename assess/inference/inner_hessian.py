"""The Hessian of the random effects, from one Hessian-vector product for each colour of its pattern.

The pattern is found from exact zeros, near the start. Every evaluation checks it against one more product in a random
direction and widens it if need be, so a zero that was only local cannot give a wrong result.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import jax
import numpy as np

from assess.common.errors import InputError
from assess.inference.sparse.cholesky import Factor
from assess.inference.sparse.pattern import MOST_ENTRIES, Pattern, find_graph
from assess.inference.sparse.selected_inverse import TooDenseError
from assess.programs.arguments import Inputs
from assess.programs.derivatives import scatter_columns
from assess.programs.inner import InnerDerivatives
from assess.programs.layout import Layout


class SeededPattern(NamedTuple):
    pattern: Pattern
    directions: jax.Array
    """The pattern's, over all of x."""


class Curvature(NamedTuple):
    """The Hessian at one point."""

    factor: Factor
    """With as much added to the diagonal as it took to make it positive definite."""
    definite: bool
    """That was nothing."""
    seeded: SeededPattern


_patterns: WeakKeyDictionary[InnerDerivatives, dict[bytes, SeededPattern]] = WeakKeyDictionary()
"""For each set of elements. Refits start from the pattern of the fit before."""


class InnerHessian:
    def __init__(self, derivatives: InnerDerivatives, inputs: Inputs, layout: Layout, elements: np.ndarray) -> None:
        self._derivatives, self._inputs, self._layout, self._elements = derivatives, inputs, layout, elements
        self._shared, self._key = _patterns.setdefault(derivatives, {}), elements.tobytes()
        self._known: SeededPattern | None = None

    def at(self, x: np.ndarray) -> Curvature:
        known, entries = self.entries(x)
        elimination, finite = known.pattern.elimination, bool(np.isfinite(entries).all())
        entries = entries if finite else np.nan_to_num(entries, posinf=0.0, neginf=0.0)
        diagonal, ridge = entries[elimination.diagonal], 0.0
        while not (factor := elimination.factorise(entries)).definite and ridge < 1e30:
            ridge = max(4 * ridge, 1e-3)
            entries[elimination.diagonal] = diagonal + ridge * (np.abs(diagonal) + 1e-3)
        return Curvature(factor, finite and ridge == 0, known)

    def log_determinant_gradient(self, x: np.ndarray, curvature: Curvature) -> np.ndarray:
        """In all of x. It is trace(H⁻¹ dH), which needs the inverse only where H has entries."""
        pattern, directions = curvature.seeded
        weights = pattern.trace_weights(curvature.factor.inverse_in_pattern())
        left = scatter_columns(np.vstack([weights, np.zeros(pattern.size)]), self._elements, x.size)
        return self._derivatives.curvature_gradient(x, left, directions, self._inputs)

    def skew(self, x: np.ndarray, curvature: Curvature) -> np.ndarray:
        """H⁻¹ (ln det H)'. To first order, the effects' mean is half of this below their mode."""
        return curvature.factor.solve(self.log_determinant_gradient(x, curvature)[self._elements])

    def coupling(self, x: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The change in all of the gradient along each direction of the random effects."""
        return self._derivatives.coupling(x, scatter_columns(directions, self._elements, x.size), self._inputs)

    def entries(self, x: np.ndarray) -> tuple[SeededPattern, np.ndarray]:
        if self._known is None:
            # Zeros at a plain start, such as all effects equal, would hide third derivatives that are not zero.
            nearby = nearby_point(self._layout, x)
            self._checked(nearby, self._shared.get(self._key) or self._probed(nearby, None))
        assert self._known is not None
        return self._checked(x, self._known)

    def _checked(self, x: np.ndarray, known: SeededPattern) -> tuple[SeededPattern, np.ndarray]:
        entries, check = self._read(x, known)
        if not known.pattern.explains(entries, check):
            known = self._probed(x, known)
            entries, check = self._read(x, known)
        self._known = self._shared[self._key] = known
        return known, entries if np.isfinite(check).all() else entries * np.nan

    def _read(self, x: np.ndarray, known: SeededPattern) -> tuple[np.ndarray, np.ndarray]:
        products = self._derivatives.products(x, known.directions, self._inputs).take(self._elements, axis=1)
        return known.pattern.entries(products), products[-1]

    def _probed(self, x: np.ndarray, known: SeededPattern | None) -> SeededPattern:
        try:
            graph = find_graph(lambda rows: self.coupling(x, rows)[:, self._elements], self._elements.size)
        except TooDenseError:
            raise InputError(
                f"The Hessian of the {self._elements.size:,} random effects has over {MOST_ENTRIES:,} entries, which "
                "is the limit. Look for a term that joins them all, such as a dense covariance, a cumulative sum or a "
                "sum to zero. Make the states themselves the random effects, each given its neighbours."
            ) from None
        if known and (graph := graph + known.pattern.graph).nnz == known.pattern.graph.nnz:
            return known
        pattern = Pattern(graph)
        return SeededPattern(pattern, jax.device_put(scatter_columns(pattern.directions, self._elements, x.size)))


def nearby_point(layout: Layout, x: np.ndarray) -> np.ndarray:
    """Return x with a small random perturbation, so that no Hessian entry is zero by coincidence."""
    moved = x + np.random.default_rng(0).normal(0, 1e-3, x.size) * layout.typical(x) * layout.estimated
    return np.where(layout.integrated, moved, np.clip(moved, layout.lower, layout.upper))
