"""The classes that animals reach over several moults."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .arrays import Array
from .increments import increment_shares
from .moult_samples import MoultSamples


class Histories(NamedTuple):
    """For each kind of animal: its group, the matrix that it meets first, its class, and how often it moults."""

    group: np.ndarray
    first: np.ndarray
    start: np.ndarray
    moults: np.ndarray


def cuts_above(samples: MoultSamples, start: np.ndarray, jumps: int) -> np.ndarray:
    """The growth from each class's midpoint that gains 1 to `jumps` classes; infinite past the open class."""
    edges = np.append(samples.edges, np.full(jumps, np.inf))
    return edges[start[:, None] + np.arange(1, jumps + 1)] - samples.midpoints[start, None]


def in_classes(by_jump: Array, start: np.ndarray, classes: int) -> jax.Array:
    """From (..., start, classes gained) to (..., start, class reached)."""
    gained = np.arange(classes) - start[:, None]
    within = (gained >= 0) & (gained < by_jump.shape[-1])
    return jnp.asarray(by_jump)[..., np.arange(len(start))[:, None], np.where(within, gained, 0)] * within


def by_length_alone(by_jump: jax.Array, animals: Histories) -> jax.Array:
    """Each moult is a fresh draw from the matrix, which is by group, moult of the year, class and jump."""
    classes = by_jump.shape[-2]
    matrices = in_classes(by_jump, np.arange(classes), classes)

    def one_more(later: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
        product = matrices @ jnp.roll(later, -1, axis=1)
        return product, product

    none = jnp.broadcast_to(np.eye(classes), matrices.shape)
    products = jax.lax.scan(one_more, none, length=animals.moults.max())[1]
    return products[animals.moults - 1, animals.group, animals.first, animals.start]


class OwnGrowth(NamedTuple):
    """An animal with its own linf adds, at each moult, a fixed ratio of its last increment.

    So its whole growth is a multiple of its first increment, and the integral over linf needs no quadrature.
    """

    distribution: str
    mean: jax.Array
    sd: jax.Array
    """Of the first increment, by group, moult of the year and class."""
    ratio: jax.Array
    lasting: jax.Array
    """By group: the share of the variance that stays with the animal. The rest is drawn afresh at each moult."""

    def classes_reached(self, samples: MoultSamples, animals: Histories) -> jax.Array:
        step, classes = np.arange(animals.moults.max())[:, None], len(samples.edges)
        factor = self.ratio[animals.group] ** step * (step < animals.moults)
        place = animals.group, (animals.first + step) % self.mean.shape[1], animals.start
        mean, sds, lasting = (factor * self.mean[place]).sum(0), factor * self.sd[place], self.lasting[animals.group]
        sd = jnp.sqrt(lasting * sds.sum(0) ** 2 + (1 - lasting) * (sds**2).sum(0))
        cuts = cuts_above(samples, animals.start, classes - 1)
        cuts[np.arange(1, classes) > samples.jump * animals.moults[:, None]] = np.inf
        return in_classes(increment_shares(self.distribution, mean, sd, cuts), animals.start, classes)
