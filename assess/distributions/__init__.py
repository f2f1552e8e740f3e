"""Distributions of single observations.

Log densities are JAX functions and keep their constants. Samplers and residuals run after a fit, on NumPy
arrays, so that they cost no compilation.
"""

from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np

from assess.arrays import Array, LeftOpen, Numbers
from assess.distributions.special import log_gamma

# Stands in for a mean or probability of zero: its log and both derivatives of that are finite.
TINY = 1e-30


@dataclass(frozen=True)
class Distribution:
    """Subclass it as a frozen dataclass whose fields are arrays that broadcast against the observations."""

    requirement: ClassVar[str] = "finite"
    """What `allows` asks of an observation, for messages."""

    def log_density(self, x: Numbers) -> jax.Array:
        raise NotImplementedError

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        raise NotImplementedError

    def residual(self, x: np.ndarray) -> np.ndarray:
        """Residuals with a mean near 0 and a variance near 1."""
        raise NotImplementedError

    @property
    def expected(self) -> Numbers:
        """What fit plots draw through the observations."""
        return self.mean  # type: ignore[attr-defined]

    def allows(self, x: np.ndarray) -> np.ndarray:
        return np.isfinite(x)

    def given(self, observed: Array, weight: Array) -> Self:
        """Fill in whatever is computed from the observations. A missing one has weight 0."""
        return self

    def arrays(self) -> dict[str, Numbers]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def pointwise(self, observed: Array, weight: Array) -> jax.Array:
        """The weighted log likelihood of each observation."""
        present = weight > 0
        # Masking the result alone would let a NaN at a missing place into the gradient.
        safe = replace(self, **{name: jnp.where(present, value, 1) for name, value in self.arrays().items()})
        return safe.log_density(jnp.where(present, observed, 1.0)) * weight


def _normal_log_density(x: Numbers, mean: Numbers, sd: Numbers) -> jax.Array:
    return -0.5 * ((x - mean) / sd) ** 2 - jnp.log(sd) - 0.5 * np.log(2 * np.pi)


@dataclass(frozen=True)
class Normal(Distribution):
    mean: Numbers
    sd: Numbers

    def log_density(self, x: Numbers) -> jax.Array:
        return _normal_log_density(x, self.mean, self.sd)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(self.mean, self.sd)

    def residual(self, x: np.ndarray) -> np.ndarray:
        return np.asarray((x - self.mean) / self.sd)


@dataclass(frozen=True)
class StudentT(Distribution):
    mean: Numbers
    scale: Numbers
    df: Numbers

    def log_density(self, x: Numbers) -> jax.Array:
        z, df = (x - self.mean) / self.scale, self.df
        constant = log_gamma((df + 1) / 2) - log_gamma(df / 2) - 0.5 * jnp.log(df * np.pi)
        return constant - jnp.log(self.scale) - (df + 1) / 2 * jnp.log1p(z**2 / df)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        shape = np.broadcast(self.mean, self.scale, self.df).shape
        return np.asarray(self.mean + self.scale * rng.standard_t(self.df, shape))

    def residual(self, x: np.ndarray) -> np.ndarray:
        """The normal quantile of the CDF, since the variance may not exist."""
        from scipy.special import ndtri, stdtr

        z = np.asarray((x - self.mean) / self.scale)
        return -np.sign(z) * ndtri(stdtr(self.df, -np.abs(z)))


class _Positive(Distribution):
    requirement = "above zero (leave it blank if it is missing)"

    def allows(self, x: np.ndarray) -> np.ndarray:
        return np.isfinite(x) & (x > 0)


class _NormalInLogs(_Positive):
    median: Numbers
    sd: Numbers

    @property
    def expected(self) -> Numbers:
        return self.median

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return rng.lognormal(np.log(self.median), self.sd)

    def residual(self, x: np.ndarray) -> np.ndarray:
        return np.log(x / self.median) / self.sd


