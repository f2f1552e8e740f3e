"""Distributions of compositions: one sample for each row, with the bins along the last axis."""

from dataclasses import dataclass, replace
from types import ModuleType
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from assess.common.arrays import Array, Numbers, OptionalNumbers
from assess.distributions.base import TINY, Distribution
from assess.distributions.gaussian import Innovations, MultivariateNormal, check_covariance, normal_terms
from assess.distributions.special import log_gamma


class Composition(Distribution):
    """The base class of age and length composition likelihoods. Arrays are [..., bin], with a row for each sample.

    Observations are counts or proportions. Each row is rescaled to sum to `size`, the input sample size, which defaults
    to the row's own sum. The expected `proportions` need not sum to 1. A row with missing bins is treated as a sample
    from its other bins.
    """

    requirement = "zero or more"
    proportions: Array
    size: OptionalNumbers
    _not_a_process = "proportions are not free to vary; declare their log ratios as MultivariateNormal"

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

    def _check(self, what: str, present: np.ndarray) -> None:
        self._check_fields(what, present, {"proportions": self.proportions})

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
    """The multinomial likelihood of compositions: ln L = Σ size × o × ln p + constant, summed over bins.

    p is the expected `proportions` [..., bin] and o the observed, each rescaled to sum to 1 in every row. `size` [...]
    is the input sample size, by default the sum of the row's observations.
    """

    proportions: Array
    size: OptionalNumbers = None

    def log_density(self, x: Numbers) -> jax.Array:
        counts, p, ways = self._terms(x)
        return ways + (counts * jnp.log(p)).sum(-1)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return self._draw(rng, np.maximum(self.proportions, 0.0))


@dataclass(frozen=True)
class DirichletMultinomial(Composition):
    """The Dirichlet-multinomial likelihood of compositions, in the linear form of Thorson et al. (2017).

    `proportions` and `size` are as in Multinomial. The concentration is theta × size, so the effective sample size is
    (1 + theta × size)/(1 + theta).
    """

    proportions: Array
    theta: Numbers
    size: OptionalNumbers = None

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


class ContinuousComposition(Composition):
    """Proportions that are continuous, and come from no sample of a known size. Each row is scaled to sum to 1."""

    requirement = "above zero (pool the bin with its neighbour, or leave it blank)"

    def allows(self, x: np.ndarray) -> np.ndarray:
        return np.isfinite(x) & (x > 0)

    def given(self, observed: Array, weight: Array) -> Self:
        present = weight > 0
        proportions = jnp.where(present, self.proportions, jnp.where(present.any(-1, keepdims=True), 0.0, 1.0))
        return replace(self, proportions=proportions)  # type: ignore[call-arg]

    def log_density(self, x: Numbers) -> jax.Array:
        return self._log_density(jnp.asarray(x, dtype=float), np.ones(np.shape(x), dtype=bool))

    def pointwise(self, observed: Array, weight: Array) -> jax.Array:
        return self._pointwise(observed, weight, np.asarray(weight) > 0)

    def _pointwise(self, observed: Array, weight: Array, declared: np.ndarray) -> jax.Array:
        return weight.max(-1) * self._log_density(observed, declared)

    def _log_density(self, x: Array, present: np.ndarray) -> jax.Array:
        raise NotImplementedError


def _shares(values: Array, present: np.ndarray, xp: ModuleType) -> Array:
    """Of the bins that are present, and 1 in the others."""
    values = xp.where(present, values, 0.0) + TINY
    return xp.where(present, values / values.sum(-1, keepdims=True), 1.0)


