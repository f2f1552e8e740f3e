"""Distributions of single continuous values."""

from dataclasses import dataclass, replace
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np

from assess.common.arrays import Array, Numbers, OptionalNumbers
from assess.distributions.base import TINY, Distribution, PositiveMean, moved_share
from assess.distributions.special import log_gamma


def _normal_log_density(x: Numbers, mean: Numbers, sd: Numbers) -> jax.Array:
    return -0.5 * ((x - mean) / sd) ** 2 - jnp.log(sd) - 0.5 * np.log(2 * np.pi)


def _standard_normal_cdf(z: np.ndarray) -> np.ndarray:
    from scipy.special import ndtr

    return ndtr(z)


@dataclass(frozen=True)
class Normal(Distribution):
    """The normal distribution: x = mean + sd × ε, where ε is standard normal."""

    mean: Numbers
    sd: Numbers

    def log_density(self, x: Numbers) -> jax.Array:
        return _normal_log_density(x, self.mean, self.sd)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(self.mean, self.sd)

    def residual(self, x: np.ndarray) -> np.ndarray:
        return np.asarray((x - self.mean) / self.sd)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return _standard_normal_cdf(self.residual(x))

    def draw(self, key: jax.Array) -> jax.Array:
        return jax.random.normal(key, self._shape) * self.sd + self.mean


@dataclass(frozen=True)
class StudentT(Distribution):
    """Student's t distribution: x = mean + scale × t, where t has `df` degrees of freedom."""

    mean: Numbers
    scale: Numbers
    df: Numbers

    def log_density(self, x: Numbers) -> jax.Array:
        z, df = (x - self.mean) / self.scale, self.df
        constant = log_gamma((df + 1) / 2) - log_gamma(df / 2) - 0.5 * jnp.log(df * np.pi)
        return constant - jnp.log(self.scale) - (df + 1) / 2 * jnp.log1p(z**2 / df)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(self.mean + self.scale * rng.standard_t(self.df, self._shape))

    def residual(self, x: np.ndarray) -> np.ndarray:
        """The normal quantile of the CDF, since the variance may not exist."""
        from scipy.special import ndtri, stdtr

        z = np.asarray((x - self.mean) / self.scale)
        return -np.sign(z) * ndtri(stdtr(self.df, -np.abs(z)))

    def cdf(self, x: np.ndarray) -> np.ndarray:
        from scipy.special import stdtr

        return stdtr(self.df, (x - self.mean) / self.scale)

    def draw(self, key: jax.Array) -> jax.Array:
        return jax.random.t(key, self.df, self._shape) * self.scale + self.mean

    def _moved(self, change: np.ndarray) -> Self:
        return replace(self, mean=self.mean + change)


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

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return _standard_normal_cdf(self.residual(np.maximum(x, np.finfo(float).tiny)))

    def draw(self, key: jax.Array) -> jax.Array:
        return jnp.exp(self.sd * jax.random.normal(key, self._shape)) * self.median


@dataclass(frozen=True)
class Lognormal(_NormalInLogs):
    """The lognormal distribution: ln x ~ Normal(ln median, sd). Its mean is median × exp(sd²/2)."""

    median: Numbers
    sd: Numbers

    def log_density(self, x: Numbers) -> jax.Array:
        return _normal_log_density(jnp.log(x), jnp.log(self.median), self.sd) - jnp.log(x)


@dataclass(frozen=True)
class RelativeIndex(_NormalInLogs):
    """A relative abundance index, such as CPUE: ln I ~ Normal(ln(q × abundance), sd). The density is that of ln I.

    If catchability `q` or `sd` is omitted or NaN, it takes its closed-form maximum-likelihood value: ln q is the mean
    of ln(I/abundance), weighted by 1/sd² if sd is given, and sd² is the mean squared log residual. Observations with
    the same number in `q_group` share one q, and likewise for `sd_group`. Observations that share a closed-form q must
    also share their closed-form sd.
    """

    abundance: Numbers
    q: OptionalNumbers = None
    sd: OptionalNumbers = None
    q_group: Array | int = 0
    sd_group: Array | int = 0

    _not_a_process = "it is a density of the logarithm; use Lognormal"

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
class Gamma(_Positive, PositiveMean):
    """The gamma distribution, given by its mean and shape. Its CV is 1/√shape."""

    mean: Numbers
    shape: Numbers

    def log_density(self, x: Numbers) -> jax.Array:
        scaled = self.shape * x / self.mean
        return self.shape * jnp.log(scaled) - scaled - jnp.log(x) - log_gamma(self.shape)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return rng.gamma(self.shape, self.mean / self.shape)

    def residual(self, x: np.ndarray) -> np.ndarray:
        return (x / self.mean - 1) * np.sqrt(self.shape)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        from scipy.special import gammainc

        return gammainc(self.shape, np.maximum(x, 0) * self.shape / self.mean)

    def draw(self, key: jax.Array) -> jax.Array:
        return jax.random.gamma(key, self.shape, self._shape) * self.mean / self.shape


@dataclass(frozen=True)
class Beta(Distribution):
    """The beta distribution of a proportion. Its variance is mean × (1 - mean)/(1 + concentration)."""

    mean: Numbers
    concentration: Numbers

    requirement = "between 0 and 1, and neither of them"
    _stand_in = 0.5
    _ranges = {"mean": (0, 1), "concentration": (0, np.inf)}

    @property
    def _shapes(self) -> tuple[Numbers, Numbers]:
        return self.mean * self.concentration, (1 - self.mean) * self.concentration

    def allows(self, x: np.ndarray) -> np.ndarray:
        return (x > 0) & (x < 1)

    def log_density(self, x: Numbers) -> jax.Array:
        a, b = self._shapes
        constant = log_gamma(self.concentration) - log_gamma(a) - log_gamma(b)
        return self._if_in_range(constant + (a - 1) * jnp.log(x) + (b - 1) * jnp.log1p(-x))

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        return np.clip(rng.beta(*self._shapes), TINY, np.nextafter(1, 0))

    def residual(self, x: np.ndarray) -> np.ndarray:
        return (x - self.mean) / np.sqrt(self.mean * (1 - self.mean) / (1 + self.concentration))

    def cdf(self, x: np.ndarray) -> np.ndarray:
        from scipy.special import betainc

        return betainc(*self._shapes, np.clip(x, 0, 1))

    def draw(self, key: jax.Array) -> jax.Array:
        return jax.random.beta(key, *self._shapes, self._shape)

    def _moved(self, change: np.ndarray) -> Self:
        return replace(self, mean=moved_share(self.mean, change))
