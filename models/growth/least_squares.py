"""A sum of squares for compositions, scaled so that it can stand in for a likelihood."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from assess import Multinomial


@dataclass(frozen=True)
class SquaredProportions(Multinomial):
    """Multinomial counts, judged by n Σ (observed - expected proportion)² / (2 variance) in each row."""

    variance: Any = 1.0

    def log_density(self, x: Any) -> jax.Array:
        size = jnp.maximum(x.sum(-1), 1.0)
        return -size * ((x / size[..., None] - self.expected) ** 2).sum(-1) / (2 * self.variance)


def typical_variance(counts: np.ndarray) -> float:
    """The scale at which the curvature of the sum of squares is near the variance of its gradient.

    That is tr(V²)/tr(V) for the covariance V of one animal's class, pooled over the rows. It is exact for two
    classes, and for any number that are equally likely. It scales standard errors and moves no estimate.
    """
    size = np.nansum(counts, axis=1)
    p = np.nan_to_num(counts) / size[:, None]
    squares, cubes = (p**2).sum(1), (p**3).sum(1)
    spread = size @ (1 - squares)
    return float(size @ (squares - 2 * cubes + squares**2) / spread) if spread > 0 else 0.5
