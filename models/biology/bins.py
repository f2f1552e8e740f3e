"""Bins of length or age, each named by its lower edge. The last is open."""

import numpy as np


def bin_of(values: np.ndarray, lower_edges: np.ndarray) -> np.ndarray:
    """The number of each value's bin. The first bin also takes what lies below it."""
    return np.maximum(np.searchsorted(lower_edges, values, side="right") - 1, 0)


def midpoints(lower_edges: np.ndarray) -> np.ndarray:
    """The open bin counts as if it were as wide as the one below."""
    widths = np.diff(lower_edges)
    return lower_edges + np.append(widths, widths[-1]) / 2
