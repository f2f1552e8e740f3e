"""The value, gradient and Hessian of many small problems of one shape, in one call."""

from collections.abc import Sequence

import jax
import numpy as np

from assess.programs.arguments import Inputs
from assess.programs.compilation import Program
from assess.programs.derivatives import Objective, unit_directions
from assess.programs.threads import in_threads


class BatchedDerivatives:
    """Each problem has its own inputs. Derivatives are in `elements`; `width` problems go through `vmap` at a time."""

    def __init__(
        self, objective: Objective, inputs: Sequence[Inputs], size: int, elements: np.ndarray, width: int
    ) -> None:
        def one(x: jax.Array, inputs: Inputs, directions: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
            def along(direction: jax.Array) -> tuple[tuple[jax.Array, jax.Array], tuple[jax.Array, jax.Array]]:
                return jax.jvp(lambda x: jax.value_and_grad(objective.function)(x, inputs), (x,), (direction,))

            (value, gradient), (_, rows) = jax.vmap(along, out_axes=(None, 0))(directions)
            return value, gradient, rows

        def many(x: jax.Array, inputs: Inputs, directions: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
            axes = Inputs._make([None if shared else 0, 0, 0, 0])
            return jax.vmap(one, (0, axes, None))(x, inputs, directions)

        # The model's constants are most of the arrays, and refits all have the same.
        shared = all(each.constants is inputs[0].constants for each in inputs)
        self._shared = {"constants": inputs[0].constants} if shared else {}
        own = [each._replace(constants=None) for each in inputs] if shared else inputs
        self._inputs = jax.tree.map(lambda *leaves: np.stack([np.asarray(leaf) for leaf in leaves]), *own)
        self._elements, self._directions, self._width = elements, unit_directions(size, elements), width
        example = np.zeros((width, size)), self._of(np.zeros(width, dtype=int)), self._directions
        self._program = Program(f"{objective.identity} {shared}", many, *example)

    def __call__(self, x: np.ndarray, problems: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A row of x for each of the problems with these numbers."""

        def batch(first: int) -> list[np.ndarray]:
            rows = np.minimum(np.arange(first, first + self._width), len(x) - 1)
            return [np.asarray(part) for part in self._program(x[rows], self._of(problems[rows]), self._directions)]

        batches = in_threads(batch, range(0, len(x), self._width))
        value, gradient, rows = (np.concatenate(parts)[: len(x)] for parts in zip(*batches, strict=True))
        hessian = rows[..., self._elements]
        return value, gradient[:, self._elements], (hessian + hessian.mT) / 2

    def _of(self, problems: np.ndarray) -> Inputs:
        return jax.tree.map(lambda leaf: leaf[problems], self._inputs)._replace(**self._shared)
