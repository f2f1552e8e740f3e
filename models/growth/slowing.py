"""The sign that slow growers stay slow: the longer at liberty, the further growth falls short of a fit."""

import numpy as np

FAR_BEYOND = 1.4
"""A linf over this many times the longest animal is the other sign."""
_LEAST_RETURNS = 30
_LEAST_FALL = 0.05
_LEAST_Z = 2.75
"""In one tail: about 1 false alarm in 300 groups."""


def slowing(
    residual: np.ndarray, mean: np.ndarray, sd: np.ndarray, time: np.ndarray, refitted: np.ndarray
) -> float | None:
    """The fall in growth against the fit, from the shortest tenth of the times to the longest; None if unclear.

    It is a score test for a factor 1 + b × time on the mean. `refitted` has a column for each other way in which
    the mean is free to move. The variance is a sandwich, so the test does not rest on `sd` being right.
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


def slowing_warning(group: str, fall: float, remedy: str) -> str:
    return (
        f"Growth ({group}) slows with time at liberty more than length explains: against the fit, it falls by "
        f"{fall:.0%} from the shortest times to the longest. That happens where slow growers stay slow, and makes "
        f"the fitted growth of small animals too low. {remedy}"
    )
