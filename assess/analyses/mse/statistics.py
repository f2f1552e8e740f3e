"""Performance statistics of an MSE. Each year is scored on its catch, its F and the next year's stock."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from assess.modelling.intervals import Z_95


class Statistic(NamedTuple):
    description: str
    probability: bool = False
    harmful: bool = False
    """Less of it is better."""
    unit_of: str = ""


STATISTICS = {
    "mean_catch": Statistic("Mean catch", unit_of="catch"),
    "lowest_catch": Statistic("Lowest catch", unit_of="catch"),
    "catch_change": Statistic("Average annual variation (AAV) in catch: the mean of |C[y+1]/C[y] - 1|", harmful=True),
    "mean_index": Statistic("Mean of the index, without its observation error"),
    "final_stock": Statistic("Final stock size", unit_of="stock"),
    "stock_growth": Statistic("Final stock size/initial stock size"),
    "final_status": Statistic("Final stock status"),
    "lowest_status": Statistic("Lowest stock status"),
    "risk_mean": Statistic("Probability that the status is below the limit, averaged over the years", True, True),
    "risk_ever": Statistic("Probability that the status is ever below the limit", True, True),
    "risk_worst_year": Statistic("Probability that the status is below the limit, in the worst year", True, True),
    "risk_final": Statistic("Probability that the status is below the limit at the end", True, True),
    "p_above_target": Statistic("Probability that the stock is at or above its target, averaged over the years", True),
    "p_below_f_target": Statistic("Probability that F is at or below its target, averaged over the years", True),
    "p_both_targets": Statistic(
        "Probability that both the stock and F meet their targets, averaged over the years", True
    ),
    "p_closure": Statistic("Probability that the rule closes the fishery, averaged over the years", True, True),
    "p_shortfall": Statistic("Probability that the stock is ever too small for the TAC or F to be taken", True, True),
    "failed_refits": Statistic("Share of the assessments that failed", True, True),
}
_ROUNDING = 1e-9


class Trajectories(NamedTuple):
    """Simulated trajectories [future, year]. `stock` has one year more than the others."""

    stock: np.ndarray
    catch: np.ndarray
    """Without any that is unreported."""
    advice: np.ndarray
    """The catch limit or F in force."""
    short: np.ndarray
    f: np.ndarray | None
    indexed: np.ndarray | None
    failed_refits: np.ndarray | None
    """By future, as a share."""


class ReferencePoints(NamedTuple):
    """The reference points of the performance statistics. Each array is [future, 1]."""

    reference: np.ndarray
    """The stock at a status of 1."""
    limit: float
    target: np.ndarray | None
    f_target: np.ndarray | None


@np.errstate(all="ignore")
def by_future(paths: Trajectories, levels: ReferencePoints, span: slice) -> dict[str, np.ndarray]:
    """Return each statistic in each future. A stock that is NaN counts as below the limit."""
    catch, stock = paths.catch[:, span], paths.stock[:, 1:][:, span]
    status, fished = stock / levels.reference, catch[:, :-1] != 0
    below = ~(status >= levels.limit * (1 - _ROUNDING))
    changes = np.where(fished, np.abs(catch[:, 1:] / catch[:, :-1] - 1), 0.0)
    values = {
        "mean_catch": catch.mean(1),
        "lowest_catch": catch.min(1),
        "catch_change": changes.sum(1) / np.maximum(fished.sum(1), 1),
        "final_stock": stock[:, -1],
        "stock_growth": stock[:, -1] / paths.stock[:, 0],
        "final_status": status[:, -1],
        "lowest_status": status.min(1),
        "risk_mean": below.mean(1),
        "risk_ever": below.any(1),
        "risk_final": below[:, -1],
        "p_closure": (paths.advice[:, span] == 0).mean(1),
        # The warning rests on these, so they cover every year, whatever the span.
        "p_shortfall": paths.short.any(1),
        "broken": ~(np.isfinite(paths.stock).all(1) & np.isfinite(paths.catch).all(1)),
    }
    if paths.indexed is not None:
        values["mean_index"] = paths.indexed[:, span].mean(1)
    if levels.target is not None:
        high = stock >= levels.target * (1 - _ROUNDING)
        values["p_above_target"] = high.mean(1)
    if levels.f_target is not None and paths.f is not None:
        low = paths.f[:, span] <= levels.f_target * (1 + _ROUNDING)
        values["p_below_f_target"] = low.mean(1)
        if levels.target is not None:
            values["p_both_targets"] = (high & low).mean(1)
    if paths.failed_refits is not None:
        values["failed_refits"] = paths.failed_refits
    # These two are packed, and added over the futures, to keep memory down.
    values |= {"below": np.packbits(below, axis=1), "count_short": paths.short.sum(0)[None]}
    return {name: np.array(each, dtype=float) for name, each in values.items()}


class StatisticSummary(NamedTuple):
    """A statistic over all futures: its median and percentiles, or a probability and its 95% Monte Carlo interval."""

    median: float
    lower: float
    upper: float
    mc_error: float
    """The standard error of `median`."""
    mean: float


def figures(values: Mapping[str, np.ndarray], interval: float, groups: np.ndarray) -> dict[str, StatisticSummary]:
    """Futures with the same number in `groups` share their parameters, and so are not independent."""
    below = np.unpackbits(values["below"].astype(np.uint8), axis=1)
    values = {**values, "risk_worst_year": 1.0 * below[:, below.sum(0).argmax()]}
    return {
        name: _probability(values[name], groups) if statistic.probability else _spread(values[name], interval, groups)
        for name, statistic in STATISTICS.items()
        if name in values
    }


def _error_of_mean(values: np.ndarray, groups: np.ndarray) -> float:
    return float(np.linalg.norm(np.bincount(groups, values - values.mean()))) / len(values)


@np.errstate(all="ignore")
def _spread(values: np.ndarray, interval: float, groups: np.ndarray) -> StatisticSummary:
    """Summarise a quantity over the futures. The Monte Carlo error of its median is by Woodruff's method."""
    half = min(Z_95 * _error_of_mean(1.0 * (values <= np.median(values)), groups), 0.5)
    median, lower, upper, low, high = np.quantile(values, 0.5 + np.array([0, -interval / 2, interval / 2, -half, half]))
    return StatisticSummary(median, lower, upper, (high - low) / (2 * Z_95), values.mean())


def _probability(shares: np.ndarray, groups: np.ndarray) -> StatisticSummary:
    """Wilson's interval, with the number of independent trials that the spread among the futures implies."""
    p, error = shares.mean(), _error_of_mean(shares, groups)
    trials = p * (1 - p) / error**2 if error > 1e-10 else groups.max() + 1
    shrinkage = Z_95**2 / trials
    centre, half = p + shrinkage / 2, Z_95 * np.sqrt(p * (1 - p) / trials + shrinkage / (4 * trials))
    lower, upper = (centre - half) / (1 + shrinkage), (centre + half) / (1 + shrinkage)
    return StatisticSummary(p, np.clip(lower, 0, p), np.clip(upper, p, 1), error, p)


def parameter_groups(x: np.ndarray) -> np.ndarray:
    """Number the futures by their parameter draw. If all share one draw, each future is a group of its own."""
    groups = np.unique(x, axis=0, return_inverse=True)[1].ravel()
    return groups if groups.any() else np.arange(len(x))
