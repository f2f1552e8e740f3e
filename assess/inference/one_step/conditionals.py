"""A data set as single values, each given those before it in the set and the random effects."""

from dataclasses import dataclass, replace
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import ndtr, ndtri

from assess.common.arrays import Array, Numbers
from assess.distributions import TINY, Distribution, Lognormal, RelativeIndex
from assess.distributions.base import expected_values
from assess.distributions.compositions import Composition, Dirichlet, DirichletMultinomial, LogisticNormal, Multinomial
from assess.distributions.continuous import Beta
from assess.distributions.counts import Binomial
from assess.distributions.gaussian import Gaussian
from assess.inference.data_sets import DataSet

_TAIL = 1e-12
"""The CDF is kept this far from 0 and 1, where rounding rules it, so its residuals stop at ±7."""
_NODES = np.linspace(-6, 6, 25)


class Conditionals(NamedTuple):
    """Arrays in the shape of the data."""

    residual: np.ndarray
    """In SDs; NaN for what has none."""
    slope: Numbers
    """How fast that falls as `predictor` rises."""
    law: Distribution | None = None
    """Of `values`, unless they are normal."""
    values: np.ndarray = np.zeros(0)
    unit: Numbers = 1.0
    """The change in the law's expectation that lowers the residual by 1."""


@dataclass(frozen=True)
class _BetaBinomial(Binomial):
    concentration: Numbers

    def residual(self, x: np.ndarray) -> np.ndarray:
        return super().residual(x) / np.sqrt((self.concentration + self.trials) / (self.concentration + 1))

    def cdf(self, x: np.ndarray) -> np.ndarray:
        from scipy.stats import betabinom

        shares = self.probability, 1 - self.probability + TINY
        return betabinom.cdf(x, self.trials, *(self.concentration * share for share in shares))


def predictor(distribution: Distribution, observed: jax.Array, present: np.ndarray) -> jax.Array:
    """In JAX, what the random effects move in each step. NaN if that cannot be said."""
    if isinstance(distribution, Gaussian | LogisticNormal):
        moving = "mean", "drift", "start", "proportions"
        fields = {key: a if key in moving else jax.lax.stop_gradient(a) for key, a in distribution.arrays().items()}
        try:
            return -jnp.asarray(distribution._maker(**fields)._whiten(jnp.where(present, observed, 0), present, jnp).z)
        except NotImplementedError:
            return observed * np.nan
    if isinstance(distribution, Composition):
        return jnp.asarray(_sequential_shares(distribution.proportions, present, jnp)[0])
    if isinstance(distribution, RelativeIndex):
        return jnp.asarray(distribution.abundance) * distribution.q
    if isinstance(distribution, Binomial):
        return jnp.asarray(distribution.probability) * distribution.trials
    field = "median" if isinstance(distribution, Lognormal) else "mean"
    return jnp.asarray(distribution.arrays().get(field, observed * np.nan))


def _from_here_on(values: Array) -> Array:
    return values[..., ::-1].cumsum(-1)[..., ::-1]


def _sequential_shares(proportions: Array, present: np.ndarray, xp: ModuleType) -> tuple[Array, Array]:
    """Each bin's share of what the bins before it leave, and the share that they leave."""
    shares = xp.where(present, xp.maximum(proportions, 0.0) + TINY, TINY**2)
    left = _from_here_on(shares)
    return shares / left, left / left[..., :1]


