"""Find an index past the end of an array in a user's model. ADMB stops there; JAX takes the nearest element."""

from typing import Any

import jax
import jax.numpy as jnp

from assess.inference.problem import Problem
from assess.inputs.files import shown_path
from assess.programs.compilation import Program


def index_warnings(problem: Problem) -> list[str]:
    """From one run at the starting values. It is no error, since a model may rely on it."""
    source, arguments = problem.study.source, (problem.layout.start, problem.inputs)
    if source.text is None:
        return []

    def checked(*arguments: Any) -> Any:
        from jax.experimental import checkify

        return checkify.checkify(problem.trace.evaluate, checkify.index_checks)(*arguments)[0]

    def any_fault(*arguments: Any) -> Any:
        return jnp.array([leaf.any() for leaf in jax.tree.leaves(checked(*arguments)) if leaf.dtype == bool]).any()

    try:
        # A stored program cannot hold the user's line, so that is looked for only once there is a fault.
        if not Program(problem.trace.identity, any_fault, *arguments, quick=True)(*arguments):
            return []
        found = jax.jit(checked)(*arguments).get_exception()
    except Exception as failure:  # JAX cannot check every program that it can run
        return [f"The model's indices could not be checked: {str(failure).partition(chr(10))[0]}"]
    frames = getattr(found.traceback_info, "frames", ())
    lines = [f", line {frame.line_num}" for frame in frames if frame.file_name == source.name]
    return [
        f"{shown_path(source.name)}{''.join(lines[:1])}: {str(found).strip().rstrip('.')}. JAX goes on with the "
        "nearest element, so the fit may be wrong. Indices start at 0: for a year, write x[year - first_year]."
    ]
