"""What optimisers see of a problem."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from assess.inference.covariance import Covariance
from assess.programs.derivatives import Objective, unit_directions, widened
from assess.programs.layout import Layout


class Surface:
    """An objective at one phase and one set of data, over the elements in `free`; the others keep their x."""

    hessian_cost = 0.3
    """Roughly what each column of the Hessian costs, in gradients."""
    exact_hessian = True
    """Otherwise it is from differences of the gradient."""
    integrated = np.zeros(0, dtype=int)

    def __init__(self, objective: Objective, inputs: Any, layout: Layout, free: np.ndarray) -> None:
        self.objective, self.inputs, self.layout = objective, inputs, layout
        self.free = np.flatnonzero(free)
        self.lower, self.upper = layout.lower[self.free], layout.upper[self.free]

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self.objective.value_and_gradient(x, self.inputs)
        return value, gradient[self.free]

    def hessian(self, x: np.ndarray) -> np.ndarray:
        """The latest is remembered, since the verdict asks again for the one that ended the search."""
        place = type(self), np.delete(x, self.integrated).tobytes(), self.free.tobytes(), self.integrated.tobytes()
        inputs, known, hessian = getattr(self.objective.latest, "hessian", (None, None, np.zeros(0)))
        if inputs is not self.inputs or known != place:
            hessian = self._hessian(x)
            self.objective.latest.hessian = self.inputs, place, hessian
        return hessian

    def search_hessian(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Good enough to choose a step far from the optimum."""
        return self.hessian(x)

    def guessed_hessian(self, x: np.ndarray) -> np.ndarray | None:
        """A far cheaper stand-in, if there is one, for quasi-Newton steps to start from."""
        return None

    def _hessian(self, x: np.ndarray) -> np.ndarray:
        if not self.free.size:
            return np.zeros((0, 0))
        rows = self.objective.curvature(x, unit_directions(x.size, self.free), self.inputs)[:, self.free]
        return (rows + rows.T) / 2

    def complete(self, x: np.ndarray) -> np.ndarray:
        """`x` with whatever follows from its free elements filled in."""
        return x

    def effect_curvatures(self, x: np.ndarray) -> np.ndarray:
        """The joint objective's second derivative in each random effect."""
        return np.zeros(0)

    def covariance(self, x: np.ndarray, factor: np.ndarray) -> Covariance:
        """From rows R over the free elements whose R'R is their covariance."""
        return Covariance(widened(factor, self.free, x.size), self.integrated)

    def moved(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        """`x` with its free elements at `values`."""
        x = x.copy()
        x[self.free] = values
        return x


class Stop(NamedTuple):
    """Where an optimiser stopped."""

    x: np.ndarray
    iterations: int


Progress = Callable[[float, float], None]
"""Told the objective and the largest gradient at each step."""
