"""The population, as numbers at age or as a delay-difference state.

A state is a vector whose first element is the year's recruits, so that both kinds are fished in the same way.
"""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


class Population:
    """`number @ state` is the number of animals, and `weight @ state` their weight."""

    number: Any
    weight: Any

    def __init__(self, p: Mapping[str, Any], size: int) -> None:
        self.survival = jnp.exp(-p["M"])
        landed = p["recruit_vulnerability"] * p["legal_fraction"]
        self.recruits_killed = landed + p["release_mortality"] * (p["recruit_vulnerability"] - landed)
        self.first = np.arange(size) == 0
        self.landed = jnp.where(self.first, landed, 1.0)
        """The share of each element of the state that is landed, for each unit of U."""
        self._killed = jnp.where(self.first, self.recruits_killed, 1.0)

    def equilibrium(self, recruits: Any, rate: Any) -> jax.Array:
        raise NotImplementedError

    def _aged(self, escaped: Any) -> jax.Array:
        """A year older, with the first element empty."""
        raise NotImplementedError

    def survivors(self, state: Any, rate: Any) -> jax.Array:
        """Eq. 5.2.1 and 5.2.2: next year's state, before its recruits."""
        return self._aged(state * self.survival * (1 - self._killed * rate))

    def recruited(self, survivors: Any, recruits: Any) -> jax.Array:
        return jnp.where(self.first, recruits, survivors)

    def step(self, survivors: Any, recruits: Any, rate: Any) -> tuple[jax.Array, jax.Array]:
        """One year under the exploitation rate U: its survivors, and the state at its start."""
        state = self.recruited(survivors, recruits)
        return self.survivors(state, rate), state

    def run(self, survivors: Any, recruits: Any, rates: Any) -> jax.Array:
        """The state at the start of each year."""
        yearly = jnp.stack([recruits, rates], axis=1)
        return jax.lax.scan(lambda before, year: self.step(before, *year), survivors, yearly)[1]


class NumbersAtAge(Population):
    def __init__(self, p: Mapping[str, Any], weight: np.ndarray, plus_group: bool) -> None:
        super().__init__(p, len(weight))
        self.number, self.weight = np.ones(len(weight)), weight
        self._plus = plus_group & (np.arange(len(weight)) == len(weight) - 1)

    def equilibrium(self, recruits: Any, rate: Any) -> jax.Array:
        older, second = self.survival * (1 - rate), self.survival * (1 - self.recruits_killed * rate)
        numbers = second * jnp.exp(np.maximum(np.arange(len(self.weight)) - 1.0, 0) * jnp.log(older))
        return recruits * jnp.where(self.first, 1.0, numbers / (1 - self._plus * older))

    def _aged(self, escaped: Any) -> jax.Array:
        return jnp.pad(escaped[:-1], (1, 0)) + self._plus * escaped


class DelayDifference(Population):
    """Eq. 5.1. The state is the recruits, the number of older animals, and the weight of those."""

    def __init__(self, p: Mapping[str, Any]) -> None:
        super().__init__(p, 3)
        self._alpha, self._rho, self._first_weight = p["alpha"], p["rho"], p["recruit_weight"]
        self.number = np.array([1.0, 1.0, 0.0])
        self.weight = jnp.where(self.first, self._first_weight, np.array([0.0, 0.0, 1.0]))
        self._ageing = jnp.stack([np.zeros(3), self.number, self._alpha * self.number + self._rho * self.weight])

    def equilibrium(self, recruits: Any, rate: Any) -> jax.Array:
        older, second = self.survival * (1 - rate), self.survival * (1 - self.recruits_killed * rate)
        number = second / (1 - older)
        weight = (self._alpha * number + self._rho * self._first_weight * second) / (1 - self._rho * older)
        return recruits * jnp.stack([1.0, number, weight])

    def _aged(self, escaped: Any) -> jax.Array:
        return (self._ageing * escaped).sum(axis=1)
