"""The forms that a curve over age or length can take: selectivity, retention, maturity, mortality or growth.

Each is a function of the classes x and of its terms. A term has x's axis last, with length 1 unless it has `places`.
Below, s(z) = 1/(1 + exp(-z)).
"""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .equations import double_normal, logistic

FormName = Literal[
    "flat",
    "constant",
    "linear",
    "power",
    "logistic",
    "logistic_95",
    "logistic_width_95",
    "logistic_to_last",
    "logistic_to_level",
    "logistic_from_one",
    "declining_logistic",
    "double_normal",
    "double_normal_plateau",
    "random_walk",
    "free_logits",
    "free",
    "steps",
    "interpolated",
]
NEEDING_AT = ("random_walk", "free_logits", "steps", "interpolated")
_JOIN_STEEPNESS = 20.0
_TOP_LOGIT = 9.0


class Axis(NamedTuple):
    """The classes of length or age: `name` labels them by their `lower` edges, and curves are read at `x`."""

    name: str
    lower: np.ndarray
    x: np.ndarray


class Term(NamedTuple):
    """One parameter of a form. With no `start`, the config must give one. With `places`, it has a value at each."""

    start: float | None = None
    scale: Literal["linear", "log"] = "log"
    fixed: bool = False
    places: np.ndarray | None = None


class Form(NamedTuple):
    function: Callable[..., jax.Array]
    terms: dict[str, Term]


