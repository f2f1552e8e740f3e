"""Find an index past the end of an array in a user's model. ADMB stops there; JAX takes the nearest element."""

from typing import Any

import jax
import jax.numpy as jnp

from assess.common.jax_internals import first_index_error, index_errors
from assess.inference.problem import Problem
from assess.inputs.files import shown_path
from assess.programs.compilation import Program


def index_warnings(problem: Problem) -> list[str]:
    """From one run at the starting values. It is no error, since a model may rely on it."""
    source, arguments = problem.study.source, (problem.layout.start, problem.inputs)
    if source.text is None:
        return []

    def checked(*arguments: Any) -> Any:
        return index_errors(problem.trace.evaluate, *arguments)

    def any_fault(*arguments: Any) -> Any:
        return jnp.array([leaf.any() for leaf in jax.tree.leaves(checked(*arguments)) if leaf.dtype == bool]).any()

    try:
        # A stored program cannot hold the user's line, so that is looked for only once there is a fault.
        if not Program(problem.trace.identity, any_fault, *arguments, quick=True)(*arguments):
            return []
        message, line = first_index_error(jax.jit(checked)(*arguments), source.name)
    except Exception as failure:  # JAX cannot check every program that it can run
        return [f"The model's indices could not be checked: {str(failure).partition(chr(10))[0]}"]
    place = shown_path(source.name) + ("" if line is None else f", line {line}")
    return [
        f"{place}: {message.strip().rstrip('.')}. JAX goes on with the "
        "nearest element, so the fit may be wrong. Indices start at 0: for a year, write x[year - first_year]."
    ]
