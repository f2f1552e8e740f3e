"""Run the chosen optimiser through the phases."""

from collections.abc import Callable
from functools import partial

import numpy as np

from assess.inference.blas import one_blas_thread
from assess.inference.newton import COSTLY_HESSIAN, newton
from assess.inference.problem import Problem
from assess.inference.surface import Progress, Stop, Surface
from assess.inputs.schema import FitConfig

FitProgress = Callable[[str, float, float], None]
"""Told the phase, the objective and the largest gradient at each step."""


def optimise(
    problem: Problem,
    start: np.ndarray | None = None,
    *,
    hold: np.ndarray | None = None,
    phased: bool = True,
    progress: FitProgress | None = None,
) -> Stop:
    """Minimise from `start`, with the elements in the mask `hold` left there. Unphased, only the last phase runs."""
    x, iterations = problem.layout.start if start is None else start, 0
    refit = x is not problem.layout.start
    problem.compile(errors=False)
    for phase in range(1 if phased else problem.phases, problem.phases + 1):
        surface = problem.surface(phase, hold)
        report = partial(progress, f"phase {phase} of {problem.phases}") if progress else None
        x, steps = minimise(surface, x, problem.options, rough=phase < problem.phases, refit=refit, progress=report)
        iterations += steps
    return Stop(x, iterations)


@one_blas_thread()
def minimise(
    surface: Surface,
    x: np.ndarray,
    options: FitConfig,
    *,
    rough: bool = False,
    refit: bool = False,
    progress: Progress | None = None,
) -> Stop:
    size, limit, steps = surface.free.size, options.max_iterations, 0
    if options.optimizer in ("lbfgsb", "simplex") and size and limit != 0:
        before = surface.value_and_gradient(x)[0]
        if np.isfinite(before):
            found, steps = _without_hessian(surface, x, options)
            x = found if surface.value_and_gradient(found)[0] <= before else x
        if rough or not options.polish:
            return Stop(surface.complete(x), steps)
    # Spend about as long on quasi-Newton steps as on the exact Hessians between them.
    # A small model's first fit gets an exact one at every step, which is surest; a refit starts near its optimum.
    cost = max(int(size * surface.hessian_cost), 0 if surface.exact_hessian else COSTLY_HESSIAN)
    steps_per_hessian = 1 if options.optimizer == "newton" else cost if cost >= COSTLY_HESSIAN else 5 if refit else 1
    limit = min(500 * steps_per_hessian, 5000) if limit is None else limit
    # Far from the optimum, a dear Hessian is out of date after one step.
    guess = surface.guessed_hessian(x) if limit and steps_per_hessian > 1 and not (refit or steps) else None
    x, newton_steps = newton(
        surface, x, limit, steps_per_hessian=steps_per_hessian, guess=guess, rough=rough, progress=progress
    )
    return Stop(surface.complete(x), steps + newton_steps)


def _without_hessian(surface: Surface, x: np.ndarray, options: FitConfig) -> Stop:
    from assess.inference.lbfgsb import lbfgsb
    from assess.inference.scipy_optimisers import host_lbfgsb, simplex

    if options.optimizer == "simplex":
        return simplex(surface, x, options.max_iterations or 2000 * surface.free.size)
    return (host_lbfgsb if surface.integrated.size else lbfgsb)(surface, x, options.max_iterations or 5000)
