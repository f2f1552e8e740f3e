"""The two ends of SMC's path: a start that can be drawn from, and the posterior. Both are densities of u."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special, stats

from assess.analyses.sample.element_priors import element_priors
from assess.analyses.sample.posterior import BoundsTransform, Posterior
from assess.modelling.recording import Output
from assess.programs.arguments import Inputs
from assess.programs.compilation import UNCACHEABLE, Program, fingerprint
from assess.programs.priors import add_priors
from assess.programs.threads import in_threads

_LARGEST_BATCH = 128
_MOST_NUMBERS_A_BATCH = 50_000_000
_STAND_IN = stats.t(4)
_STAND_IN_WIDTH = 3.0


class Densities(NamedTuple):
    """Logs, for each point; minus infinity where it is impossible."""

    start: np.ndarray
    posterior: np.ndarray
    prior: np.ndarray
    """With the same missing constant as `posterior`. NaN where float64 cannot hold the point."""


class TemperingPath:
    """The start is the prior. An element with no proper one starts from a stand-in: a wide Student t around the fit."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self._layout, free = posterior, posterior.problem.layout, posterior.space.free
        priors = element_priors(posterior.problem)
        self._priors = {column: priors[i] for column, i in enumerate(free) if i in priors}
        self.names = [self._layout.names[i] for i in free]
        self.stand_ins = np.array([column for column in range(free.size) if column not in self._priors], dtype=int)
        self._centre = posterior.centre[self.stand_ins]
        self._width = _STAND_IN_WIDTH * np.linalg.norm(posterior.factor, axis=0)[self.stand_ins]
        self._batch = int(np.clip(_MOST_NUMBERS_A_BATCH // posterior.problem.trace.objective_work, 1, _LARGEST_BATCH))
        self._program = _compile(posterior, self._batch)
        self.evaluations = 0

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        layout, space = self._layout, self.posterior.space
        x = np.tile(self.posterior.to_x(self.posterior.centre)[space.free], (count, 1))
        with np.errstate(all="ignore"):
            for column, prior in self._priors.items():
                i, values = space.free[column], prior.quantile(rng.random(count))
                if layout.is_logit[i]:
                    # `to_estimation` stops short of a logit's ends, where a U-shaped prior has much of its mass.
                    low, high = layout.natural_lower[i], layout.natural_upper[i]
                    values = special.logit((values - low) / (high - low))
                x[:, column] = np.log(values) if layout.is_log[i] else values
            u = space.from_x(x)
        u[:, self.stand_ins] = self._centre + self._width * _STAND_IN.ppf(rng.random((count, self.stand_ins.size)))
        return u

    def densities(self, u: np.ndarray) -> Densities:
        batches = np.resize(u, (-(-len(u) // self._batch), self._batch, u.shape[1]))
        results = in_threads(lambda batch: np.asarray(self._program(batch, self.posterior.arguments)), list(batches))
        jacobian, objective, priors = np.concatenate(results)[: len(u)].T
        self.evaluations += len(u)
        with np.errstate(all="ignore"):
            start, posterior = self._log_start(u), jacobian - objective
            held = np.isfinite(start) & np.isfinite(priors)
            posterior = np.where(held & np.isfinite(posterior), posterior, -np.inf)
            return Densities(np.where(held, start, 0.0), posterior, np.where(held, jacobian - priors, np.nan))

    def beyond_reach(self, u: np.ndarray) -> np.ndarray:
        """For each stand-in, the share of these points that lie further out than 1 in 1,000 of its draws."""
        return (np.abs(u[:, self.stand_ins] - self._centre) > _STAND_IN.isf(0.0005) * self._width).mean(axis=0)

    def _log_start(self, u: np.ndarray) -> np.ndarray:
        space, x = self.posterior.space, self.posterior.to_x(u)
        natural = self._layout.to_natural(x)[:, space.free]
        terms = space.log_slope(u) + np.log(self._layout.slope(x)[:, space.free])
        for column, prior in self._priors.items():
            terms[:, column] += prior.log_density(natural[:, column])
        standard = (u[:, self.stand_ins] - self._centre) / self._width
        terms[:, self.stand_ins] = _STAND_IN.logpdf(standard) - np.log(self._width)
        return terms.sum(axis=1)


def _compile(posterior: Posterior, batch: int) -> Program:
    """For each row of u: the log Jacobian, the objective, and the part of that which the declared priors make."""
    trace, layout = posterior.problem.trace, posterior.problem.layout

    def terms(u: jax.Array, space: BoundsTransform, inputs: Inputs) -> jax.Array:
        x, jacobian = space.place(u)
        out = Output()
        out._parameters = layout.unpack(x, jnp)
        add_priors(out, layout, x)
        priors = sum(inputs.weights[trace.components.index(name)] * value for name, value in out._components.items())
        return jnp.array([jacobian, trace.objective(x, inputs), priors])

    def together(u: jax.Array, arguments: tuple[BoundsTransform, Inputs]) -> jax.Array:
        # A model that calls back to Python may have no rule for a batch.
        size = None if UNCACHEABLE in trace.identity else batch
        return jax.lax.map(lambda row: terms(row, *arguments), u, batch_size=size)

    example = np.tile(posterior.centre, (batch, 1)), posterior.arguments
    # Its own fingerprint, since it is a batch of LAPACK calls that must not run in two threads at once.
    quick = posterior.problem.options.compilation == "quick"
    return Program(fingerprint(together, *example), together, *example, quick=quick)