@dataclass(frozen=True)
class Dirichlet(ContinuousComposition):
    """The Dirichlet likelihood of proportions [..., bin]. Each has the variance p (1 - p)/(1 + concentration).

    `concentration` is one value, or one for each row.
    """

    proportions: Array
    concentration: Numbers

    _ranges = {"concentration": (0, np.inf)}

    @property
    def size(self) -> Numbers:  # type: ignore[override]
        return np.broadcast_to(self.concentration + 1, self.proportions.shape[:-1])

    def _check(self, what: str, present: np.ndarray) -> None:
        super()._check(what, present)
        self._check_fields(f"{what}, by row,", np.asarray(present.any(-1)), {"concentration": self.concentration})

    def _log_density(self, x: Array, present: np.ndarray) -> jax.Array:
        total = jnp.where(present.any(-1), self.concentration, 1.0)
        alpha = jnp.where(present, total[..., None] * _shares(self.proportions, present, jnp), 1.0)
        bins = (alpha - 1) * jnp.log(_shares(x, present, jnp)) - log_gamma(alpha)
        return jnp.where(total > 0, log_gamma(total) + bins.sum(-1), jnp.nan)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        amounts = rng.gamma(np.asarray(np.nan_to_num(self.concentration, nan=1.0))[..., None] * self.expected) + TINY
        return amounts / amounts.sum(-1, keepdims=True)


@dataclass(frozen=True)
class LogisticNormal(ContinuousComposition):
    """The logistic-normal likelihood of proportions [..., bin] (Schnute and Haigh 2007; Francis 2014).

    The observed proportions are p exp(ε)/Σ p exp(ε), where ε is normal with mean 0. `sd` is the SD of ε, and broadcasts
    against the observations. `correlation` [bin, bin] is the correlation of ε between bins.
    """

    proportions: Array
    sd: Numbers
    correlation: OptionalNumbers = None

    _ranges = {"sd": (0, np.inf)}

    @property
    def size(self) -> Numbers:  # type: ignore[override]
        """That of a multinomial with the same total variance, to first order."""
        p = np.asarray(self.expected)
        slopes = p[..., :, None] * (np.eye(p.shape[-1]) - p[..., None, :])
        return (1 - (p**2).sum(-1)) / (((slopes @ self._covariance(p > 0, np)) * slopes).sum((-1, -2)) + TINY)

    def _check(self, what: str, present: np.ndarray) -> None:
        self._check_fields(what, present, {"proportions": self.proportions, "sd": self.sd})
        if self.correlation is not None:
            check_covariance(what, "correlation", self.correlation, present.shape)

    def _covariance(self, present: np.ndarray, xp: ModuleType) -> Array:
        sd = xp.where(present, self.sd, 1.0)
        correlation = np.eye(sd.shape[-1]) if self.correlation is None else xp.asarray(self.correlation)
        return sd[..., :, None] * sd[..., None, :] * correlation

    def _whiten(self, x: Array, present: np.ndarray, xp: ModuleType) -> Innovations:
        """The errors in the log ratios to each row's last bin, each given those before it."""
        last = present & (present[..., ::-1].cumsum(-1)[..., ::-1] == 1)
        errors = xp.log(_shares(x, present, xp) / _shares(self.proportions, present, xp))
        covariance = self._covariance(present, xp)
        for _ in range(2):
            covariance = xp.swapaxes(covariance - (covariance * last[..., None, :]).sum(-1, keepdims=True), -1, -2)
        ratios = xp.where(present, errors - (errors * last).sum(-1, keepdims=True), 0.0)
        return MultivariateNormal(0.0, covariance)._whiten(ratios, present & ~last, xp)

    def _log_density(self, x: Array, present: np.ndarray) -> jax.Array:
        z, log_sd, scored = self._whiten(x, present, jnp)
        return (normal_terms(z**2, log_sd, scored) - jnp.log(_shares(x, present, jnp))).sum(-1)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        errors = MultivariateNormal(0.0, self._covariance(np.asarray(self.proportions) > 0, np)).sample(rng)
        amounts = np.asarray(self.proportions) * np.exp(errors)
        return amounts / amounts.sum(-1, keepdims=True)

    def residual(self, x: np.ndarray) -> np.ndarray:
        """Of each bin's log ratio to the last, given those before it. They are independent; the last has none."""
        z, _, scored = self._whiten(x, x > 0, np)
        return np.where(scored, z, np.nan)
