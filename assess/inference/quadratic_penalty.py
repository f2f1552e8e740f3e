"""A quadratic term that is added to an objective outside its compiled code, and so needs no compilation."""

from typing import NamedTuple

import numpy as np

from assess.inference.covariance import Covariance
from assess.inference.surface import Surface


class QuadraticPenalty(NamedTuple):
    """The term slope · d + d' curvature d/2, where d = x[elements] - origin. It replaces part of some components."""

    kept: np.ndarray
    """The multiplier of each component's weight."""
    elements: np.ndarray
    origin: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The gradient is over all of x."""
        away, gradient = x[self.elements] - self.origin, np.zeros(x.size)
        bend = self.curvature @ away
        gradient[self.elements] = self.slope + bend
        return float((self.slope + bend / 2) @ away), gradient

    def hessian(self, elements: np.ndarray) -> np.ndarray:
        """In these elements of x, which are in order."""
        here, there = np.nonzero(elements[:, None] == self.elements)
        hessian = np.zeros((elements.size, elements.size))
        hessian[np.ix_(here, here)] = self.curvature[np.ix_(there, there)]
        return hessian


class PenalisedSurface(Surface):
    def __init__(self, plain: Surface, penalty: QuadraticPenalty) -> None:
        super().__init__(plain.objective, plain.inputs, plain.layout, np.isin(np.arange(plain.layout.size), plain.free))
        self.hessian_cost, self.exact_hessian = plain.hessian_cost, plain.exact_hessian
        self.integrated, self._plain, self._penalty = plain.integrated, plain, penalty
        self._curvature = penalty.hessian(self.free)

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        (value, gradient), (added, slope) = self._plain.value_and_gradient(x), self._penalty.value_and_gradient(x)
        return value + added, gradient + slope[self.free]

    def hessian(self, x: np.ndarray) -> np.ndarray:
        return self._plain.hessian(x) + self._curvature

    def search_hessian(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        own = gradient - self._penalty.value_and_gradient(x)[1][self.free]
        return self._plain.search_hessian(x, own) + self._curvature

    def guessed_hessian(self, x: np.ndarray) -> np.ndarray | None:
        return None if (own := self._plain.guessed_hessian(x)) is None else own + self._curvature

    def complete(self, x: np.ndarray) -> np.ndarray:
        return self._plain.complete(x)

    def effect_curvatures(self, x: np.ndarray) -> np.ndarray:
        return self._plain.effect_curvatures(x)

    def covariance(self, x: np.ndarray, factor: np.ndarray) -> Covariance:
        return self._plain.covariance(x, factor)
