"""The forms that a curve over length or age can take: selectivity, retention, maturity, mortality or growth."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .equations import logistic

FormName = Literal[
    "constant",
    "linear",
    "power",
    "logistic",
    "logistic_95",
    "logistic_to_last",
    "declining_logistic",
    "double_normal",
    "free",
    "steps",
    "interpolated",
]


class Term(NamedTuple):
    """One parameter of a form."""

    start: float | None = None
    """None if the config must give it."""
    scale: Literal["linear", "log"] = "log"
    fixed: bool = False


class Form(NamedTuple):
    function: Callable[..., jax.Array]
    """Of x and the terms, by name."""
    terms: dict[str, Term]


def logistic_95(x: np.ndarray, midpoint: jax.Array, at_95: jax.Array) -> jax.Array:
    return logistic(x, midpoint, (at_95 - midpoint) / np.log(19))


def logistic_to_last(x: np.ndarray, width: jax.Array) -> jax.Array:
    """It reaches 0.999 at the last x."""
    return logistic(x, x[-1] - np.log(999) * width, width)


def declining_logistic(x: np.ndarray, midpoint: jax.Array, width: jax.Array) -> jax.Array:
    return logistic(x, midpoint, -width)


def double_normal(x: np.ndarray, peak: jax.Array, left_sd: jax.Array, right_sd: jax.Array) -> jax.Array:
    return jnp.exp(-0.5 * ((x - peak) / jnp.where(x < peak, left_sd, right_sd)) ** 2)


def parametric_forms(x: np.ndarray) -> dict[str, Form]:
    """With starts that suit the range of x."""
    span = float(np.ptp(x)) or 1.0
    middle, width = Term(x[0] + span / 2), Term(span / 10)
    return {
        "constant": Form(lambda x, value: value * np.ones(len(x)), {"value": Term()}),
        "linear": Form(
            lambda x, intercept, slope: intercept + slope * x,
            {"intercept": Term(scale="linear"), "slope": Term(0.0, "linear")},
        ),
        "power": Form(lambda x, a, b: a * x**b, {"a": Term(fixed=True), "b": Term(fixed=True)}),
        "logistic": Form(logistic, {"midpoint": middle, "width": width}),
        "logistic_95": Form(logistic_95, {"midpoint": middle, "at_95": Term(x[0] + 0.8 * span)}),
        "logistic_to_last": Form(logistic_to_last, {"width": width}),
        "declining_logistic": Form(declining_logistic, {"midpoint": middle, "width": width}),
        "double_normal": Form(double_normal, {"peak": middle, "left_sd": width, "right_sd": Term(span)}),
    }


def basis(form: str, x: np.ndarray, at: list[float]) -> np.ndarray:
    """For the forms that are a list of values: the weight of each value, by row, at each x."""
    if form == "steps":
        return np.eye(len(at) + 1)[:, np.searchsorted(at, x, side="right")]
    if form == "interpolated":
        return np.array([np.interp(x, at, row) for row in np.eye(len(at))])
    return np.eye(len(x))
