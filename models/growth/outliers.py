"""Francis's (1988) mixture of normal increments and outliers."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from assess import Distribution, Normal


@dataclass(frozen=True)
class NormalWithOutliers(Distribution):
    """With probability `share` an observation is uniform over `width` from `low`, and otherwise normal."""

    mean: Any
    sd: Any
    share: Any
    low: Any
    width: Any

    def log_density(self, x: Any) -> jax.Array:
        # The outliers' density is not cut off at its ends, so that a refit to other data stays finite.
        usual = jnp.log1p(-self.share) + Normal(self.mean, self.sd).log_density(x)
        return jnp.logaddexp(usual, jnp.log(self.share / self.width + 1e-100))

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        usual = rng.normal(self.mean, self.sd)
        outlier = self.low + self.width * rng.random(usual.shape)
        return np.where(rng.random(usual.shape) < self.share, outlier, usual)

    def residual(self, x: np.ndarray) -> np.ndarray:
        """The normal quantile of the mixture's CDF."""
        from scipy.special import ndtr, ndtri

        z = (x - self.mean) / self.sd
        # The least and greatest increments define the range, and would otherwise have no tail beyond them.
        uniform = np.clip((x - self.low) / self.width, 1e-3, 1 - 1e-3)
        tail = (1 - self.share) * ndtr(-np.abs(z)) + self.share * np.where(z > 0, 1 - uniform, uniform)
        return np.where(z > 0, -1.0, 1.0) * ndtri(np.maximum(tail, 1e-300))
