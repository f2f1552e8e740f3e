"""The robust normal likelihood of compositions, after Fournier et al. (1990)."""

from dataclasses import dataclass, replace
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from assess.common.arrays import Array, Numbers, OptionalNumbers
from assess.distributions.base import TINY
from assess.distributions.compositions import Composition

_LEAST_VARIANCE = 0.1
"""Over the number of bins, so that an empty bin has a variance."""
_FLOOR = 0.01
"""Added to each bin's density, so that one beyond about three SDs stops pulling on the fit."""


@dataclass(frozen=True)
class RobustNormal(Composition):
    """Each of B observed proportions o is normal, with the variance (o (1 - o) + 0.1/B)/size and heavy tails.

    It is a fitting criterion, not a density that sums to 1, so samples and residuals are the multinomial's.
    """

    proportions: Array
    size: OptionalNumbers = None
    present: OptionalNumbers = None
    """Which bins each sample has; `given` fills it in."""

    def given(self, observed: Array, weight: Array) -> Self:
        return replace(Composition.given(replace(self, present=None), observed, weight), present=weight > 0)

    def log_density(self, x: Numbers) -> jax.Array:
        counts, expected, _ = self._terms(x)
        present = jnp.broadcast_to(True if self.present is None else self.present, counts.shape)
        size = jnp.maximum(counts.sum(-1, keepdims=True), TINY)
        observed, bins = counts / size, jnp.maximum(present.sum(-1, keepdims=True), 1)
        variance = (observed * (1 - observed) + _LEAST_VARIANCE / bins) / size
        kernel = jnp.exp(-((observed - expected) ** 2) / (2 * variance))
        return jnp.where(present, jnp.log(kernel + _FLOOR) - jnp.log(2 * np.pi * variance) / 2, 0.0).sum(-1)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return self._draw(rng, np.maximum(self.proportions, 0.0))
