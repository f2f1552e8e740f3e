"""Size-transition probabilities of `moult_growth`: the increment at one moult, and the class reached after several."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc
from numpy.polynomial.polynomial import polyvander

from assess import gamma_cdf

from ..common.dimensions import Array
from .moult_inputs import MoultHistories, MoultSamples


class Polynomial(NamedTuple):
    """A polynomial in length. Its parameters are its values at a few lengths, which a user can read and bound."""

    nodes: np.ndarray
    """[node]: those lengths."""
    basis: np.ndarray
    """[class, node]: basis @ values is the polynomial at the midpoint of each class."""


def polynomial(midpoints: np.ndarray, released: np.ndarray, degree: int) -> Polynomial:
    """Space the nodes evenly over the classes with releases. Beyond those classes the polynomial is constant."""
    low, high = midpoints[released > 0][[0, -1]]
    nodes = np.linspace(low, high, degree + 1) if degree else np.array([(low + high) / 2])
    nodes = np.array([float(f"{node:.4g}") for node in nodes])

    def powers(lengths: np.ndarray) -> np.ndarray:
        return polyvander((lengths - low) / (high - low or 1.0), degree)

    return Polynomial(nodes, powers(np.clip(midpoints, low, high)) @ np.linalg.inv(powers(nodes)))


def increment_probabilities(distribution: str, mean: jax.Array, sd: jax.Array, cuts: np.ndarray) -> jax.Array:
    """Return the probability that the increment is below the first cut, between each pair, and above the last.

    `mean` and `sd` are [...], `cuts` is [..., cut], and the result is [..., cut + 1]. Cuts are positive and rising.
    """
    finite = np.isfinite(cuts)
    mean, sd, cuts = mean[..., None], sd[..., None], np.where(finite, cuts, 1.0)
    upper = cuts > mean
    if distribution == "gamma":
        tail = gamma_cdf(cuts, (mean / sd) ** 2, sd**2 / mean, upper=upper)
    else:
        tail = erfc(jnp.where(upper, cuts - mean, mean - cuts) / (sd * np.sqrt(2))) / 2
    # CDF = passed + signed. Differencing the two parts separately keeps the precision of far tails.
    signed = jnp.where(finite, jnp.where(upper, -tail, tail), 0.0)
    passed = jnp.where(upper | ~finite, 1.0, 0.0)
    return jnp.diff(signed, prepend=0.0, append=0.0) + jnp.diff(passed, prepend=0.0, append=1.0)


def cuts_above(samples: MoultSamples, start: np.ndarray, jumps: int) -> np.ndarray:
    """Return the increments [start, jump] that take a class's midpoint up 1 to `jumps` classes; inf past the last."""
    edges = np.append(samples.edges, np.full(jumps, np.inf))
    return edges[start[:, None] + np.arange(1, jumps + 1)] - samples.midpoints[start, None]


def in_classes(by_jump: Array, start: np.ndarray, classes: int) -> jax.Array:
    """Rearrange probabilities from [..., start, classes gained] to [..., start, class reached]."""
    gained = np.arange(classes) - start[:, None]
    within = (gained >= 0) & (gained < by_jump.shape[-1])
    return jnp.asarray(by_jump)[..., np.arange(len(start))[:, None], np.where(within, gained, 0)] * within


def markov_classes_reached(by_jump: jax.Array, animals: MoultHistories) -> jax.Array:
    """Return [history, class reached] as a product of matrices. `by_jump` is [group, moult, class, jump]."""
    classes = by_jump.shape[-2]
    matrices = in_classes(by_jump, np.arange(classes), classes)

    def one_more(later: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
        product = matrices @ jnp.roll(later, -1, axis=1)
        return product, product

    none = jnp.broadcast_to(np.eye(classes), matrices.shape)
    products = jax.lax.scan(one_more, none, length=animals.moults.max())[1]
    return products[animals.moults - 1, animals.group, animals.first, animals.start]


class IndividualGrowth(NamedTuple):
    """Growth with an individual linf: each increment is `ratio` = exp(-kappa/moults a year) times the one before.

    Total growth is then a multiple of the first increment, so the integral over linf needs no quadrature.
    """

    distribution: str
    mean: jax.Array
    sd: jax.Array
    """[group, moult of the year, class]: the mean and SD of the first increment."""
    ratio: jax.Array
    lasting: jax.Array
    """[group]: the share of the variance that stays with the animal. The rest is drawn afresh at each moult."""

    def classes_reached(self, samples: MoultSamples, animals: MoultHistories) -> jax.Array:
        step = np.arange(animals.moults.max())[:, None]
        classes = len(samples.edges)
        factor = self.ratio[animals.group] ** step * (step < animals.moults)
        place = animals.group, (animals.first + step) % self.mean.shape[1], animals.start
        mean = (factor * self.mean[place]).sum(0)
        sds = factor * self.sd[place]
        lasting = self.lasting[animals.group]
        sd = jnp.sqrt(lasting * sds.sum(0) ** 2 + (1 - lasting) * (sds**2).sum(0))
        cuts = cuts_above(samples, animals.start, classes - 1)
        cuts[np.arange(1, classes) > samples.jump * animals.moults[:, None]] = np.inf
        return in_classes(increment_probabilities(self.distribution, mean, sd, cuts), animals.start, classes)
