"""Francis's (1988) mixture of ordinary increments and outliers."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from assess import Distribution, Normal

from .arrays import Numbers


@dataclass(frozen=True)
class WithOutliers(Distribution):
    """With probability `share` an observation is uniform over `width` from `low`.

    Otherwise it follows the next base class, whose residuals must be normal quantiles.
    """

    share: Numbers
    low: Numbers
    width: Numbers

    def log_density(self, x: Numbers) -> jax.Array:
        # The outliers' density is not cut off at its ends, so that a refit to other data stays finite.
        usual = jnp.log1p(-self.share) + super().log_density(x)
        return jnp.logaddexp(usual, jnp.log(self.share / self.width + 1e-100))

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        usual = super().sample(rng)
        outlier = self.low + self.width * rng.random(usual.shape)
        return np.where(rng.random(usual.shape) < self.share, outlier, usual)

    def residual(self, x: np.ndarray) -> np.ndarray:
        """The normal quantile of the mixture's CDF."""
        from scipy.special import ndtr, ndtri

        z = super().residual(x)
        # The least and greatest increments define the range, and would otherwise have no tail beyond them.
        uniform = np.clip((x - self.low) / self.width, 1e-3, 1 - 1e-3)
        tail = (1 - self.share) * ndtr(-np.abs(z)) + self.share * np.where(z > 0, 1 - uniform, uniform)
        return np.where(z > 0, -1.0, 1.0) * ndtri(np.maximum(tail, 1e-300))


@dataclass(frozen=True)
class NormalWithOutliers(WithOutliers, Normal):
    pass
