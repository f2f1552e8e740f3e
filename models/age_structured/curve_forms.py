"""The forms of selectivity, retention and discard mortality, beyond those that the models share."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from ..common.curves.equations import logistic
from ..common.curves.forms import Form, Term, parametric_forms
from ..common.curves.named import Axis
from .parts import AgeCurve

_JOIN_STEEPNESS = 20.0
_TOP_LOGIT = 9.0


def form_of(curve: AgeCurve, axis: Axis) -> Form:
    shared, x = parametric_forms(axis.x), axis.x
    rising, zero = shared["logistic"].terms, Term(0.0, "linear")
    match curve.form:
        case "flat":
            return Form(lambda x: jnp.ones(len(x)), {})
        case "logistic_width_95":
            terms = {"midpoint": rising["midpoint"], "width_95": rising["width"]}
            return Form(lambda x, midpoint, width_95: logistic(x, midpoint, width_95 / np.log(19)), terms)
        case "logistic_to_level":
            return Form(_logistic_to_level, rising | {"level_logit": Term(2.0, "linear")})
        case "logistic_from_one":
            return Form(_logistic_from_one, rising | {"level": Term(0.5, "linear")})
        case "double_normal_plateau":
            width = Term(2 * np.log(np.ptp(x) / 5), "linear")
            terms = {
                "peak": rising["midpoint"],
                "plateau_logit": Term(-2.0, "linear"),
                "log_rise": width,
                "log_fall": width,
            }
            first = 0 if curve.start is None else min(int(np.searchsorted(axis.lower, curve.start)), len(x) - 1)
            gap = np.diff(axis.lower)[max(len(x) // 2 - 1, 0)]
            return Form(partial(_plateau, first=first, gap=gap), terms | {f"{end}_logit": zero for end in curve.ends})
        case "random_walk":
            return Form(partial(_random_walk, axis.lower >= np.c_[curve.at]), {f"step_{at:g}": zero for at in curve.at})
        case "free":
            holding = np.maximum(np.searchsorted(curve.at, axis.lower, side="right") - 1, 0)
            return Form(partial(_free, holding), {f"logit_{at:g}": zero for at in curve.at})
    return shared[curve.form]


def dog_leg_terms(axis: Axis) -> dict[str, Term]:
    ratios = {f"log_ratio_{place}": Term(0.0, "linear") for place in ("first", "knee", "last")}
    return {"knee": Term(axis.x.mean(), "linear", fixed=True), **ratios}


def dog_leg(
    axis: Axis, knee: jax.Array, log_ratio_first: jax.Array, log_ratio_knee: jax.Array, log_ratio_last: jax.Array
) -> jax.Array:
    """A ratio whose logarithm runs in straight lines from the first class to the knee, and on to the last."""
    below = axis.x < knee
    end, at_end = jnp.where(below, axis.x[0], axis.x[-1]), jnp.where(below, log_ratio_first, log_ratio_last)
    along = (axis.x - knee) / jnp.where(end == knee, 1.0, end - knee)
    return jnp.exp(log_ratio_knee + along * (at_end - log_ratio_knee))


def _logistic_to_level(x: np.ndarray, midpoint: jax.Array, width: jax.Array, level_logit: jax.Array) -> jax.Array:
    return jax.nn.sigmoid(level_logit) * logistic(x, midpoint, width)


def _logistic_from_one(x: np.ndarray, midpoint: jax.Array, width: jax.Array, level: jax.Array) -> jax.Array:
    return 1 - (1 - level) * logistic(x, midpoint, width)


def _side_by_side(terms: dict[str, jax.Array]) -> jax.Array:
    return jnp.concatenate(jnp.broadcast_arrays(*terms.values()), axis=-1)


def _random_walk(reached: np.ndarray, x: np.ndarray, **steps: jax.Array) -> jax.Array:
    """The logarithm changes by each step, and the largest value is 1."""
    logarithm = _side_by_side(steps) @ reached.astype(float)
    return jnp.exp(logarithm - logarithm.max(-1, keepdims=True))


def _free(holding: np.ndarray, x: np.ndarray, **logits: jax.Array) -> jax.Array:
    """The logits are shifted together, so that the largest gives nearly 1."""
    values = _side_by_side(logits)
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
    """Two half normal curves, joined smoothly to a plateau (Methot and Wetzel 2013, appendix A)."""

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
