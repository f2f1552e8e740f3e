"""Compiled derivatives in the elements that are integrated out. H is the objective's Hessian in those alone."""

import hashlib
from collections.abc import Callable
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import JaxprEqn

from assess.programs.compilation import Program
from assess.programs.derivatives import Objective, summed_along
from assess.programs.tracing import Inputs

_NUMBERS_IN_A_BATCH = 2_000_000
"""Directions go through the program together while its arrays for all of them fit the processor's cache."""


class InnerDerivatives:
    """Directions are rows over all of x. Each number of them has its own programs, which take them in one call."""

    def __init__(self, objective: Objective, integrated: np.ndarray, x: np.ndarray, inputs: Inputs, work: int) -> None:
        self.objective, self._integrated, self._x, self._inputs = objective, integrated, x, inputs
        self._identity = f"{objective.identity} {hashlib.sha256(integrated.tobytes()).hexdigest()}"
        self._widest_batch = max(_NUMBERS_IN_A_BATCH // max(work, 1), 1)
        self._programs: dict[int, tuple[Program, Program]] = {}

    @cached_property
    def _split(self) -> Callable[[jax.Array, jax.Array, Inputs], jax.Array]:
        """The objective of two copies of x. A parameter with nothing to integrate is read from the second.

        JAX then knows its tangents to be zero, and drops from H whatever depends on such parameters alone, such as
        the determinant of a covariance.
        """
        traced = jax.make_jaxpr(lambda inner, _, inputs: self.objective.function(inner, inputs))
        closed = traced(self._x, self._x, self._inputs)
        inner, outer = closed.jaxpr.invars[:2]

        def reads_outer(equation: JaxprEqn) -> bool:
            if equation.primitive.name != "slice" or equation.invars[0] is not inner:
                return False
            return not self._integrated[equation.params["start_indices"][0] : equation.params["limit_indices"][0]].any()

        equations = [each.replace(invars=[outer]) if reads_outer(each) else each for each in closed.jaxpr.eqns]
        jaxpr = closed.jaxpr.replace(eqns=equations)
        return lambda *arguments: jax.core.eval_jaxpr(jaxpr, closed.consts, *jax.tree.leaves(arguments))[0]

    def _program(self, function: Callable[..., jax.Array], *directions: np.ndarray) -> Program:
        return Program(self._identity, function, self._x, *directions, self._inputs, quick=self.objective.quick)

    @cached_property
    def _coupling(self) -> Program:
        def coupling(x: jax.Array, direction: jax.Array, inputs: Inputs) -> jax.Array:
            def slopes(inner: jax.Array) -> jax.Array:
                return jnp.add(*jax.grad(self._split, (0, 1))(inner, x, inputs))

            def inner_slope(outer: jax.Array) -> jax.Array:
                return jax.grad(self._split)(x, outer, inputs)

            return jax.jvp(slopes, (x,), (direction,))[1] + jax.jvp(inner_slope, (x,), (direction,))[1]

        return self._program(coupling, self._x)

    def _for_directions(self, count: int) -> tuple[Program, Program]:
        def hessian(x: jax.Array, batches: jax.Array, inputs: Inputs) -> jax.Array:
            product = jax.linearize(lambda inner: jax.grad(self._split)(inner, x, inputs), x)[1]
            return jax.lax.map(jax.vmap(product), batches) if len(batches) > 1 else jax.vmap(product)(batches[0])

        def third(x: jax.Array, left: jax.Array, right: jax.Array, inputs: Inputs) -> jax.Array:
            def trace(x: jax.Array, pair: tuple[jax.Array, jax.Array]) -> jax.Array:
                return summed_along(lambda inner: self._split(inner, x, inputs), x, *pair)

            if len(left) == 1:
                return jax.grad(trace)(x, (left[0], right[0]))
            return jax.lax.scan(lambda total, pair: (total + jax.grad(trace)(x, pair), None), 0 * x, (left, right))[0]

        if count not in self._programs:
            batches = self.batched(np.zeros((count, 0)), np.zeros(0, dtype=int))
            self._programs[count] = self._program(hessian, batches), self._program(third, batches, batches)
        return self._programs[count]

    def compile(self) -> None:
        """Start on what is needed before the number of directions is known."""
        _ = self._coupling

    def batched(self, rows: np.ndarray, elements: np.ndarray) -> np.ndarray:
        """Rows over these elements, widened to all of x and padded to batches of one size."""
        batches = -(-len(rows) // self._widest_batch)
        wide = np.zeros((batches * -(-len(rows) // batches), self._x.size))
        wide[: len(rows), elements] = rows
        return wide.reshape(batches, -1, self._x.size)

    def coupling(self, x: np.ndarray, directions: np.ndarray, inputs: Inputs) -> np.ndarray:
        """Hessian-vector products, one by one. They leave out entries whose row and column are both not integrated."""
        return np.reshape([self._coupling(x, direction, inputs) for direction in directions], directions.shape)

    def products(self, x: np.ndarray, batches: jax.Array, inputs: Inputs) -> np.ndarray:
        """H times each direction, a row for each."""
        program = self._for_directions(batches.size // x.size)[0]
        return np.asarray(program(x, batches, inputs)).reshape(-1, x.size)

    def curvature_gradient(self, x: np.ndarray, left: np.ndarray, right: jax.Array, inputs: Inputs) -> np.ndarray:
        """The gradient in all of x of the sum over directions of left' H right."""
        return np.asarray(self._for_directions(right.size // x.size)[1](x, left, right, inputs))
