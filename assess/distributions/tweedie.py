"""The Tweedie distribution: a Poisson number of gamma amounts, added up."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from assess.common.arrays import Numbers
from assess.distributions.base import TINY, PositiveMean
from assess.distributions.special import log_gamma

_TERMS = np.arange(64)


@dataclass(frozen=True)
class Tweedie(PositiveMean):
    """The Tweedie distribution, for data with exact zeros. Its variance is dispersion × mean^power, 1 < power < 2."""

    mean: Numbers
    dispersion: Numbers
    power: Numbers

    requirement = "zero or more"
    _stand_in = 1.5
    _ranges = {"mean": (-TINY, np.inf), "dispersion": (0, np.inf), "power": (1, 2)}
    _not_a_process = "it has a mass at zero"

    @property
    def _parts(self) -> tuple[Numbers, Numbers, Numbers]:
        """The Poisson's mean, and each gamma's shape and scale."""
        mean, phi, p = self.mean + TINY, self.dispersion, self.power
        return mean ** (2 - p) / (phi * (2 - p)), (2 - p) / (p - 1), phi * (p - 1) * mean ** (p - 1)

    def allows(self, x: np.ndarray) -> np.ndarray:
        return np.isfinite(x) & (x >= 0)

    def log_density(self, x: Numbers) -> jax.Array:
        """By the series of Dunn and Smyth (2005), over the number of amounts."""
        (rate, shape, scale), phi, p = self._parts, self.dispersion, self.power
        y = jnp.where(x > 0, x, 1.0)
        peak = y ** (2 - p) / (phi * (2 - p))
        # The terms form a smooth bell. Where it is wide, every few of them give its sum to rounding error.
        peak, width = jax.lax.stop_gradient((peak, jnp.sqrt(peak * (p - 1))))
        stride = jnp.maximum(jnp.floor(width / 2), 1.0)
        j = jnp.maximum(jnp.round(peak) - 30 * stride, 1.0)[..., None] + stride[..., None] * _TERMS
        # The mean cancels from the series, so random effects in it cost nothing there.
        log_z = shape * jnp.log(y / (phi * (p - 1))) - jnp.log(phi * (2 - p))
        terms = j * log_z[..., None] - log_gamma(j + 1) - log_gamma(j * jnp.asarray(shape)[..., None])
        positive = jax.nn.logsumexp(terms, axis=-1) + jnp.log(stride / y) - y / scale
        return self._if_in_range(jnp.where(x > 0, positive, jnp.where(x == 0, 0.0, -jnp.inf)) - rate)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        rate, shape, scale = self._parts
        return rng.gamma(rng.poisson(rate) * shape, scale)

    def residual(self, x: np.ndarray) -> np.ndarray:
        return (x - self.mean) / np.sqrt(self.dispersion * self.mean**self.power + TINY)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        from scipy.special import gammainc, gammaln

        x, rate, shape, scale = np.broadcast_arrays(x, *self._parts)
        # A term is the Poisson's bell times a step, and the stride must resolve the narrower of the two.
        stride = np.maximum(np.floor(np.sqrt(rate / (1 + shape)) / 2), 1.0)
        reach = 8 * np.sqrt(rate) + 10
        first, total = np.maximum(np.floor(rate - reach), 1.0), np.exp(-rate)
        for term in range(int(np.nanmax(2 * reach / stride, initial=0)) + 1):
            j = first + term * stride
            chance = stride * np.exp(j * np.log(rate) - rate - gammaln(j + 1))
            total = total + chance * gammainc(j * shape, np.maximum(x, 0) / scale)
        return np.minimum(total, 1.0) * (x >= 0)

    def _cdf_below(self, x: np.ndarray) -> np.ndarray:
        return self.cdf(x) * (x > 0)
