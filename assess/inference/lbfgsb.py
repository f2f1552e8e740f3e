"""Bounded quasi-Newton on the device. The only module that touches JAXopt, which is no longer maintained."""

import warnings
from typing import Any

import jax.numpy as jnp
import numpy as np

from assess.inference.surface import Stop, Surface
from assess.programs.compilation import Program
from assess.programs.derivatives import Function


def _descend(function: Function, x: Any, lower: Any, upper: Any, inputs: Any, iterations: int) -> tuple[Any, Any]:
    """An element whose bounds are equal is held. Returns x and the steps."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        from jaxopt import LBFGSB

    free = lower < upper
    # Held elements get a zero gradient and open bounds: JAXopt's breakpoints divide by the bounds' distance.
    bounds = jnp.where(free, lower, -jnp.inf), jnp.where(free, upper, jnp.inf)
    solver = LBFGSB(
        lambda z: function(jnp.where(free, z, x), inputs),
        maxiter=iterations,
        tol=1e-7,
        linesearch="zoom",
        stop_if_linesearch_fails=True,
        implicit_diff=False,
    )
    z, state = solver.run(x, bounds=bounds)
    return jnp.where(free & jnp.isfinite(z).all(), jnp.clip(z, *bounds), x), state.iter_num


def lbfgsb(surface: Surface, x: np.ndarray, iterations: int) -> Stop:
    objective = surface.objective

    def run(x: Any, lower: Any, upper: Any, inputs: Any) -> Any:
        return _descend(objective.function, x, lower, upper, inputs, iterations)

    arguments = x, surface.moved(x, surface.lower), surface.moved(x, surface.upper), surface.inputs
    found, steps = Program(f"{objective.identity} {iterations}", run, *arguments, quick=objective.quick)(*arguments)
    return Stop(np.array(found), int(steps))
