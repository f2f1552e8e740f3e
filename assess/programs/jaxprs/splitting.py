"""Tell apart, in a traced objective, what depends on the random effects and what on the other parameters alone.

The search for the effects' mode holds the rest still. It need not differentiate, nor even compute, a term such as the
determinant of a covariance, which can cost a hundred times as much as all the others.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np

from assess.common.jax_internals import eval_jaxpr, is_literal, used_inputs
from assess.programs.arguments import Inputs
from assess.programs.jaxprs.inspection import work_of

if TYPE_CHECKING:
    from assess.common.jax_internals import JaxprEqn


class SplitObjective:
    """The objective of two copies of x. A parameter with nothing to integrate is read from the second, `outer`."""

    def __init__(
        self, function: Callable[[jax.Array, Inputs], jax.Array], integrated: np.ndarray, x: np.ndarray, inputs: Inputs
    ) -> None:
        closed = jax.make_jaxpr(lambda inner, outer, inputs: function(inner, inputs))(x, x, inputs)
        inner, outer = closed.jaxpr.invars[:2]

        def reads_outer(equation: JaxprEqn) -> bool:
            if equation.primitive.name != "slice" or equation.invars[0] is not inner:
                return False
            return not integrated[equation.params["start_indices"][0] : equation.params["limit_indices"][0]].any()

        equations = [each.replace(invars=[outer]) if reads_outer(each) else each for each in closed.jaxpr.eqns]
        self._whole, self._constants = closed.jaxpr.replace(eqns=equations), closed.consts
        # The steps that the effects reach, and the values that those take from the other steps.
        moving = {inner}
        still_steps: list[JaxprEqn] = []
        moving_steps: list[JaxprEqn] = []
        for equation in equations:
            if moves := any(value in moving for value in equation.invars if not is_literal(value)):
                moving.update(equation.outvars)
            (moving_steps if moves else still_steps).append(equation)
        used = [*(value for step in moving_steps for value in step.invars), *closed.jaxpr.outvars]
        handed = list(dict.fromkeys(value for value in used if not is_literal(value) and value not in moving))
        unnamed = closed.jaxpr.debug_info.with_unknown_names()
        self._still = closed.jaxpr.replace(eqns=still_steps, outvars=handed, debug_info=unnamed)
        self._moving = closed.jaxpr.replace(
            constvars=[], invars=[inner, *handed], eqns=moving_steps, debug_info=unnamed
        )

    def __call__(self, inner: jax.Array, outer: jax.Array, inputs: Inputs) -> jax.Array:
        return eval_jaxpr(self._whole, self._constants, inner, outer, *jax.tree.leaves(inputs))[0]

    @property
    def work(self) -> int:
        """Roughly how many numbers depend on the effects."""
        return work_of(self._moving)

    def up_to_a_constant(self, inner: jax.Array, outer: jax.Array, inputs: Inputs) -> jax.Array:
        """What the effects' gradient has no use for can only add a constant, so it is replaced by zeros."""
        handed = eval_jaxpr(self._still, self._constants, inner, outer, *jax.tree.leaves(inputs))
        kept = [value if needed else jnp.zeros_like(value) for value, needed in zip(handed, self._needed, strict=True)]
        return self._of_handed(inner, *kept)

    def _of_handed(self, *arguments: jax.Array) -> jax.Array:
        return eval_jaxpr(self._moving, [], *arguments)[0]

    @cached_property
    def _needed(self) -> list[bool]:
        gradient = jax.make_jaxpr(jax.grad(self._of_handed))(*(value.aval for value in self._moving.invars))
        return used_inputs(gradient.jaxpr)[1:]
