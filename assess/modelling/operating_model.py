"""The operating model of a projection or a management strategy evaluation: the stock now, and its yearly step."""

from collections.abc import Callable, Mapping, Sequence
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
    """What is asked of the stock in one future year."""

    kind: Literal["catch", "F"]
    amount: jax.Array
    """The catch or fishing mortality that is asked of the stock."""
    number: jax.Array
    """The position of the year in the future, from 0."""
    recruitment: jax.Array
    """A multiplier of this year's recruitment. It is 1, except in a robustness trial."""


class Index(NamedTuple):
    """An index of abundance that continues in the future: q × the quantity that it `follows` × lognormal error."""

    follows: str
    years: np.ndarray
    values: np.ndarray
    """The past observations, with NaN for a missing one."""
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
    """The catch in each past year, in the unit of the step's catch."""
    _: KW_ONLY
    indices: Mapping[str, Index] = field(default_factory=dict)
    stock: str | None = None
    """The quantity by which rules are judged; by default the model's `stock_measure`."""
    unfished: str | Numbers | None = None
    target: str | Numbers | None = None
    f_target: str | Numbers | None = None
    """The unfished stock and the targets for the stock and F. Each is a value, or names a parameter or quantity."""
    stock_measures: Sequence[str] = ()
    """Other measures of the stock. Like `stock`, a projection gives them for the year after its plan too."""
    only_for_rules: Sequence[str] = ()
    """Quantities that harvest rules may see, and that a projection leaves out."""


def take_step(
    stock: OperatingModel[State], state: State, year: Step
) -> tuple[State, dict[str, jax.Array], dict[str, Quantity]]:
    """The next state, and each quantity that has one value a year. Of a series by year, that is the first."""
    after, out = _recorded_step(stock, state, year)
    yearly = {name: q for name, q in out._quantities.items() if not q.shape or list(q.labels) == ["year"]}
    return after, {name: out._derived[name].ravel()[0] for name in yearly}, yearly


def _recorded_step(stock: OperatingModel[State], state: State, year: Step) -> tuple[State, Output]:
    out = Output()
    after = stock.step(state, year, out)
    if jax.tree.map(jnp.shape, after) != jax.tree.map(jnp.shape, state):
        raise InputError("The step of `operating_model` must return the next state, in the shape of the first.")
    return as_floats(after), out


def as_floats(state: State) -> State:
    return jax.tree.map(lambda part: jnp.asarray(part, dtype=float), state)


def require_derived(name: str, quantities: Mapping[str, Quantity]) -> None:
    if name not in quantities:
        raise InputError(f"The step of `operating_model` derives no single '{name}'. {suggestion(name, quantities)}")


def project_in_steps(
    stock: OperatingModel[State], kind: Literal["catch", "F"], amounts: jax.Array, measure: str | None, out: Output
) -> None:
    """Take the step once for each amount, and derive by year what it derives as one number or by year.

    The stock may be measured late in a year, so the last amount goes on for one year more.
    """
    quantities: dict[str, Quantity] = {}

    def year(state: State, plan: tuple[jax.Array, jax.Array]) -> tuple[State, dict[str, jax.Array]]:
        state, step = _recorded_step(stock, state, Step(kind, *plan, jnp.ones(())))
        for name, quantity in step._quantities.items():
            by_year = "year" in quantity.labels and len(quantity.labels) == len(quantity.shape)
            if (by_year or not quantity.shape) and name not in stock.only_for_rules:
                quantities[name] = quantity
        return state, {name: step._derived[name] for name in quantities}

    numbers = np.arange(len(amounts) + 1)
    series = jax.lax.scan(year, as_floats(stock.state), (jnp.append(amounts, amounts[-1]), jnp.asarray(numbers)))[1]
    for name, quantity in quantities.items():
        shown = numbers if name in (measure, stock.stock, *stock.stock_measures) else numbers[:-1]
        values = series[name][: len(shown)]
        by = _labels_of_axes(quantity) | {"year": stock.years[-1] + 1 + shown}
        if quantity.shape:
            axis = list(by).index("year")
            values = jnp.moveaxis(jnp.take(values, 0, axis + 1), 0, axis)
        out.derive(name, values, by=by, unit=quantity.unit, description=quantity.description)


def _labels_of_axes(quantity: Quantity) -> dict[str, np.ndarray]:
    by = {}
    for axis, (label, of_elements) in enumerate(quantity.labels.items()):
        along_first = np.moveaxis(of_elements.reshape(quantity.shape), axis, 0)
        by[label] = along_first.reshape(len(along_first), -1)[:, 0]
    return by
