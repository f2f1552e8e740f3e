"""Distributions of single counts."""

from dataclasses import dataclass, replace
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from assess.common.arrays import Numbers
from assess.distributions.base import TINY, Distribution, PositiveMean, is_traced, moved_share
from assess.distributions.special import log_gamma


class _Count(Distribution):
    requirement = "zero or more"
    _not_a_process = "it is discrete"

    def allows(self, x: np.ndarray) -> np.ndarray:
        return np.isfinite(x) & (x >= 0)

    def _cdf_below(self, x: np.ndarray) -> np.ndarray:
        return self.cdf(np.ceil(x) - 1)


@dataclass(frozen=True)
class Poisson(_Count, PositiveMean):
    """The Poisson distribution of counts. Its variance equals its mean."""

    mean: Numbers

    def log_density(self, x: Numbers) -> jax.Array:
        return x * jnp.log(self.mean + TINY) - self.mean - log_gamma(x + 1.0)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(rng.poisson(self.mean), dtype=float)

    def residual(self, x: np.ndarray) -> np.ndarray:
        return (x - self.mean) / np.sqrt(self.mean + TINY)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        from scipy.special import pdtr

        return np.where(x < 0, 0.0, pdtr(np.floor(np.maximum(x, 0)), self.mean))


@dataclass(frozen=True)
class NegativeBinomial(_Count, PositiveMean):
    """The negative binomial distribution of overdispersed counts. Its variance is mean + mean²/size."""

    mean: Numbers
    size: Numbers

    def log_density(self, x: Numbers) -> jax.Array:
        mean, size = self.mean + TINY, self.size
        ways = log_gamma(x + size) - log_gamma(size) - log_gamma(x + 1.0)
        return ways - size * jnp.log1p(mean / size) + x * (jnp.log(mean) - jnp.log(mean + size))

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(rng.negative_binomial(self.size, self.size / (self.size + self.mean)), dtype=float)

    def residual(self, x: np.ndarray) -> np.ndarray:
        return (x - self.mean) / np.sqrt(self.mean + self.mean**2 / self.size + TINY)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        from scipy.special import betainc

        return betainc(self.size, np.floor(np.maximum(x, 0)) + 1, self.size / (self.size + self.mean)) * (x >= 0)


@dataclass(frozen=True)
class Binomial(_Count):
    """The binomial distribution of the number of successes in `trials`, each with the given `probability`."""

    trials: Numbers
    probability: Numbers

    requirement = "from zero to its number of trials"
    _stand_in = 0.5
    _ranges = {"trials": (-TINY, np.inf), "probability": (-TINY, np.nextafter(1, 2))}

    @property
    def expected(self) -> Numbers:
        return self.trials * self.probability

    def allows(self, x: np.ndarray) -> np.ndarray:
        return super().allows(x) & (x <= (np.inf if is_traced(self.trials) else np.asarray(self.trials)))

    def log_density(self, x: Numbers) -> jax.Array:
        n, p = self.trials, self.probability
        ways = log_gamma(n + 1.0) - log_gamma(x + 1.0) - log_gamma(n - x + 1.0)
        return jnp.where(x <= n, ways + x * jnp.log(p + TINY) + (n - x) * jnp.log(1 - p + TINY), -jnp.inf)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(rng.binomial(np.floor(self.trials).astype(int), self.probability), dtype=float)

    def residual(self, x: np.ndarray) -> np.ndarray:
        return (x - self.expected) / np.sqrt(self.expected * (1 - self.probability) + TINY)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        from scipy.special import betainc

        k = np.floor(np.maximum(x, 0))
        return np.where(k >= self.trials, 1.0, betainc(self.trials - k, k + 1, 1 - self.probability)) * (x >= 0)

    def _moved(self, change: np.ndarray) -> Self:
        return replace(self, probability=moved_share(self.probability, change / (self.trials + TINY)))
