"""Compiled derivatives in the elements that are integrated out. H is the objective's Hessian in those alone."""

import hashlib
from collections.abc import Callable
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np

from assess.programs.arguments import Inputs
from assess.programs.compilation import Program
from assess.programs.derivatives import Objective, summed_along
from assess.programs.jaxprs.splitting import SplitObjective

_NUMBERS_IN_A_BATCH = 2_000_000
"""Directions go through the program together while its arrays for all of them fit the processor's cache."""


class InnerDerivatives:
    """Directions are rows over all of x. Each number of them has its own programs, which take them in one call."""

    def __init__(self, objective: Objective, integrated: np.ndarray, x: np.ndarray, inputs: Inputs) -> None:
        self.objective, self._integrated, self._x, self._inputs = objective, integrated, x, inputs
        self._identity = f"{objective.identity} {hashlib.sha256(integrated.tobytes()).hexdigest()}"
        self._programs: dict[int, tuple[Program, Program]] = {}

    @cached_property
    def split(self) -> SplitObjective:
        return SplitObjective(self.objective.function, self._integrated, self._x, self._inputs)

    def _program(self, function: Callable[..., jax.Array], *directions: np.ndarray) -> Program:
        return Program(self._identity, function, self._x, *directions, self._inputs, quick=self.objective.quick)

    @cached_property
    def _slope(self) -> Program:
        def slope(x: jax.Array, inputs: Inputs) -> jax.Array:
            value, gradient = jax.value_and_grad(self.split.up_to_a_constant)(x, x, inputs)
            return jnp.append(gradient, value)

        return self._program(slope)

    @cached_property
    def _coupling(self) -> Program:
        def coupling(x: jax.Array, direction: jax.Array, inputs: Inputs) -> jax.Array:
            def slopes(inner: jax.Array) -> jax.Array:
                return jnp.add(*jax.grad(self.split, (0, 1))(inner, x, inputs))

            def inner_slope(outer: jax.Array) -> jax.Array:
                return jax.grad(self.split)(x, outer, inputs)

            return jax.jvp(slopes, (x,), (direction,))[1] + jax.jvp(inner_slope, (x,), (direction,))[1]

        return self._program(coupling, self._x)

    def _for_directions(self, count: int) -> tuple[Program, Program]:
        def hessian(x: jax.Array, directions: jax.Array, inputs: Inputs) -> jax.Array:
            product = jax.vmap(jax.linearize(lambda inner: jax.grad(self.split)(inner, x, inputs), x)[1])
            if len(batches := self._batches(directions)) == 1:
                return product(directions)
            return jax.lax.map(product, batches).reshape(-1, x.size)[:count]

        def third(x: jax.Array, left: jax.Array, right: jax.Array, inputs: Inputs) -> jax.Array:
            def trace(x: jax.Array, pair: tuple[jax.Array, jax.Array]) -> jax.Array:
                return summed_along(lambda inner: self.split(inner, x, inputs), x, *pair)

            if len((pairs := (self._batches(left), self._batches(right)))[0]) == 1:
                return jax.grad(trace)(x, (left, right))
            return jax.lax.scan(lambda total, pair: (total + jax.grad(trace)(x, pair), None), 0 * x, pairs)[0]

        if count not in self._programs:
            rows = np.zeros((count, self._x.size))
            self._programs[count] = self._program(hessian, rows), self._program(third, rows, rows)
        return self._programs[count]

    def _batches(self, rows: jax.Array) -> jax.Array:
        """Padded to one size."""
        count = -(-len(rows) // max(_NUMBERS_IN_A_BATCH // max(self.split.work, 1), 1))
        return jnp.pad(rows, ((0, -len(rows) % count), (0, 0))).reshape(count, -1, self._x.size)

    def compile(self) -> None:
        """Start on what is needed before the number of directions is known."""
        _ = self._coupling, self._slope

    def slope(self, x: np.ndarray, inputs: Inputs) -> tuple[float, np.ndarray]:
        """The objective, but for terms that the effects do not move; and a gradient that is right for the effects."""
        packed = np.asarray(self._slope(x, inputs))
        return float(packed[-1]), packed[:-1]

    def coupling(self, x: np.ndarray, directions: np.ndarray, inputs: Inputs) -> np.ndarray:
        """Hessian-vector products, one by one. They leave out entries whose row and column are both not integrated."""
        return np.reshape([self._coupling(x, direction, inputs) for direction in directions], directions.shape)

    def products(self, x: np.ndarray, directions: jax.Array, inputs: Inputs) -> np.ndarray:
        """H times each direction, a row for each."""
        return np.asarray(self._for_directions(len(directions))[0](x, directions, inputs))

    def curvature_gradient(self, x: np.ndarray, left: np.ndarray, right: jax.Array, inputs: Inputs) -> np.ndarray:
        """The gradient in all of x of the sum over rows of left' H right."""
        return np.asarray(self._for_directions(len(right))[1](x, left, right, inputs))
