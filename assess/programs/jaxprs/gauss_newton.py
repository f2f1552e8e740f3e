"""Change a traced objective so that its Hessian is Gauss-Newton's.

The Hessian of a square z² holds z times the curvature of z, which is noise: it averages zero and has either sign. A
filter must not see that of the future. So each outermost square becomes z̄² + (z - z̄)², with z̄ held at z's value.
That works on penalties as on declared processes; what is no square keeps its own Hessian.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import jax

from assess.common.jax_internals import eval_jaxpr, is_literal

if TYPE_CHECKING:
    from assess.common.jax_internals import Jaxpr, JaxprEqn, Literal, Var

# log1p is here because it turns the square inside Student's t into that of a normal with less weight.
_LINEAR = {"add", "add_any", "sub", "neg", "reduce_sum", "cumsum", "select_n", "convert_element_type", "log1p"}
_LINEAR |= {"broadcast_in_dim", "reshape", "squeeze", "transpose", "concatenate", "stack", "pad", "split", "copy"}
_LINEAR |= {"slice", "dynamic_slice", "dynamic_update_slice", "gather", "scatter", "scatter-add"}
_PRODUCTS = ("mul", "dot_general")


def gauss_newton(function: Callable[[jax.Array], jax.Array], example: jax.Array) -> Callable[[jax.Array], jax.Array]:
    """The same value and the Gauss-Newton Hessian. Its gradient means nothing."""
    closed = jax.make_jaxpr(function)(example)
    jaxpr, _ = _rewritten(closed.jaxpr, [True], [False])
    return lambda x: eval_jaxpr(jaxpr, closed.consts, x)[0]


def _rewritten(jaxpr: Jaxpr, varying_in: Sequence[bool], buried_out: Sequence[bool]) -> tuple[Jaxpr, list[bool]]:
    """Also says which inputs are buried: on their way to the result they pass through something nonlinear."""
    varying, buried = _chosen(jaxpr.invars, varying_in), _chosen(jaxpr.outvars, buried_out)
    for equation in jaxpr.eqns:
        varying.update(equation.outvars if any(_among(equation.invars, varying)) else ())
    equations = []
    for equation in reversed(jaxpr.eqns):
        name, moves = equation.primitive.name, _among(equation.invars, varying)
        outputs, inputs = _among(equation.outvars, buried), [True] * len(moves)
        replacement = equation
        if name in ("jit", "scan") and any(moves):
            replacement, inputs = _with_rewritten_body(equation, moves, outputs)
        elif any(moves) and not any(outputs):
            if _is_square(equation):
                replacement = _flattened(equation)
            elif name in _LINEAR or (name in _PRODUCTS and not all(moves)) or (name == "div" and not moves[1]):
                inputs = [False] * len(moves)
        buried |= _chosen(equation.invars, inputs)
        equations.append(replacement)
    return jaxpr.replace(eqns=equations[::-1]), _among(jaxpr.invars, buried)


def _with_rewritten_body(equation: JaxprEqn, moves: list[bool], outputs: list[bool]) -> tuple[JaxprEqn, list[bool]]:
    closed, first, count = (equation.params.get(key, 0) for key in ("jaxpr", "num_consts", "num_carry"))
    carry = slice(first, first + count)
    moves = [*moves[:first], *[True] * count, *moves[carry.stop :]]
    while True:
        body, inputs = _rewritten(closed.jaxpr, moves, outputs)
        # What a loop carries out of one turn goes into the next.
        wider = [one or other for one, other in zip(outputs, inputs[carry], strict=False)] + outputs[count:]
        if wider == outputs:
            return equation.replace(params=equation.params | {"jaxpr": closed.replace(jaxpr=body)}), inputs
        outputs = wider


def _is_square(equation: JaxprEqn) -> bool:
    name, last = equation.primitive.name, equation.invars[-1]
    if name == "pow":
        return is_literal(last) and bool(last.val == 2)
    if name == "integer_pow":
        return equation.params["y"] == 2
    return name == "square" or (name in _PRODUCTS and equation.invars[0] is last)


def _flattened(equation: JaxprEqn) -> JaxprEqn:
    root = equation.invars[0]

    def square(z: jax.Array) -> jax.Array:
        operands = [one.val if is_literal(one) else z for one in equation.invars]
        return equation.primitive.bind(*operands, **equation.params)

    @jax.jit
    def flattened(z: jax.Array) -> jax.Array:
        held = jax.lax.stop_gradient(z)
        return square(held) + square(z - held)

    (call,) = jax.make_jaxpr(flattened)(root.aval).eqns
    return call.replace(invars=[root], outvars=equation.outvars)


def _chosen(atoms: Sequence[Var | Literal], flags: Sequence[bool]) -> set[Var | Literal]:
    return {atom for atom, flag in zip(atoms, flags, strict=True) if flag and not is_literal(atom)}


def _among(atoms: Sequence[Var | Literal], variables: set[Var | Literal]) -> list[bool]:
    return [not is_literal(atom) and atom in variables for atom in atoms]
