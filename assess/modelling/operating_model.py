"""A model as the true stock of a closed loop: where it stands after its data, and how it takes one more year."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Generic, Literal, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from assess.common.arrays import Array, Numbers
from assess.common.errors import InputError, suggestion
from assess.modelling.recording import Output, Quantity

State = TypeVar("State")


class Step(NamedTuple):
    """One future year."""

    kind: Literal["catch", "F"]
    amount: jax.Array
    """The catch or fishing mortality that is asked of the stock."""
    number: jax.Array
    """0 in the first future year."""
    recruitment: jax.Array
    """What multiplies this year's recruits: 1, except in a robustness trial."""


class Index(NamedTuple):
    """An observed series that can go on, as q × the quantity that it `follows`, with lognormal error."""

    follows: str
    years: np.ndarray
    values: np.ndarray
    """NaN where there is none."""
    q: Numbers | None = None
    sd: Numbers | None = None
    """If left out, these come in closed form from the quantity of that name in `evaluate`."""


@dataclass(frozen=True)
class OperatingModel(Generic[State]):
    """`step(state, year, out)` returns the next state, and derives the year's `catch`, stock and anything else.

    The state is an array of floats, or a tuple or dict of them.
    """

    step: Callable[[State, Step, Output], State]
    state: State
    years: np.ndarray
    """The past years. The future begins after the last."""
    catch: Array
    """In each of them, in the unit of the step's catch."""
    _: KW_ONLY
    indices: Mapping[str, Index] = field(default_factory=dict)
    stock: str | None = None
    """The quantity by which rules are judged; by default the model's `stock_measure`."""
    unfished: str | Numbers | None = None
    target: str | Numbers | None = None
    f_target: str | Numbers | None = None
    """Levels of the stock and of F: each a value, or the name of a parameter or derived quantity."""


def take_step(
    stock: OperatingModel[State], state: State, year: Step
) -> tuple[State, dict[str, jax.Array], dict[str, Quantity]]:
    """The next state, and each quantity that has one value a year. Of a series by year, that is the first."""
    out = Output()
    after = stock.step(state, year, out)
    if jax.tree.map(jnp.shape, after) != jax.tree.map(jnp.shape, state):
        raise InputError("The step of `operating_model` must return the next state, in the shape of the first.")
    yearly = {name: q for name, q in out._quantities.items() if not q.shape or list(q.labels) == ["year"]}
    return as_floats(after), {name: out._derived[name].ravel()[0] for name in yearly}, yearly


def as_floats(state: State) -> State:
    return jax.tree.map(lambda part: jnp.asarray(part, dtype=float), state)


def require_derived(name: str, quantities: Mapping[str, Quantity]) -> None:
    if name not in quantities:
        raise InputError(f"The step of `operating_model` derives no single '{name}'. {suggestion(name, quantities)}")


def project_in_steps(
    stock: OperatingModel[State], kind: Literal["catch", "F"], amounts: jax.Array, measure: str | None, out: Output
) -> None:
    """The stock may be measured late in a year, so the last amount goes on for one year more."""
    quantities: dict[str, Quantity] = {}

    def year(state: State, plan: tuple[jax.Array, jax.Array]) -> tuple[State, dict[str, jax.Array]]:
        state, values, declared = take_step(stock, state, Step(kind, *plan, jnp.ones(())))
        quantities.update(declared)
        return state, values

    numbers = np.arange(len(amounts) + 1)
    series = jax.lax.scan(year, as_floats(stock.state), (jnp.append(amounts, amounts[-1]), jnp.asarray(numbers)))[1]
    for name, quantity in quantities.items():
        shown = numbers if name in (measure, stock.stock) else numbers[:-1]
        by = {"year": stock.years[-1] + 1 + shown}
        out.derive(name, series[name][: len(shown)], by=by, unit=quantity.unit, description=quantity.description)
