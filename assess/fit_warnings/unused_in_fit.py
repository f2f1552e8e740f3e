"""The search for inputs with no effect, in a model that is fitted. Unlike an estimator's, it needs JAX."""

from collections.abc import Iterator

import numpy as np

from assess.common.wording import listed
from assess.fit_warnings.input_usage import reads_of_objective, reads_of_projection, reads_of_summary
from assess.fit_warnings.unused_inputs import report_unused, unread
from assess.inference.problem import Problem
from assess.inputs.origins import Keys
from assess.modelling.findings import Estimates, Findings
from assess.programs.compilation import UNCACHEABLE


def warn_of_unused_inputs(problem: Problem, fitted: Estimates | None, out: Findings) -> None:
    """Warn of inputs with no effect. `summarise` and `project` are run only if `evaluate` leaves some unread."""

    def unused_keys(reads: set[Keys]) -> list[Keys]:
        return [*unread(problem.study, reads), *_unused_parameters(problem, reads)]

    # Tracing does not run a Python callback, which might read any input.
    if UNCACHEABLE in problem.trace.identity or not unused_keys(reads := reads_of_objective(problem)):
        return
    summary = reads_of_summary(problem, fitted)
    if unused_keys(reads := reads | (summary or set())):
        reads |= reads_of_projection(problem)
    if summary is not None:
        report_unused(problem.study, unused_keys(reads), out)
    elif left := unused_keys(reads):
        out.note(f"No effect, unless the model's summary of a fit reads it: {listed(map('.'.join, left))}.")


def _unused_parameters(problem: Problem, reads: set[Keys]) -> Iterator[Keys]:
    """Yield the fixed parameters that the config changes but the model never uses."""
    for name in problem.study.config.parameters:
        block = problem.layout.blocks[name]
        own = block.declaration.value
        changed = own is None or not np.array_equal(np.broadcast_to(own, block.shape).ravel(), block.value)
        if changed and not block.phase.any() and ("parameters", name) not in reads:
            yield "parameters", name
