"""Elements of a parameter that share one value, as with TMB's `map`."""

import numpy as np
import pandas as pd

from assess.common.errors import InputError
from assess.modelling.labels import label_text


def tie_groups(tie: object, shape: tuple[int, ...]) -> np.ndarray:
    """Each element's group, flat; None for one that stands alone."""
    groups = np.array(None if tie is False else tie, dtype=object)
    try:
        groups = groups if groups.shape == (np.prod(shape),) else np.broadcast_to(groups, shape)
    except ValueError:
        groups = np.array([[]])
    if groups.size != np.prod(shape) or any(isinstance(group, list | tuple | dict) for group in groups.flat):
        raise InputError(f"tie must be true, or give a group for each element of the shape {shape}.")
    return groups.flatten()


def leaders(groups: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The first element of each one's group. A fixed element is tied only in a group that is all fixed."""
    leader = np.arange(groups.size)
    members = np.array([i for i in np.flatnonzero(pd.notna(groups)) if groups[i] is not False], dtype=int)
    names = np.array([label_text(groups[i]) for i in members], dtype=str)
    kept = free[members] | ~np.isin(names, names[free[members]])
    _, first, group = np.unique(names[kept], return_index=True, return_inverse=True)
    leader[members[kept]] = members[kept][first][group]
    return leader


def group_means(values: np.ndarray, leader: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """For each element, the mean of those of its group that are counted: exact if they agree, and NaN if none is."""
    one = np.full(values.size, np.nan)
    one[leader[counted]] = values[counted]
    with np.errstate(invalid="ignore"):
        excess = np.bincount(leader[counted], (values - one[leader])[counted], values.size)
    return (one + excess / np.maximum(np.bincount(leader[counted], minlength=values.size), 1))[leader]
