"""95% intervals that respect the range of a quantity."""

import numpy as np

from assess.modelling.parameters import Scale

Z_95 = 1.959963984540054


def interval(value: np.ndarray, se: np.ndarray, scale: Scale) -> tuple[np.ndarray, np.ndarray]:
    """Symmetric on `scale`, by the delta method; a value outside that scale's range gets a linear one."""
    half = Z_95 * se * np.array([[-1.0], [1.0]])
    ends = value + half
    with np.errstate(all="ignore"):
        if scale == "log":
            ends = np.where(value > 0, value * np.exp(half / value), ends)
        elif scale == "logit":
            odds_against = (1 - value) / value * np.exp(-half / (value * (1 - value)))
            ends = np.where((value > 0) & (value < 1), 1 / (1 + odds_against), ends)
    ends = np.where(se == 0, value, ends)
    return ends[0], ends[1]
