"""The growth models' own likelihoods: a mixture with outliers (Francis 1988), a sum of squares for proportions, and
individual asymptotic length as a random effect, after Laslett, Eveson and Polacheck (2002).

An animal released A years after it passed the entry length has the length

    linf_i - (linf_i - entry) exp(-kappa A),

where linf_i is normal, A is gamma or lognormal, and the two are independent. Given that length, either fixes the other,
so the likelihood is one integral for each animal. It is taken over the log of the length still to be grown.
"""

from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax.scipy.special import gammaln, log_ndtr, logsumexp

from assess import Distribution, Multinomial, Normal

from ..common.dimensions import Array, Numbers

_BELOW, _ABOVE = 16.0, 8.0
"""The nodes reach this far below the peaks, in the log, and this many of their widths above."""
_FOR_DENSITIES, _FOR_RESIDUALS = 56, 200
"""Numbers of nodes. A distribution function has a step in its integrand, and needs more."""
_TINY = 1e-9
_QUANTILES = (np.arange(_FOR_RESIDUALS) + 0.5) / _FOR_RESIDUALS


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


class Peak(NamedTuple):
    """The centre and width of a peak of the integrand, on the log scale."""

    centre: Numbers
    width: Numbers

    @classmethod
    def of_normal(cls, xp: ModuleType, mean: Numbers, sd: Numbers) -> "Peak":
        """Return the mode and width, in the log, of a normal density's part above zero."""
        mode_in_sds = xp.exp(xp.arcsinh(mean / (2 * sd)))
        return cls(xp.log(sd * mode_in_sds), 1 / xp.sqrt(1 + mode_in_sds**2))


def log_nodes(xp: ModuleType, one: Peak, other: Peak, count: int) -> tuple[Array, Array]:
    """Return quadrature nodes u = ln(length to grow) and their weights, both [node, animal].

    It is the trapezoid rule in t = asinh((u - c1)/w1) + asinh((u - c2)/w2), which is dense at both peaks and still
    reaches far into the tails.
    """
    if xp is not np:
        # The integral does not depend on where its nodes lie, and fixed nodes make its derivatives cheaper.
        one, other = jax.lax.stop_gradient((one, other))
    (c1, w1), (c2, w2) = ((peak.centre, 2 * peak.width) for peak in (one, other))
    low = xp.minimum(c1, c2) - _BELOW
    high = xp.maximum(*(peak.centre + xp.log1p(2 * _ABOVE * peak.width) for peak in (one, other)))
    first, last = (xp.arcsinh((u - c1) / w1) + xp.arcsinh((u - c2) / w2) for u in (low, high))
    step = (last - first) / (count - 1)
    exp_t = xp.exp(first + step * np.arange(count)[:, None])
    # The exponentials of the two asinh have the product exp_t, which leaves a quadratic for the first.
    a, b = w1 + w2 / exp_t, w1 + w2 * exp_t
    e1 = (c2 - c1 + xp.sqrt((c2 - c1) ** 2 + a * b)) / a
    e2 = exp_t / e1
    density = 2 / (w1 * (e1 + 1 / e1)) + 2 / (w2 * (e2 + 1 / e2))
    return c1 + w1 * (e1 - 1 / e1) / 2, step / density


class _Nodes(NamedTuple):
    to_grow: Array
    """[node, animal]: linf_i less the release length."""
    log_weight: Array
    """[node, animal]: the log joint density of linf_i and the release length, up to a constant."""


@dataclass(frozen=True, kw_only=True)
class _LaslettPopulation(Distribution):
    linf: Numbers
    linf_sd: Numbers
    kappa: Numbers
    entry: Numbers
    mean_age: Numbers
    age_cv: Numbers
    log_age_sd: Numbers | None = None
    """A is lognormal if this is given, and otherwise gamma."""

    def _peaks(self, xp: ModuleType, release: Numbers) -> tuple[Peak, Peak]:
        """Return the likely length to grow according to the distribution of linf_i, and according to that of A."""
        kappa_age = self.kappa * self.mean_age
        by_age = xp.log(xp.maximum(release - self.entry, _TINY) / xp.expm1(kappa_age))
        width = xp.minimum(-self.age_cv * kappa_age / xp.expm1(-kappa_age), 1.0)
        return Peak.of_normal(xp, self.linf - release, self.linf_sd), Peak(by_age, width)

    def _nodes(self, xp: ModuleType, release: Numbers, count: int, peaks: tuple[Peak, Peak] | None = None) -> _Nodes:
        log_to_grow, weight = log_nodes(xp, *peaks or self._peaks(xp, release), count)
        to_grow = xp.exp(log_to_grow)
        mean = self.kappa * self.mean_age
        kappa_age = xp.log1p(xp.maximum(release - self.entry, _TINY) / to_grow)
        log_age = xp.log(kappa_age) - xp.log(mean)
        if self.log_age_sd is None:
            of_age = self._gamma_shape * (log_age - kappa_age / mean)
        else:
            of_age = -0.5 * (log_age / self.log_age_sd + self.log_age_sd / 2) ** 2
        of_linf = -0.5 * ((release + to_grow - self.linf) / self.linf_sd) ** 2
        return _Nodes(to_grow, of_linf + of_age + xp.log(weight / kappa_age))

    @property
    def _gamma_shape(self) -> Numbers:
        return self.age_cv**-2


