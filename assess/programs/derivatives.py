"""Compiled derivatives of a function of (x, inputs), called with and returning NumPy arrays."""

import threading
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from assess.programs.compilation import Program
from assess.programs.threads import in_threads

Function = Callable[[Any, Any], Any]

BATCH = 4
"""How many directions go through one linearisation at a time: more fall out of the processor's cache."""
_BLOCK = 32
_LARGE = 64
_NUMBERS_AT_A_TIME = 5_000_000


def unit_directions(size: int, elements: np.ndarray) -> np.ndarray:
    directions = np.zeros((len(elements), size))
    directions[np.arange(len(elements)), elements] = 1.0
    return directions


def scatter_columns(rows: np.ndarray, elements: np.ndarray, size: int) -> np.ndarray:
    """Rows over these elements, as rows over all."""
    wide = np.zeros((len(rows), size))
    wide[:, elements] = rows
    return wide


def in_chunks(elements: np.ndarray, length: int) -> Iterator[np.ndarray]:
    """A few at a time, where each stands for a dense vector of this length."""
    step = max(_NUMBERS_AT_A_TIME // max(length, 1), 1)
    return (elements[first : first + step] for first in range(0, len(elements), step))


def _block_shape(size: int, batch: int) -> tuple[int, int, int]:
    batch = min(size, batch)
    return -(-min(size, _BLOCK) // batch), batch, size


def _blocks(directions: np.ndarray, batch: int) -> Iterator[tuple[np.ndarray, np.int64]]:
    """Padded blocks of one shape, each with the number of its batches in use."""
    batches, batch, size = _block_shape(directions.shape[1], batch)
    for first in range(0, len(directions), batches * batch):
        used = directions[first : first + batches * batch]
        block = np.zeros((batches * batch, size))
        block[: len(used)] = used
        yield block.reshape(batches, batch, size), np.int64(-(-len(used) // batch))


class Tangents:
    """The derivatives of a vector function along any number of directions."""

    def __init__(
        self, identity: str, function: Function, x: np.ndarray, inputs: Any, quick: bool = False, batch: int = BATCH
    ) -> None:
        def tangents(x: Any, block: Any, batches: Any, inputs: Any) -> Any:
            value, linear = jax.linearize(lambda x: function(x, inputs), x)
            empty = jnp.zeros(block.shape[:2] + value.shape)
            return jax.lax.fori_loop(0, batches, lambda i, out: out.at[i].set(jax.vmap(linear)(block[i])), empty)

        def one_batch(x: Any, batch: Any, inputs: Any) -> Any:
            return jax.vmap(lambda v: jax.jvp(lambda x: function(x, inputs), (x,), (v,))[1])(batch)

        # Sharing a linearisation doubles the compilation, which only a large problem earns back.
        self._shared = not quick and x.size > _LARGE
        self._batch = batch
        block = np.zeros(_block_shape(x.size, batch))
        if self._shared:
            self._program = Program(identity, tangents, x, block, np.int64(0), inputs)
        else:
            self._program = Program(identity, one_batch, x, block[0], inputs, quick=quick)

    def __call__(self, x: np.ndarray, directions: np.ndarray, inputs: Any) -> np.ndarray:
        """One row for each direction."""

        def of_block(part: tuple[np.ndarray, np.int64]) -> np.ndarray:
            block, batches = part
            if self._shared:
                return np.concatenate(np.asarray(self._program(x, block, batches, inputs))[:batches])
            return np.concatenate([np.asarray(self._program(x, batch, inputs)) for batch in block[:batches]])

        return np.concatenate(in_threads(of_block, list(_blocks(directions, self._batch))))[: len(directions)]


class SecondTangents:
    """The second derivatives of a vector function along pairs of directions, added up over the pairs."""

    def __init__(self, identity: str, function: Function, x: np.ndarray, inputs: Any, quick: bool, batch: int) -> None:
        def second_tangents(x: jax.Array, left: jax.Array, right: jax.Array, inputs: Any) -> jax.Array:
            return summed_along(lambda x: function(x, inputs), x, left, right)

        self._batch, pairs = batch, np.zeros(_block_shape(x.size, batch)[1:])
        self._program = Program(identity, second_tangents, x, pairs, pairs, inputs, quick=quick)

    def __call__(self, x: np.ndarray, left: np.ndarray, right: np.ndarray, inputs: Any) -> np.ndarray:
        total = np.zeros(())
        for (us, used), (vs, _) in zip(_blocks(left, self._batch), _blocks(right, self._batch), strict=True):
            for u, v in zip(us[:used], vs[:used], strict=True):
                total = total + np.asarray(self._program(x, u, v, inputs))
        return total


def summed_along(
    function: Callable[[jax.Array], jax.Array], x: jax.Array, left: jax.Array, right: jax.Array
) -> jax.Array:
    """The sum over rows of left' f''(x) right."""

    def along(u: jax.Array, v: jax.Array) -> jax.Array:
        return jax.jvp(lambda x: jax.jvp(function, (x,), (u,))[1], (x,), (v,))[1]

    return jax.vmap(along)(left, right).sum(0)


class Objective:
    """A scalar function of (x, inputs) with its derivatives, each compiled when first asked for.

    A `large` one fills the processor's cache, so it takes one direction at a time.
    """

    def __init__(
        self, identity: str, function: Function, x: np.ndarray, inputs: Any, quick: bool = False, large: bool = False
    ) -> None:
        self.identity, self.function = identity, function
        self._x, self._inputs, self.quick, self.large = x, inputs, quick, large
        self.batch = 1 if large else BATCH
        self.latest = threading.local()
        """What each thread remembers of its own fit."""

    @cached_property
    def _gradient(self) -> Program:
        def gradient(x: Any, inputs: Any) -> Any:
            value, gradient = jax.value_and_grad(self.function)(x, inputs)
            return jnp.append(gradient, value)

        return Program(self.identity, gradient, self._x, self._inputs, quick=self.quick)

    @cached_property
    def curvature(self) -> Tangents:
        """Hessian-vector products."""
        gradient = jax.grad(self.function)
        return Tangents(self.identity + " curvature", gradient, self._x, self._inputs, self.quick, self.batch)

    def compile(self, curvature: bool = True) -> None:
        """Start the compilations together, so that they share the cores."""
        _ = curvature and self.curvature, self._gradient

    def value_and_gradient(self, x: np.ndarray, inputs: Any) -> tuple[float, np.ndarray]:
        packed = np.asarray(self._gradient(x, inputs))
        return float(packed[-1]), packed[:-1]
