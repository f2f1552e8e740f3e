"""Priors and penalties as data that a bootstrap draws anew.

Left as they are, they would pull every refit the same way, and what only they inform, such as the last year's
recruitment, would seem certain. So each is treated as an observation of the parameters, and is drawn about the
estimates like the other data. In a linear normal model the refits are then draws from the posterior (the randomised
maximum likelihood of Kitanidis 1995).
"""

import numpy as np

from assess.inference.data_sets import inputs_without
from assess.inference.fit import Fit
from assess.inference.quadratic_penalty import QuadraticPenalty
from assess.inference.surface import Surface
from assess.replicates.from_fit import generator

_PROBES = 20
_MOST_DEPARTURE = 0.25
"""Of a penalty from its quadratic, as a share of one plus that quadratic's rise."""
_KEPT = 0.01
"""This share of each stays, so that a wall such as the end of a beta prior still stands."""
_MUCH_OF_THE_VARIANCE = 0.25


class Penalties:
    """Splits the priors and penalties on fixed effects into those that the bootstrap redraws and those it holds."""

    def __init__(self, fit: Fit) -> None:
        assert fit.covariance is not None
        problem, layout, free = fit.problem, fit.layout, fit.surface.free
        self.drawn: list[str] = []
        """Priors, and penalties that are close to quadratic over the range of the uncertainty."""
        self.held: dict[str, list[str]] = {}
        """The others, which act as constraints; each with the parameters whose variance comes largely from it."""
        names, moving = problem.trace.components, layout.estimated & ~layout.integrated
        probes = fit.x + fit.covariance.draw(generator(fit, "probe").normal(size=(_PROBES, fit.covariance.rank)))
        probes[:, free] = np.clip(probes[:, free], fit.surface.lower, fit.surface.upper)
        changes = np.array([problem.evaluate(x).components for x in probes]) - fit.evaluation.components
        away, covariance = (probes - fit.x)[:, free], fit.covariance.rows[:, free].T @ fit.covariance.rows[:, free]
        slope, curvature = np.zeros(free.size), np.zeros((free.size, free.size))
        for name, change in zip(names, changes.T, strict=True):
            if name in problem.trace.observations:
                continue
            alone = Surface(problem.objective, inputs_without(problem, set(names) - {name}), layout, moving)
            gradients = [problem.objective.value_and_gradient(x, alone.inputs)[1] for x in (fit.x, probes[0])]
            if np.nan_to_num(gradients)[:, layout.integrated].any() or not (hessian := alone.hessian(fit.x)).any():
                continue
            gradient, rise = gradients[0][free], np.sum(away @ hessian * away, axis=1) / 2
            quadratic = np.abs(change - away @ gradient - rise) <= _MOST_DEPARTURE * (1 + np.abs(rise))
            if quadratic.all() or name in [f"prior_{block}" for block in layout.blocks]:
                self.drawn.append(name)
                slope, curvature = slope + gradient, curvature + hessian
            else:
                variance = np.square(_root(hessian) @ covariance).sum(axis=0)
                much = variance > _MUCH_OF_THE_VARIANCE * np.diag(covariance)
                self.held[name] = [layout.names[i] for i in free[much]]
        used = curvature.any(axis=0)
        self._root = _root(curvature[np.ix_(used, used)])
        self._still = QuadraticPenalty(
            np.where(np.isin(names, self.drawn), _KEPT, 1.0),
            free[used],
            fit.x[free[used]],
            -_KEPT * slope[used],
            (1 - _KEPT) * self._root.T @ self._root,
        )

    def draw(self, rng: np.random.Generator) -> QuadraticPenalty | None:
        if not self.drawn:
            return None
        return self._still._replace(slope=self._still.slope + rng.normal(size=len(self._root)) @ self._root)


def _root(hessian: np.ndarray) -> np.ndarray:
    """R with R'R the Hessian, less any downward curvature."""
    scale = np.sqrt(np.abs(np.diag(hessian)))
    scale = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(hessian / scale / scale[:, None])
    return (vectors * np.sqrt(np.maximum(values, 0.0))).T * scale
