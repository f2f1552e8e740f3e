"""Find the value of one of a rule's parameters at which a statistic meets its target."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from assess.analyses.mse.rules_file import BASE, Rule
from assess.analyses.mse.runner import Runner
from assess.analyses.mse.setup import Setup
from assess.analyses.mse.statistics import STATISTICS, StatisticSummary, figures

_PRECISION = 1e-4
"""Of the parameter, as a share of its range; and of the statistic, as a share of its target."""


class Tuned(NamedTuple):
    rule: Rule
    value: float
    achieved: StatisticSummary
    warning: str
    """Why the target was not met."""


def tune(rule: Rule, runner: Runner, setup: Setup) -> Tuned:
    """Search for the parameter value at which the statistic meets its target, and take the nearest on the safe side.

    Every evaluation uses the same futures, so the statistic is a deterministic (possibly step) function of the value.
    """
    tuning = rule.options.tune
    assert tuning
    tried: dict[float, StatisticSummary] = {}
    better = -1 if STATISTICS[tuning.statistic].harmful else 1

    def margin(value: float) -> float:
        """Return how far the statistic is on the safe side of its target; negative if the target is missed."""
        if value not in tried:
            title = f"Tuning {rule.name}: {tuning.parameter} = {value:.5g}"
            (outcome,) = runner.run([(rule.tuned_to(value), BASE)], title, courses=False)
            tried[value] = figures(outcome.values, setup.design.performance.interval, runner.groups)[tuning.statistic]
        if not np.isfinite(tried[value].median):
            raise setup.fail(rule, f"{tuning.statistic} is not a number at {tuning.parameter} = {value:g}.", "tune")
        return better * (tried[value].median - tuning.to) + 1e-12 * abs(tuning.to)

    def excess(value: float) -> float:
        """The function whose root is sought. A probability moves in steps, so its root is the edge of a step."""
        if STATISTICS[tuning.statistic].probability:
            return margin(value) + 0.5 / runner.count if margin(value) >= 0 else margin(value)
        return 0.0 if 0 <= margin(value) <= _PRECISION * abs(tuning.to) else margin(value)

    (low, high), warning = tuning.between, ""
    if excess(low) * excess(high) <= 0:
        brentq(excess, low, high, xtol=_PRECISION * (high - low), disp=False)
    else:
        warning = (
            f"{tuning.statistic} is {tried[low].median:.4g} at {tuning.parameter} = {low:g} and "
            f"{tried[high].median:.4g} at {high:g}, so no value between was found to give {tuning.to:g}"
        )
    # Among equals, the latest is the nearest to the edge.
    value = min(reversed(list(tried)), key=lambda value: (margin(value) < 0, abs(margin(value))))
    allowed = max(
        2 * tried[value].mc_error, 0.01 * abs(tuning.to), STATISTICS[tuning.statistic].probability / runner.count
    )
    if not warning and margin(value) > allowed:
        warning = f"{tuning.statistic} jumps past {tuning.to:g} near {tuning.parameter} = {value:.5g}"
    return Tuned(rule.tuned_to(value), value, tried[value], warning)