@dataclass(frozen=True)
class Lognormal(_NormalInLogs):
    """`sd` is that of the logarithm."""

    median: Numbers
    sd: Numbers

    def log_density(self, x: Numbers) -> jax.Array:
        return _normal_log_density(jnp.log(x), jnp.log(self.median), self.sd) - jnp.log(x)


@dataclass(frozen=True)
class RelativeIndex(_NormalInLogs):
    """An index whose logarithm is normal about ln(q × abundance). The density is that of the logarithm.

    Where `q` or `sd` is left out, or is NaN, it takes its maximum-likelihood value in closed form, shared by
    the observations that have the same number in `q_group` or `sd_group`. A closed-form q is weighted by
    1/sd² where sd is given. Observations that share such a q must also share their closed-form sd.
    """

    abundance: Numbers
    q: LeftOpen = None
    sd: LeftOpen = None
    q_group: Array | int = 0
    sd_group: Array | int = 0

    @property
    def median(self) -> Numbers:  # type: ignore[override]
        return self.q * self.abundance

    def log_density(self, x: Numbers) -> jax.Array:
        return _normal_log_density(jnp.log(x), jnp.log(self.median), self.sd)

    def given(self, observed: Array, weight: Array) -> Self:
        present = weight > 0
        q, sd = (jnp.where(True, jnp.nan if known is None else known, weight) for known in (self.q, self.sd))
        open_q, open_sd = jnp.isnan(q), jnp.isnan(sd)
        log_ratio = jnp.log(jnp.where(present, observed, 1.0) / jnp.where(present, self.abundance, 1.0))
        precision = weight / jnp.where(open_sd, 1.0, sd) ** 2
        q = jnp.where(open_q, jnp.exp(_group_mean(log_ratio, precision * open_q, self.q_group)), q)
        variance = _group_mean((log_ratio - jnp.log(q)) ** 2, weight * open_sd, self.sd_group)
        return replace(self, q=q, sd=jnp.where(open_sd, jnp.sqrt(jnp.where(open_sd, variance, 1.0)), sd))


def _group_mean(values: Array, weight: Array, group: Array | int) -> Array:
    """Each observation's weighted group mean; 1 where the group has no weight."""
    _, codes = np.unique(np.broadcast_to(group, values.shape), return_inverse=True)
    member: Array = np.eye(codes.max() + 1)[codes.ravel()]
    total = weight.ravel() @ member
    mean = jnp.where(total > 0, (weight * values).ravel() @ member / jnp.where(total > 0, total, 1.0), 1.0)
    return (member @ mean).reshape(values.shape)


@dataclass(frozen=True)
class Gamma(_Positive):
    """The coefficient of variation is 1/√shape."""

    mean: Numbers
    shape: Numbers

    def log_density(self, x: Numbers) -> jax.Array:
        scaled = self.shape * x / self.mean
        return self.shape * jnp.log(scaled) - scaled - jnp.log(x) - log_gamma(self.shape)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return rng.gamma(self.shape, self.mean / self.shape)

    def residual(self, x: np.ndarray) -> np.ndarray:
        return (x / self.mean - 1) * np.sqrt(self.shape)


class _Count(Distribution):
    requirement = "zero or more"

    def allows(self, x: np.ndarray) -> np.ndarray:
        return np.isfinite(x) & (x >= 0)


@dataclass(frozen=True)
class Poisson(_Count):
    mean: Numbers

    def log_density(self, x: Numbers) -> jax.Array:
        return x * jnp.log(self.mean + TINY) - self.mean - log_gamma(x + 1.0)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(rng.poisson(self.mean), dtype=float)

    def residual(self, x: np.ndarray) -> np.ndarray:
        return (x - self.mean) / np.sqrt(self.mean + TINY)


@dataclass(frozen=True)
class NegativeBinomial(_Count):
    """The variance is mean + mean²/size."""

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
