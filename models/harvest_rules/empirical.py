"""Empirical harvest control rules, which need no assessment. With too few data, each keeps the current TAC."""

import math

from assess import Evidence, InputError

from .arguments import Amount, Count, Positive, rule_defaults


@rule_defaults(sets="catch")
def constant_catch(seen: Evidence, catch: Amount) -> float:
    return catch


@rule_defaults(sets="F")
def constant_f(seen: Evidence, f: Amount) -> float:
    return f


def plateau_step(
    seen: Evidence,
    plateau_from: Positive,
    plateau_to: Positive,
    plateau: Amount,
    step_width: Positive,
    step_height: Amount,
    closed_below: Amount = 0.0,
    mean_of: Count = 1,
) -> float:
    """New Zealand's rock lobster rule: a slope, a plateau, then steps that each add the share `step_height`."""
    if not closed_below < plateau_from <= plateau_to:
        raise InputError("it needs closed_below < plateau_from ≤ plateau_to.")
    if not (recent := seen.recent(mean_of)).size:
        return seen.last
    index = recent.mean()
    if index <= plateau_to:
        return plateau * min(max(index - closed_below, 0.0) / (plateau_from - closed_below), 1.0)
    # An index on the edge of a step must not fall short of it by rounding.
    return plateau * (1 + step_height) ** (math.floor((index - plateau_to) / step_width + 1e-9) + 1)


def cpue_target(
    seen: Evidence,
    target: Positive,
    gain: Amount,
    mean_of: Count = 3,
    relative: bool = True,
    weights: dict[str, Positive] | None = None,
) -> float:
    """TAC = last TAC × (1 + gain × (index/target - 1)); if not `relative`, last TAC + gain × (index - target)."""
    parts = [(weight, seen.recent(mean_of, name)) for name, weight in (weights or {"": 1.0}).items()]
    if not all(recent.size for _, recent in parts):
        return seen.last
    index = sum(weight * recent.mean() for weight, recent in parts) / sum(weight for weight, _ in parts)
    return max(seen.last + gain * (index - target) * (seen.last / target if relative else 1.0), 0.0)


@rule_defaults(every=2)
def rfb(
    seen: Evidence,
    multiplier: Positive | None = None,
    k: Positive | None = None,
    lowest: Positive | None = None,
    length_ratio: Positive | None = None,
    lengths: str | None = None,
    lc: Positive | None = None,
    linf: Positive | None = None,
) -> float:
    """ICES's rule for category 3 stocks: the last advice × r × f × b × m."""
    m, f = _precautionary_multiplier(multiplier, k), _length_ratio(seen, length_ratio, lengths, lc, linf)
    if (index := seen.recent()).size < 5:
        return seen.last
    r = index[-2:].mean() / index[-5:-2].mean() if index[-5:-2].any() else 0.0
    # The trigger is set once: one that followed the index down would never be reached.
    trigger = seen.memory.setdefault("trigger", 1.4 * (lowest or index.min()))
    assert isinstance(trigger, float)
    b = 1.0 if index[-1] >= trigger else index[-1] / trigger
    change = r * f * b * m
    return seen.last * (min(max(change, 0.7), 1.2) if b == 1 else change)


def _precautionary_multiplier(multiplier: float | None, k: float | None) -> float:
    if multiplier is not None:
        return multiplier
    if k is None or k >= 0.32:
        raise InputError("it needs a `multiplier`, or the growth rate `k` if that is below 0.32.")
    return 0.95 if k < 0.2 else 0.9


def _length_ratio(
    seen: Evidence, given: float | None, lengths: str | None, lc: float | None, linf: float | None
) -> float:
    """Return mean catch length over L(F = M) = 0.75 lc + 0.25 linf, or `given` until a length has been observed."""
    if lengths is not None:
        if lc is None or linf is None:
            raise InputError("with `lengths` it needs `lc` and `linf`.")
        if (recent := seen.recent(1, lengths)).size:
            return recent[0] / (0.75 * lc + 0.25 * linf)
    if given is None:
        raise InputError("it needs a `length_ratio`, for as long as no series of `lengths` has a value.")
    return given