@dataclass(frozen=True, kw_only=True)
class ReleaseLength(_LaslettPopulation):
    def log_density(self, x: Numbers) -> jax.Array:
        if self.log_age_sd is None:
            of_age = self._gamma_shape * jnp.log(self._gamma_shape) - gammaln(self._gamma_shape)
        else:
            of_age = -jnp.log(self.log_age_sd * np.sqrt(2 * np.pi))
        of_linf = -jnp.log(self.linf_sd * np.sqrt(2 * np.pi)) - log_ndtr((self.linf - self.entry) / self.linf_sd)
        return logsumexp(self._nodes(jnp, x, _FOR_DENSITIES).log_weight, axis=0) + of_age + of_linf

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        size = np.shape(self.linf)
        return self.entry - self._reach(rng.random(size)) * np.expm1(-self.kappa * self._age(rng.random(size)))

    def residual(self, x: np.ndarray) -> np.ndarray:
        """Return the normal quantile of the distribution function, which is averaged over quantiles of linf_i."""
        grown = np.clip((x - self.entry) / self._reach(_QUANTILES[:, None]), 1e-12, 1 - 1e-16)
        age = -np.log1p(-grown) / (self.kappa * self.mean_age)
        if self.log_age_sd is None:
            return _normal_score(scipy.special.gammainc(self._gamma_shape, self._gamma_shape * age).mean(axis=0))
        return _normal_score(scipy.special.ndtr(np.log(age) / self.log_age_sd + self.log_age_sd / 2).mean(axis=0))

    @property
    def expected(self) -> Numbers:
        if self.log_age_sd is None:
            left = (1 + self.kappa * self.mean_age / self._gamma_shape) ** -self._gamma_shape
        else:
            left = np.exp(-self.kappa * self._age(_QUANTILES[:, None])).mean(axis=0)
        return self.entry + self._reach(_QUANTILES[:, None]).mean(axis=0) * (1 - left)

    def _reach(self, quantile: np.ndarray) -> np.ndarray:
        """Return a quantile of linf_i - entry, truncated at 0 because other animals never reach the entry length."""
        mean = self.linf - self.entry
        return mean - self.linf_sd * scipy.special.ndtri((1 - quantile) * scipy.special.ndtr(mean / self.linf_sd))

    def _age(self, quantile: np.ndarray) -> np.ndarray:
        if self.log_age_sd is None:
            return self.mean_age * scipy.special.gammaincinv(self._gamma_shape, quantile) / self._gamma_shape
        return self.mean_age * np.exp(self.log_age_sd * (scipy.special.ndtri(quantile) - self.log_age_sd / 2))


@dataclass(frozen=True, kw_only=True)
class LaslettIncrement(_LaslettPopulation):
    """The increment is N(g + m, s² + (nu g)²) with g = fraction × (linf_i - release), integrated over linf_i."""

    release: Numbers
    fraction: Numbers
    s: Numbers
    nu: Numbers
    m: Numbers

    def log_density(self, x: Numbers) -> jax.Array:
        # Both linf and the increment estimate the length to grow, so it peaks at their precision-weighted mean.
        of_linf, of_increment = self.linf_sd**-2, self.fraction / (self.s**2 + (self.nu * (x - self.m)) ** 2)
        precision = of_linf + of_increment * self.fraction
        centre = (of_linf * (self.linf - self.release) + of_increment * (x - self.m)) / precision
        by_linf, by_age = self._peaks(jnp, self.release)
        sharper = Peak(*(jnp.where(by_linf.width < by_age.width, *pair) for pair in zip(by_linf, by_age, strict=True)))
        nodes = self._nodes(jnp, self.release, _FOR_DENSITIES, (sharper, Peak.of_normal(jnp, centre, precision**-0.5)))
        joint = logsumexp(nodes.log_weight + self._given(nodes.to_grow).log_density(x), axis=0)
        return joint - logsumexp(self._nodes(jnp, self.release, _FOR_DENSITIES).log_weight, axis=0)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        to_grow, shares = self._shares(np, _FOR_RESIDUALS)
        chosen = (shares.cumsum(axis=0)[:-1] < rng.random(shares.shape[1])).sum(axis=0)
        return self._given(to_grow[chosen, np.arange(len(chosen))]).sample(rng)

    def residual(self, x: np.ndarray) -> np.ndarray:
        to_grow, shares = self._shares(np, _FOR_RESIDUALS)
        return _normal_score((shares * scipy.special.ndtr(self._given(to_grow).residual(x))).sum(axis=0))

    @property
    def expected(self) -> Numbers:
        return self.m + self.fraction * self.mean_to_grow(np)

    def mean_to_grow(self, xp: ModuleType) -> Array:
        to_grow, shares = self._shares(xp, _FOR_DENSITIES)
        return (to_grow * shares).sum(axis=0)

    def _given(self, to_grow: Array) -> Normal:
        mean = self.fraction * to_grow
        return Normal(mean + self.m, (self.s**2 + (self.nu * mean) ** 2) ** 0.5)

    def _shares(self, xp: ModuleType, count: int) -> tuple[Array, Array]:
        nodes = self._nodes(xp, self.release, count)
        weight = xp.exp(nodes.log_weight - nodes.log_weight.max(axis=0))
        return nodes.to_grow, weight / weight.sum(axis=0)


@dataclass(frozen=True, kw_only=True)
class LaslettIncrementWithOutliers(WithOutliers, LaslettIncrement):
    pass


def recruits_linf(linf: Array, sd: Array, least: float) -> tuple[Array, Array]:
    """Return values of linf_i and their probabilities, [group, node], among animals that can reach `least`."""
    x, weight = np.polynomial.legendre.leggauss(24)
    low = jnp.maximum((least - linf) / sd, -6.0)[:, None]
    z = low + (jnp.maximum(low + 2, 6.0) - low) * (x + 1) / 2
    return linf[:, None] + sd[:, None] * z, jax.nn.softmax(np.log(weight) - z**2 / 2, axis=1)


def _normal_score(probability: np.ndarray) -> np.ndarray:
    return np.asarray(scipy.special.ndtri(np.clip(probability, 1e-15, 1 - 1e-15)))
