"""The covariance of a fit, which with many random effects is too large to write down."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from assess.programs.derivatives import unit_directions
from assess.programs.layout import Layout

if TYPE_CHECKING:
    from assess.inference.sparse.cholesky import Factor


@dataclass(frozen=True)
class Covariance:
    """The covariance of x, held as R'R. R has a row for each free element, then one for each random effect.

    Methods identify a quantity by its gradient with respect to x, so `gradients` is [quantity, element of x].
    """

    rows: np.ndarray
    """The first rows of R: the uncertainty of the free elements, and what the random effects inherit from it."""
    integrated: np.ndarray
    effects: "Factor | None" = None
    """Of the Hessian whose inverse is the covariance of the random effects, given the free elements."""

    @property
    def rank(self) -> int:
        return len(self.rows) + self.integrated.size

    @cached_property
    def variances(self) -> np.ndarray:
        variances = np.square(self.rows).sum(axis=0)
        if self.effects:
            variances[self.integrated] += self.effects.inverse_in_pattern()[self.effects.elimination.diagonal]
        return variances

    def draw(self, z: np.ndarray) -> np.ndarray:
        """Turn standard normals z [..., rank] into deviations zR [..., element of x], which have this covariance."""
        return z[..., : len(self.rows)] @ self.rows + self.draw_effects(z[..., len(self.rows) :])

    def draw_effects(self, z: np.ndarray) -> np.ndarray:
        """Turn standard normals [..., random effect] into deviations of x, with the free elements held fixed."""
        deviation = np.zeros((*z.shape[:-1], self.rows.shape[1]))
        if self.effects:
            deviation[..., self.integrated] = self.effects.times_root(np.atleast_2d(z)).reshape(z.shape)
        return deviation

    def factor(self, gradients: np.ndarray) -> np.ndarray:
        """A column F for each quantity, with F'F their covariance."""
        own = [self.effects.root_times(gradients[:, self.integrated].T)] if self.effects else []
        return np.vstack([self.rows @ gradients.T, *own])

    def times(self, gradients: np.ndarray) -> np.ndarray:
        """The covariance of each quantity with all of x."""
        product = (gradients @ self.rows.T) @ self.rows
        if self.effects:
            product[:, self.integrated] += self.effects.solve(gradients[:, self.integrated])
        return product


def natural_gradients(layout: Layout, x: np.ndarray, elements: np.ndarray) -> np.ndarray:
    """Return the gradients [element, x] of these elements' natural-scale values, allowing for ties and zero sums."""
    gradients = unit_directions(x.size, layout.leader[elements])
    for place in layout.slices.values():
        dependent = layout.dependent[elements] & (elements >= place.start) & (elements < place.stop)
        gradients[dependent, place] = np.where(layout.dependent[place], 0.0, -1.0)
    return gradients * layout.slope(x)


def natural_changes(layout: Layout, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """From rows of small changes in x to those on the natural scale."""
    changes, dependent = rows * layout.slope(x), np.flatnonzero(layout.dependent)
    changes[:, dependent] = rows @ natural_gradients(layout, x, dependent).T
    return changes[:, layout.leader] if layout.tied.any() else changes
