"""The gradients of derived quantities, of which there may be as many as random effects."""

from contextlib import suppress

import numpy as np

from assess.common.errors import InputError
from assess.inference.problem import Problem
from assess.programs.derivatives import in_chunks, unit_directions

FEW_ELEMENTS = 1000
"""A pass forwards for each of so many takes less time than compiling a pass backwards."""
NO_REVERSE_MODE = InputError, NotImplementedError, ValueError
"""What is raised for a function that has derivatives only forwards, as a while loop has."""


def derived_gradients(problem: Problem, x: np.ndarray, wanted: np.ndarray, elements: np.ndarray) -> np.ndarray:
    """A row for each wanted derived element, over these elements of x."""
    if elements.size > FEW_ELEMENTS:
        # Backwards, one quantity with no finite gradient spoils them all.
        with suppress(*NO_REVERSE_MODE):
            if np.isfinite(gradients := _backwards(problem, x, wanted)[:, elements]).all():
                return gradients
    chunks = in_chunks(elements, max(x.size, problem.derived_size))
    columns = [problem.derived_tangents(x, unit_directions(x.size, chunk))[:, wanted] for chunk in chunks]
    return np.vstack([np.zeros((0, wanted.size)), *columns]).T


def _backwards(problem: Problem, x: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    units = unit_directions(problem.derived_size, wanted)
    return np.array([problem.derived_sum.value_and_gradient(x, (unit, problem.inputs))[1] for unit in units])