def form_of(name: FormName, axis: Axis, at: list[float], ends: list[str], start: float | None) -> Form:
    """A form, with starting values that suit the range of x."""
    x, lower, span = axis.x, axis.lower, float(np.ptp(axis.x)) or 1.0
    middle, width, zero = Term(x[0] + span / 2), Term(span / 10), Term(0.0, "linear")
    rising, log_width = {"midpoint": middle, "width": width}, Term(2 * np.log(span / 5), "linear")
    plateau = {"peak": middle, "plateau_logit": Term(-2.0, "linear"), "log_rise": log_width, "log_fall": log_width}
    first = 0 if start is None else min(int(np.searchsorted(lower, start)), len(x) - 1)
    return {
        "flat": Form(lambda x: jnp.ones(len(x)), {}),
        "constant": Form(lambda x, value: value * np.ones(len(x)), {"value": Term()}),
        "linear": Form(_linear, {"intercept": Term(scale="linear"), "slope": zero}),
        "power": Form(lambda x, a, b: a * x**b, {"a": Term(fixed=True), "b": Term(fixed=True)}),
        "logistic": Form(logistic, rising),
        "logistic_95": Form(_logistic_95, {"midpoint": middle, "at_95": Term(x[0] + 0.8 * span)}),
        "logistic_width_95": Form(_logistic_width_95, {"midpoint": middle, "width_95": width}),
        "logistic_to_last": Form(_logistic_to_last, {"width": width}),
        "logistic_to_level": Form(_logistic_to_level, rising | {"level_logit": Term(2.0, "linear")}),
        "logistic_from_one": Form(_logistic_from_one, rising | {"level": Term(0.5, "linear")}),
        "declining_logistic": Form(lambda x, midpoint, width: logistic(x, midpoint, -width), rising),
        "double_normal": Form(double_normal, {"peak": middle, "left_sd": width, "right_sd": Term(span)}),
        "double_normal_plateau": Form(
            partial(_plateau, first=first, gap=np.diff(lower)[max(len(x) // 2 - 1, 0)]),
            plateau | {f"{end}_logit": zero for end in ends},
        ),
        "random_walk": Form(partial(_random_walk, lower, at), {f"step_{place:g}": zero for place in at}),
        "free_logits": Form(partial(_free_logits, lower, at), {f"logit_{place:g}": zero for place in at}),
        "free": Form(lambda x, value: value, {"value": Term(0.5, places=lower)}),
        "steps": Form(
            lambda x, value: value @ np.eye(len(at) + 1)[:, np.searchsorted(at, x, side="right")],
            {"value": Term(places=np.append(lower[0], at))},
        ),
        "interpolated": Form(lambda x, value: value @ interpolation(x, at), {"value": Term(places=np.array(at))}),
    }[name]


def interpolation(x: np.ndarray, at: list[float]) -> np.ndarray:
    """By knot and x, the weights of straight lines between the knots `at`, which are level beyond them."""
    return np.array([np.interp(x, at, row) for row in np.eye(len(at))])


def dog_leg(axis: Axis) -> Form:
    """A ratio whose logarithm runs in straight lines from the first class to the knee, and on to the last."""

    def ratio(x: np.ndarray, knee: jax.Array, **log_ratios: jax.Array) -> jax.Array:
        first, at_knee, last = log_ratios.values()
        end, at_end = jnp.where(x < knee, x[0], x[-1]), jnp.where(x < knee, first, last)
        return jnp.exp(at_knee + (x - knee) / jnp.where(end == knee, 1.0, end - knee) * (at_end - at_knee))

    ratios = {f"log_ratio_{place}": Term(0.0, "linear") for place in ("first", "knee", "last")}
    return Form(ratio, {"knee": Term(axis.x.mean(), "linear", fixed=True), **ratios})


def _linear(x: np.ndarray, intercept: jax.Array, slope: jax.Array) -> jax.Array:
    return intercept + slope * x


def _logistic_95(x: np.ndarray, midpoint: jax.Array, at_95: jax.Array) -> jax.Array:
    """A logistic curve that is 0.5 at the midpoint and 0.95 at `at_95`."""
    return _logistic_width_95(x, midpoint, at_95 - midpoint)


def _logistic_width_95(x: np.ndarray, midpoint: jax.Array, width_95: jax.Array) -> jax.Array:
    """s(ln 19 × (x - midpoint)/width_95), which reaches 0.95 at `width_95` above the midpoint."""
    return logistic(x, midpoint, width_95 / np.log(19))


def _logistic_to_last(x: np.ndarray, width: jax.Array) -> jax.Array:
    """A logistic curve that reaches 0.999 in the last class."""
    return logistic(x, x[-1] - np.log(999) * width, width)


def _logistic_to_level(x: np.ndarray, midpoint: jax.Array, width: jax.Array, level_logit: jax.Array) -> jax.Array:
    """A logistic curve that rises to s(level_logit)."""
    return jax.nn.sigmoid(level_logit) * logistic(x, midpoint, width)


def _logistic_from_one(x: np.ndarray, midpoint: jax.Array, width: jax.Array, level: jax.Array) -> jax.Array:
    """A logistic curve that falls from 1 to `level`."""
    return 1 - (1 - level) * logistic(x, midpoint, width)


def _side_by_side(terms: dict[str, jax.Array]) -> jax.Array:
    return jnp.concatenate(jnp.broadcast_arrays(*terms.values()), axis=-1)


def _random_walk(lower: np.ndarray, at: list[float], x: np.ndarray, **steps: jax.Array) -> jax.Array:
    """The logarithm changes by a step at each class in `at`, and the largest value is 1."""
    logarithm = _side_by_side(steps) @ (lower >= np.c_[at]).astype(float)
    return jnp.exp(logarithm - logarithm.max(-1, keepdims=True))


def _free_logits(lower: np.ndarray, at: list[float], x: np.ndarray, **logits: jax.Array) -> jax.Array:
    """s(logit - the largest logit + 9), from each class in `at` to the next, so that the largest is nearly 1."""
    values, holding = _side_by_side(logits), np.maximum(np.searchsorted(at, lower, side="right") - 1, 0)
    return jax.nn.sigmoid(values - values.max(-1, keepdims=True) + _TOP_LOGIT)[..., holding]


def _plateau(
    x: np.ndarray,
    peak: jax.Array,
    plateau_logit: jax.Array,
    log_rise: jax.Array,
    log_fall: jax.Array,
    first_logit: jax.Array | None = None,
    last_logit: jax.Array | None = None,
    height: jax.Array | float = 1.0,
    *,
    first: int,
    gap: float,
) -> jax.Array:
    """Two limbs exp(-(x - top)²/exp(log width)), joined smoothly to a plateau (Methot and Wetzel 2013, appendix A)."""

    def limb(top: jax.Array, log_width: jax.Array, end: float, level: jax.Array | None) -> jax.Array:
        bell, at_end = (jnp.exp(-((at - top) ** 2) / jnp.exp(log_width)) for at in (x, end))
        return height * bell if level is None else level + (height - level) * (bell - at_end) / (1 - at_end)

    def past(top: jax.Array) -> jax.Array:
        return jax.nn.sigmoid(_JOIN_STEEPNESS * (x - top) / (1 + jnp.abs(x - top)))

    shoulder = peak + gap + (0.99 * x[-1] - peak - gap) * jax.nn.sigmoid(plateau_logit)
    rise = limb(peak, log_rise, x[first], None if first_logit is None else jax.nn.sigmoid(first_logit))
    fall = limb(shoulder, log_fall, x[-1], None if last_logit is None else height * jax.nn.sigmoid(last_logit))
    curve = rise * (1 - past(peak)) + past(peak) * (height * (1 - past(shoulder)) + fall * past(shoulder))
    return jnp.where(x < x[first], (x / x[first]) ** 2 * curve[..., first, None], curve) if first else curve
