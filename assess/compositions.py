"""Distributions of compositions: one sample for each row, with the bins along the last axis."""

from dataclasses import dataclass, replace
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from assess.arrays import Array, LeftOpen, Numbers
from assess.distributions import TINY, Distribution, log_gamma


class Composition(Distribution):
    """Observations are counts or proportions, scaled so that each row sums to `size`.

    `size` defaults to the row's own sum. `proportions` need not sum to 1. A row with missing bins is a
    sample from its other bins.
    """

    requirement = "zero or more"
    proportions: Array
    size: LeftOpen

    def allows(self, x: np.ndarray) -> np.ndarray:
        return np.isfinite(x) & (x >= 0)

    @property
    def expected(self) -> Array:
        return self.proportions / self.proportions.sum(-1, keepdims=True)

    @property
    def effective_size(self) -> Numbers:
        return self.size

    def given(self, observed: Array, weight: Array) -> Self:
        present = weight > 0
        sampled = present.any(-1)
        size = jnp.where(present, observed, 0.0).sum(-1) if self.size is None else self.size
        proportions = jnp.where(present, self.proportions, jnp.where(sampled, 0.0, 1.0)[..., None])
        by_row = {**self.arrays(), "size": size}
        del by_row["proportions"]
        safe = {name: jnp.where(sampled, value, 1.0) for name, value in by_row.items()}
        return replace(self, proportions=proportions, **safe)  # type: ignore[call-arg]

    def pointwise(self, observed: Array, weight: Array) -> jax.Array:
        return weight.max(-1) * self.log_density(jnp.where(weight > 0, observed, 0.0))

    def residual(self, x: np.ndarray) -> np.ndarray:
        """Pearson residuals, at the effective sample size."""
        p = self.expected
        size = np.nansum(x, axis=-1) if self.size is None else self.effective_size
        variance = p * (1 - p) / np.asarray(size)[..., None]
        return (x / np.nansum(x, axis=-1, keepdims=True) - p) / np.sqrt(variance + TINY)

    def _terms(self, x: Numbers) -> tuple[jax.Array, jax.Array, jax.Array]:
        """Counts, probabilities kept off zero, and the log of the multinomial coefficient."""
        counts = jnp.asarray(x, dtype=float)
        if self.size is not None:
            counts = counts * (self.size / jnp.maximum(counts.sum(-1), TINY))[..., None]
        p = jnp.maximum(self.proportions, 0.0) + TINY
        ways = log_gamma(counts.sum(-1) + 1) - log_gamma(counts + 1).sum(-1)
        return counts, p / p.sum(-1, keepdims=True), ways

    def _draw(self, rng: np.random.Generator, weights: np.ndarray) -> np.ndarray:
        size = np.maximum(np.rint(self.size), 1).astype(int)
        return rng.multinomial(size, weights / weights.sum(-1, keepdims=True)).astype(float)


@dataclass(frozen=True)
class Multinomial(Composition):
    proportions: Array
    size: LeftOpen = None

    def log_density(self, x: Numbers) -> jax.Array:
        counts, p, ways = self._terms(x)
        return ways + (counts * jnp.log(p)).sum(-1)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return self._draw(rng, np.maximum(self.proportions, 0.0))


@dataclass(frozen=True)
class DirichletMultinomial(Composition):
    """The linear form of Thorson et al. (2017): the concentration is theta × size."""

    proportions: Array
    theta: Numbers
    size: LeftOpen = None

    @property
    def effective_size(self) -> Numbers:
        return (1 + self.theta * self.size) / (1 + self.theta)

    def log_density(self, x: Numbers) -> jax.Array:
        counts, p, ways = self._terms(x)
        size = counts.sum(-1)
        concentration = self.theta * jnp.where(size > 0, size, 1.0)
        # An empty bin adds exactly nothing; evaluating it near alpha = 0 would only add rounding error.
        alpha = jnp.where(counts > 0, concentration[..., None] * p, 1.0)
        bins = (log_gamma(counts + alpha) - log_gamma(alpha)).sum(-1)
        return ways + log_gamma(concentration) - log_gamma(size + concentration) + bins

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        alpha = np.asarray(self.theta * self.size)[..., None] * np.maximum(self.expected, 0.0)
        return self._draw(rng, rng.gamma(alpha) + TINY * alpha)
