"""Draws from a model's declared processes, and their residuals."""

from contextlib import suppress

import numpy as np

from assess.distributions import Distribution
from assess.distributions.gaussian import Gaussian
from assess.inference.fit import Fit
from assess.inference.problem import Problem

_MOST_SWEEPS = 5000
_NUDGE = 1e-3


def declared(problem: Problem, x: np.ndarray) -> list[tuple[np.ndarray, Distribution]]:
    """Each process's elements of x, and their distribution there."""
    pairs = zip(problem.trace.processes, problem.evaluate(x).processes, strict=True)
    return [(problem.layout.elements_of(process), process.make(**arrays)) for process, arrays in pairs]


def drawable(fit: Fit) -> list[int]:
    """The processes that can be sampled. A joint one cannot be if some of what it describes is held."""
    natural, found = fit.layout.natural(fit.x), []
    for number, (elements, law) in enumerate(declared(fit.problem, fit.x)):
        free, values = fit.layout.estimated[elements], np.asarray(natural[elements])
        whole = not isinstance(law, Gaussian) or free[np.isfinite(law.residual(values))].all()
        if free.any() and whole and not fit.layout.dependent[elements].any():
            with suppress(NotImplementedError):
                law._sample_like(values, np.ones(values.shape, dtype=bool), np.random.default_rng(0))
                found.append(number)
    return found


@np.errstate(all="ignore")
def draw_processes(problem: Problem, x: np.ndarray, chosen: list[int], rng: np.random.Generator) -> np.ndarray | None:
    """`x` with these processes drawn anew; None if they left their range, or never settled.

    A mean may depend on other effects, in any order that has no circle. So all are drawn again and again with the
    same random numbers: each sweep settles one more generation, and the last changes nothing.
    """
    layout, seeds = problem.layout, rng.integers(2**63, size=len(chosen))
    for _ in range(min(int(layout.estimated.sum()) + 2, _MOST_SWEEPS)):
        natural, processes = layout.natural(x), declared(problem, x)
        moving = np.zeros(x.size, dtype=bool)
        for number, seed in zip(chosen, seeds, strict=True):
            (elements, law), same = processes[number], np.random.default_rng(seed)
            natural[elements] = law._sample_like(np.asarray(natural[elements]), np.ones(elements.shape, bool), same)
            moving[elements] = layout.estimated[elements]
        drawn = layout.to_estimation(natural)
        # What is not yet settled may be far off for a while.
        x, before = np.where(moving & np.isfinite(drawn), drawn, x), x
        if np.allclose(x, before, rtol=1e-11, atol=1e-12):
            return x if np.isfinite(drawn[moving]).all() else None
    return None


def process_residuals(fit: Fit, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Flat over each parameter, at one draw of the random effects given the data.

    Those at the modes would be too smooth. If the model is right, one such draw is also a draw from the process.
    """
    layout, count = fit.layout, int(fit.layout.integrated.sum())
    if not (fit.problem.trace.processes and count and fit.covariance):
        return {}

    def at(x: np.ndarray) -> np.ndarray:
        natural, residuals = layout.natural(x), np.full(x.size, np.nan)
        for elements, law in declared(fit.problem, x):
            residuals[elements] = law.residual(np.asarray(natural[elements]))
        return np.where(layout.integrated, residuals, np.nan)

    # To first order, like the draw itself: a straight step would leave a tight, curved process.
    mode = at(fit.x)
    z = mode + (at(fit.x + _NUDGE * fit.covariance.draw_effects(rng.normal(size=count))) - mode) / _NUDGE
    return {process.name: z[layout.slices[process.name]] for process in fit.problem.trace.processes}
