"""Bins of length or age, each named by its lower edge. The last is open."""

import numpy as np


def bin_of(values: np.ndarray, lower_edges: np.ndarray) -> np.ndarray:
    """The number of each value's bin. The first bin also takes what lies below it."""
    return np.maximum(np.searchsorted(lower_edges, values, side="right") - 1, 0)


def midpoints(lower_edges: np.ndarray) -> np.ndarray:
    """The open bin counts as if it were as wide as the one below."""
    widths = np.diff(lower_edges)
    return lower_edges + np.append(widths, widths[-1]) / 2


def shares_between(lower: np.ndarray, upper: np.ndarray, lower_edges: np.ndarray) -> np.ndarray:
    """By range and bin, the share of the bin that lies in the range. Values are spread evenly within a bin."""
    width = 2 * (midpoints(lower_edges) - lower_edges)
    below = [np.clip((end[:, None] - lower_edges) / width, 0, 1) for end in (lower, upper)]
    return below[1] - below[0]


def shares_in_cells(cells: np.ndarray, lower_edges: np.ndarray) -> np.ndarray:
    """By bin and cell. The cells are named by their lower edges too, and both end cells are open."""
    return shares_between(np.append(-np.inf, cells[1:]), np.append(cells[1:], np.inf), lower_edges).T
