"""Look inside a traced function for what its machine code does not show."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import jax
import numpy as np
from jax.lax import GatherScatterMode

from assess.common.jax_internals import custom_jvp_rule, is_literal, used_inputs

if TYPE_CHECKING:
    from assess.common.jax_internals import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, Var

# Each of these runs Python that no trace records.
_OPAQUE = ("callback", "debug_print", "custom_vjp", "custom_vmap", "custom_transpose", "linear_call")


class UncacheableError(Exception):
    """Nothing shows that two such functions are the same."""


def arguments_used(function: Callable[..., object], *example: object) -> list[bool]:
    """For each array among the arguments, whether the function's result depends on it."""
    return used_inputs(jax.make_jaxpr(function)(*example).jaxpr)


def work_of(jaxpr: Jaxpr) -> int:
    total = 0
    for equation in jaxpr.eqns:
        inner = [getattr(value, "jaxpr", value) for value in equation.params.values()]
        repeats = equation.params.get("length", 1) if equation.primitive.name == "scan" else 1
        total += repeats * sum(work_of(value) for value in inner if hasattr(value, "eqns"))
        total += sum(getattr(variable.aval, "size", 0) for variable in equation.outvars)
    return total


def rules_digest(jaxpr: Jaxpr, orders: int) -> bytes:
    """A hash of how `orders` more derivatives would be taken: where each custom rule and `stop_gradient` lies, and
    what the rules say. Only the rules are traced, so a function without any costs one pass over its equations."""
    known: dict[tuple[Jaxpr, int], bytes] = {}

    def of(jaxpr: Jaxpr, orders: int) -> bytes:
        if (jaxpr, orders) not in known:
            places: dict[Var | Literal, int] = {}
            parts: list[object] = []
            for equation in jaxpr.eqns:
                name = equation.primitive.name
                if any(word in name for word in _OPAQUE):
                    raise UncacheableError
                parts += name, [of(_open(inner), orders) for inner in _inner(equation)]
                for variable in (*equation.invars, *equation.outvars):
                    parts.append(-1 if is_literal(variable) else places.setdefault(variable, len(places)))
                if name == "custom_jvp_call" and orders:
                    rule, written = _rule(equation)
                    parts += written, of(rule, orders - 1)
            known[jaxpr, orders] = hashlib.sha256(repr(parts).encode()).digest()
        return known[jaxpr, orders]

    return of(jaxpr, orders)


def _rule(equation: JaxprEqn) -> tuple[Jaxpr, list[str | bytes]]:
    """A custom derivative, with its text and the numbers that its text leaves out."""
    try:
        rule, constants = custom_jvp_rule(equation)
        return rule, [str(rule), *(np.asarray(array).tobytes() for array in (*constants, *_numbers(rule)))]
    except Exception as error:  # a rule may refuse an order that this fit never needs
        raise UncacheableError from error


def _numbers(jaxpr: Jaxpr | ClosedJaxpr) -> Iterator[object]:
    yield from getattr(jaxpr, "consts", ())
    used = [*jaxpr.outvars, *(variable for equation in jaxpr.eqns for variable in equation.invars)]
    yield from (variable.val for variable in used if hasattr(variable, "val"))
    for equation in jaxpr.eqns:
        for inner in _inner(equation):
            yield from _numbers(inner)


def _inner(equation: JaxprEqn) -> list[Jaxpr | ClosedJaxpr]:
    values = (item for value in equation.params.values() for item in (value if isinstance(value, tuple) else [value]))
    return [value for value in values if hasattr(value, "eqns")]


def _open(jaxpr: Jaxpr | ClosedJaxpr) -> Jaxpr:
    return getattr(jaxpr, "jaxpr", jaxpr)  # type: ignore[arg-type]


def with_clipped_indices(jaxpr: Jaxpr) -> Jaxpr:
    """JAX reads the nearest element for an index past the end, but leaves that element out of the gradient, and an
    optimiser then searches in vain. This gives the same values, with the gradient that belongs to them."""

    def changed(value: Jaxpr | ClosedJaxpr | tuple) -> object:
        if isinstance(value, tuple):
            return tuple(map(changed, value)) if type(value) is tuple else value
        if not hasattr(value, "eqns") or (inner := with_clipped_indices(_open(value))) is _open(value):
            return value
        return inner if _open(value) is value else value.replace(jaxpr=inner)

    def clipped(equation: JaxprEqn) -> JaxprEqn:
        if equation.primitive.name == "gather" and equation.params["mode"] == GatherScatterMode.PROMISE_IN_BOUNDS:
            return equation.replace(params=equation.params | {"mode": GatherScatterMode.CLIP})
        if not (before := _inner(equation)):
            return equation
        after = equation.replace(params={name: changed(value) for name, value in equation.params.items()})
        return equation if all(old is new for old, new in zip(before, _inner(after), strict=True)) else after

    equations = [clipped(equation) for equation in jaxpr.eqns]
    same = all(old is new for old, new in zip(jaxpr.eqns, equations, strict=True))
    return jaxpr if same else jaxpr.replace(eqns=equations)
