"""What goes into a model's programs, and what comes out.

Loading a stored program imports these classes. The module imports nothing more, so that linking can start at once.
"""

from typing import Any, NamedTuple

import jax


class Inputs(NamedTuple):
    """Everything but `x`. Any of it may change without a new compilation."""

    constants: Any
    """The arrays that the model closed over."""
    observed: dict[str, tuple[Any, Any]]
    """The values and weights of each data set."""
    weights: Any
    """The multiplier of each component."""
    phase: Any
    """The current phase and the number of phases."""


class Evaluation(NamedTuple):
    components: Any
    """Weighted, in the order of `Trace.components`."""
    derived: Any
    """Flat, in the order of `Trace.quantities`."""
    pointwise: dict[str, Any]
    """The log likelihood of each observation, before the component's weight."""
    distributions: dict[str, dict[str, Any]]
    """The fields of each data set's distribution."""
    added_variances: dict[str, Any]
    processes: list[dict[str, jax.Array]]
    """The fields of each declared process's distribution."""
