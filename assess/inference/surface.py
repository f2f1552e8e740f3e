"""The objective as a function of the free parameters, which is all that an optimiser sees of a problem."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from assess.inference.covariance import Covariance
from assess.programs.derivatives import Objective, scatter_columns, unit_directions
from assess.programs.layout import Layout
from assess.programs.threads import in_threads

SHORT_STEP = 1e-6
"""Of a difference, as a share of the element's size."""
ValueAndGradient = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""From x to a value and its gradient in the free elements."""
_Map = Callable[[Callable[[np.ndarray], np.ndarray], list[np.ndarray]], Iterable[np.ndarray]]


class Surface:
    """An objective at one phase and one set of data, over the elements in `free`; the others keep their x."""

    exact_hessian = True
    """Otherwise it is from differences of the gradient."""
    integrated = np.zeros(0, dtype=int)

    def __init__(self, objective: Objective, inputs: Any, layout: Layout, free: np.ndarray) -> None:
        self.objective, self.inputs, self.layout = objective, inputs, layout
        self.free = np.flatnonzero(free)
        self.lower, self.upper = layout.lower[self.free], layout.upper[self.free]
        self.hessian_cost = 1.0 if objective.large else 0.3
        """Roughly what each column of the Hessian costs, in gradients."""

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
        """A cheaper stand-in, if there is one, for quasi-Newton steps to start from.

        A large objective's second derivatives fall out of the processor's cache, and take longest to compile.
        """
        if not self.objective.large:
            return None
        rows = self._forward_differences(self.value_and_gradient, x, self.value_and_gradient(x)[1], each=in_threads)
        return (rows + rows.T) / 2

    def _hessian(self, x: np.ndarray) -> np.ndarray:
        if not self.free.size:
            return np.zeros((0, 0))
        rows = self.objective.curvature(x, unit_directions(x.size, self.free), self.inputs)[:, self.free]
        return (rows + rows.T) / 2

    def _forward_differences(
        self,
        function: ValueAndGradient,
        x: np.ndarray,
        gradient: np.ndarray,
        share: float = SHORT_STEP,
        each: _Map = map,
    ) -> np.ndarray:
        z, step = x[self.free], share * self._sizes(x)
        ends = np.where(z + step <= self.upper, z + step, z - step)
        return (self._gradients_at(function, x, ends, each) - gradient) / (ends - z)[:, None]

    def _sizes(self, x: np.ndarray) -> np.ndarray:
        return np.where(self.layout.is_log | self.layout.is_logit, 1.0, np.maximum(np.abs(x), 1e-2))[self.free]

    def _gradients_at(
        self, function: ValueAndGradient, x: np.ndarray, ends: np.ndarray, each: _Map = map
    ) -> np.ndarray:
        """A row for each free element, with that element alone moved to its end."""
        points = np.where(np.eye(len(ends), dtype=bool), ends, x[self.free])
        return np.reshape(list(each(lambda z: function(self.moved(x, z))[1], list(points))), points.shape)

    def complete(self, x: np.ndarray) -> np.ndarray:
        """`x` with whatever follows from its free elements filled in."""
        return x

    def effect_curvatures(self, x: np.ndarray) -> np.ndarray:
        """The joint objective's second derivative in each random effect."""
        return np.zeros(0)

    def covariance(self, x: np.ndarray, factor: np.ndarray) -> Covariance:
        """From rows R over the free elements whose R'R is their covariance."""
        return Covariance(scatter_columns(factor, self.free, x.size), self.integrated)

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
