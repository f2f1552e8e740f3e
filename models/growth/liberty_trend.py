"""Test whether growth falls further below a fit with time at liberty, as it does when slow growers stay slow."""

import numpy as np

MOST_LINF_RATIO = 1.4
"""A fitted linf above this multiple of the longest animal is another sign of individual growth."""
_LEAST_RETURNS = 30
_LEAST_FALL = 0.05
_LEAST_Z = 2.75
"""A one-tailed z: about 1 false alarm in 300 groups."""


def growth_decline(
    residual: np.ndarray, mean: np.ndarray, sd: np.ndarray, time: np.ndarray, refitted: np.ndarray
) -> float | None:
    """Return the relative fall in growth from the 10th to the 90th percentile of time; None if it is not significant.

    It is a score test of b in mean × (1 + b × time), with a sandwich variance so that `sd` need not be right.
    Arrays are [animal]; `refitted` is [animal, term], the derivatives of the mean in its other parameters.
    """
    if len(residual) < _LEAST_RETURNS:
        return None
    others, both = refitted / sd[:, None], np.column_stack([mean * time / sd, residual])
    trend, left = (both - others @ np.linalg.lstsq(others, both)[0]).T
    if trend @ trend <= 1e-12 * (both[:, 0] @ both[:, 0]):
        return None
    score = trend @ left
    fall = -score / (trend @ trend) * np.ptp(np.quantile(time, [0.1, 0.9]))
    return float(fall) if fall > _LEAST_FALL and -score > _LEAST_Z * np.linalg.norm(trend * left) else None


def decline_warning(group: str, fall: float, remedy: str) -> str:
    return (
        f"Growth ({group}) slows with time at liberty more than length explains: against the fit, it falls by "
        f"{fall:.0%} from the shortest times to the longest. That happens where slow growers stay slow, and makes "
        f"the fitted growth of small animals too low. {remedy}"
    )
