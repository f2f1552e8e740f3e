"""The growth models' own likelihoods: a mixture with outliers (Francis 1988), and a sum of squares for proportions."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy

from assess import Distribution, Multinomial, Normal

from ..common.dimensions import Numbers


@dataclass(frozen=True)
class WithOutliers(Distribution):
    """The density is (1 - share) f(x) + share/width: an outlier is uniform from `low` to `low + width`.

    f is the density of the next base class, whose residuals must be normal quantiles.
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
        """Return the normal quantile of the mixture's CDF."""
        z = super().residual(x)
        # The least and greatest increments define the range, and would otherwise have no tail beyond them.
        uniform = np.clip((x - self.low) / self.width, 1e-3, 1 - 1e-3)
        tail = (1 - self.share) * scipy.special.ndtr(-np.abs(z)) + self.share * np.where(z > 0, 1 - uniform, uniform)
        return np.where(z > 0, -1.0, 1.0) * scipy.special.ndtri(np.maximum(tail, 1e-300))


@dataclass(frozen=True)
class NormalWithOutliers(WithOutliers, Normal):
    pass


@dataclass(frozen=True)
class SquaredProportions(Multinomial):
    """The negative log likelihood of a row of n counts is n Σ (observed - expected proportion)² / (2 variance)."""

    variance: Any = 1.0

    def log_density(self, x: Any) -> jax.Array:
        size = jnp.maximum(x.sum(-1), 1.0)
        return -size * ((x / size[..., None] - self.expected) ** 2).sum(-1) / (2 * self.variance)


def typical_variance(counts: np.ndarray) -> float:
    """Return the scale at which the curvature of the sum of squares is near the variance of its gradient.

    That is tr(V²)/tr(V) for the covariance V of one animal's class, pooled over the rows. It is exact for two
    classes, and for any number that are equally likely. It scales standard errors and moves no estimate.
    """
    size = np.nansum(counts, axis=1)
    p = np.nan_to_num(counts) / size[:, None]
    squares, cubes = (p**2).sum(1), (p**3).sum(1)
    spread = size @ (1 - squares)
    return float(size @ (squares - 2 * cubes + squares**2) / spread) if spread > 0 else 0.5
