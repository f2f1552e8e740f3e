"""Hockey-stick harvest control rules: fishing falls linearly to zero as the stock falls from a trigger to a limit."""

from typing import Literal

from assess import Evidence, InputError

from .arguments import Amount, Positive, rule_defaults

Ramp = Literal["f", "catch"]


@rule_defaults(sets="F")
def hockey_stick(
    seen: Evidence,
    f: Amount | str,
    trigger: Positive,
    limit: Amount = 0.0,
    relative_to: Positive | str = 1.0,
    buffer: Amount = 1.0,
    linear_in: Ramp = "f",
    closed_below: Amount = 0.0,
) -> float:
    """F = buffer × f × ramp(status). With `linear_in: catch`, trigger 0.4 and limit 0.1, it is the 40-10 rule."""
    status = seen.estimate() / _level(seen, relative_to)
    return buffer * _level(seen, f) * _f_multiplier(status, trigger, limit, linear_in, closed_below)


@rule_defaults(sets="catch")
def hockey_stick_catch(
    seen: Evidence,
    harvest_rate: Amount | str,
    biomass: str,
    trigger: Positive,
    limit: Amount = 0.0,
    relative_to: Positive | str = 1.0,
    buffer: Amount = 1.0,
    linear_in: Ramp = "f",
    closed_below: Amount = 0.0,
) -> float:
    """TAC = the hockey stick's harvest rate × the estimate of `biomass`, so that estimate's error reaches the TAC."""
    rate = hockey_stick(seen, harvest_rate, trigger, limit, relative_to, buffer, linear_in, closed_below)
    return rate * seen.estimate(biomass)


def _level(seen: Evidence, given: float | str) -> float:
    return seen.estimate(given) if isinstance(given, str) else given


def _f_multiplier(status: float, trigger: float, limit: float, linear_in: Ramp, closed_below: float) -> float:
    if limit >= trigger:
        raise InputError("its `limit` must be below its `trigger`.")
    if status <= limit or status < closed_below:
        return 0.0
    if status >= trigger:
        return 1.0
    return (status - limit) / (trigger - limit) * (trigger / status if linear_in == "catch" else 1.0)
