"""The mean and variance of a length sample, fitted in place of its bins (McGarvey et al., chapter 3)."""

from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from assess import Distribution, Normal

LEAST_FOR_VARIANCE = 10
"""In a smaller sample the variance is too skewed to be taken as normal."""


def sample_moments(counts: np.ndarray, centres: np.ndarray, size: np.ndarray, unbiased: bool) -> np.ndarray:
    """A row of (mean, variance) for each row of counts; NaN where there are too few animals."""
    total = np.nansum(counts, axis=1, keepdims=True)
    shares = np.nan_to_num(counts) / np.where(total > 0, total, np.nan)
    mean = (shares * centres).sum(axis=1)
    variance = (shares * (centres - mean[:, None]) ** 2).sum(axis=1)
    if unbiased:
        variance *= size / np.maximum(size - 1, 1)
    return np.column_stack([mean, np.where(size >= LEAST_FOR_VARIANCE, variance, np.nan)])


@dataclass(frozen=True)
class Moments(Distribution):
    """A bivariate normal for each row of (mean, variance), written as the mean and then the variance given it.

    Lengths in a catch are skewed, so the two are strongly correlated.
    """

    mean: Any
    sd: Any
    slope: Any
    """rho/√(1 - rho²), where rho is the element's correlation with the first of its row; 0 for that one itself."""

    @classmethod
    def of(cls, shares: Any, centres: np.ndarray, size: np.ndarray) -> Self:
        """The sampling distribution of the moments of `size` animals drawn from these shares."""
        shares = shares / shares.sum(1, keepdims=True)
        mean = (shares * centres).sum(1)
        second, third, fourth = ((shares * (centres - mean[:, None]) ** power).sum(1) for power in (2, 3, 4))
        n = np.maximum(size, LEAST_FOR_VARIANCE)
        spread = fourth - second**2 * ((n - 3) / (n - 1))
        slope = third / jnp.sqrt(second * spread - third**2)
        variances = jnp.stack([second / size, spread / n], axis=1)
        return cls(jnp.stack([mean, second], axis=1), jnp.sqrt(variances), slope[:, None] * np.array([0.0, 1.0]))

    def log_density(self, x: Any) -> jax.Array:
        return Normal(0.0, 1.0).log_density(self.residual(x)) + 0.5 * jnp.log(1 + self.slope**2) - jnp.log(self.sd)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        z = rng.normal(size=np.shape(self.mean))
        return self.mean + self.sd * (z + self.slope * z[:, :1]) / np.sqrt(1 + self.slope**2)

    def residual(self, x: np.ndarray) -> np.ndarray:
        z = (x - self.mean) / self.sd
        return z * (1 + self.slope**2) ** 0.5 - self.slope * z[:, :1]