def whole_counts(counts: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each row scaled to its size and rounded at random, without bias. Whole counts of that size are unchanged."""
    running = counts.cumsum(-1) * (np.maximum(np.rint(size), 1) / np.maximum(counts.sum(-1), TINY))[..., None]
    return np.diff(np.floor(running.round(7) + rng.random((*counts.shape[:-1], 1))), prepend=0.0)


@np.errstate(all="ignore")
def conditionals_of(data: DataSet, rng: np.random.Generator) -> Conditionals:
    fitted, present = data.distribution, data.weight > 0
    # The weight on a multinomial is already in its sample size.
    root = 1.0 if isinstance(fitted, Multinomial) else np.sqrt(data.multiplier * data.weight)
    x, scale = np.where(present, data.values, np.nan), np.ones(present.shape)
    if isinstance(fitted, Gaussian | LogisticNormal):
        return Conditionals(root * fitted.residual(x), root)
    if isinstance(fitted, Composition):
        fitted, x, scale = _bin_by_bin(data, rng)
        present = present & (_from_here_on(present) > 1)
    centre = expected_values(fitted)
    step = 1e-6 * (np.abs(centre) + np.abs(x - centre)) + TINY
    slope = root * (fitted.residual(centre + step) - fitted.residual(centre - step)) / (2 * step)
    law = None if fitted._moved(np.zeros(x.shape)) is None else fitted
    return Conditionals(np.where(present, root * fitted.residual(x), np.nan), slope * scale, law, x, 1 / slope)


def _bin_by_bin(data: DataSet, rng: np.random.Generator) -> tuple[Distribution, np.ndarray, np.ndarray]:
    """The law and value of each bin given those before it, and what turns its share into its expectation."""
    fitted, present = data.distribution, data.weight > 0
    share, left = _sequential_shares(fitted.proportions, present, np)
    given = np.where(present, data.values, 0.0)
    if isinstance(fitted, Dirichlet):
        law = Beta(share, np.asarray(fitted.concentration)[..., None] * left)
        return law, np.asarray(given / _from_here_on(given)), np.ones(given.shape)
    counts = whole_counts(given, data.size_in_use, rng)
    trials = np.asarray(_from_here_on(counts))
    if isinstance(fitted, DirichletMultinomial):
        return _BetaBinomial(trials, share, np.asarray(fitted.theta * fitted.size)[..., None] * left), counts, trials
    return Binomial(trials, share), counts, trials


@np.errstate(all="ignore")
def quantile_residuals(steps: Conditionals, mean: Numbers, variance: Numbers, rng: np.random.Generator) -> np.ndarray:
    """Where the random effects shift each step's expectation by a normal amount, in its own SDs.

    Unless the step is normal, it is the normal quantile of the predictive CDF, drawn at random within a jump.
    """
    if steps.law is None:
        return np.asarray((steps.residual - mean) / np.sqrt(1 + variance))
    scored = np.isfinite(steps.residual + mean)

    def of_scored(array: Numbers) -> np.ndarray:
        return np.broadcast_to(array, scored.shape)[scored]

    law = replace(steps.law, **{name: of_scored(array) for name, array in steps.law.arrays().items()})
    x, residual, unit, mean, sd = map(of_scored, (steps.values, steps.residual, steps.unit, mean, np.sqrt(variance)))
    within = rng.random(x.size)

    def cdf(shift: np.ndarray) -> np.ndarray:
        moved = law._moved(np.nan_to_num(shift * unit))
        assert moved is not None
        return within * moved.cdf(x) + (1 - within) * moved._cdf_below(x)

    if sd.any():
        # Cells that resolve both the prediction and the CDF's step, whichever is the narrower.
        at_step = np.nan_to_num((residual + _NODES[:, None] - mean) / sd).clip(-8, 8)
        edges = np.sort(np.vstack([at_step, np.broadcast_to(np.r_[-9, _NODES, 9][:, None], (27, x.size))]), axis=0)
        mass, density = np.diff(ndtr(edges), axis=0), np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
        centres = np.nan_to_num(-np.diff(density, axis=0) / mass).clip(edges[:-1], edges[1:])
        chance = sum(weight * cdf(mean + sd * centre) for weight, centre in zip(mass, centres, strict=True))
    else:
        chance = cdf(mean)
    residuals = np.full(scored.shape, np.nan)
    residuals[scored] = ndtri(np.clip(chance, _TAIL, 1 - _TAIL))
    return residuals
