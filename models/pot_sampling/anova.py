"""Nested analysis of variance for unbalanced samples (Searle et al. 1992)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import fdtrc


class Nesting:
    """Nested groups of records; level 0 is outermost. Labels are local to a parent: day 1 of two boats is two days."""

    def __init__(self, labels: Sequence[np.ndarray]) -> None:
        self.codes: list[np.ndarray] = []
        """For each level, the group [record]."""
        self.parents: list[np.ndarray] = []
        """For each level, the parent [group] in the level above."""
        above = np.zeros(len(labels[0]), dtype=np.int64)
        for column in labels:
            own, names = pd.factorize(column)
            above, pairs = pd.factorize(above * len(names) + own)
            self.codes.append(above)
            self.parents.append(pairs // len(names))
        self.groups = [len(parents) for parents in self.parents]


def group_means(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return np.bincount(codes, values) / np.bincount(codes)


def anova(values: np.ndarray, nesting: Nesting, names: Sequence[str]) -> pd.DataFrame:
    """Estimate the variance components by setting each sum of squares equal to its expectation."""
    count = len(values)
    codes = [np.zeros(count, dtype=int), *nesting.codes, np.arange(count)]
    means = np.array([group_means(values, level)[level] for level in codes])
    sizes = np.array([np.bincount(level)[level] for level in codes], dtype=float)
    squares, freedom = (np.diff(means, axis=0) ** 2).sum(axis=1), np.diff([1, *nesting.groups, count])
    # The coefficient of each component in the expectation of Σ (group total)²/(group size), at each level.
    uncorrected = np.array([np.minimum(sizes[1:] / size, 1.0).sum(axis=1) for size in sizes])
    estimate = np.linalg.solve(np.diff(uncorrected, axis=0), squares)
    variance = np.maximum(estimate, 0.0)
    return pd.DataFrame(
        {
            "level": names,
            "sum_of_squares": squares,
            "df": freedom,
            "mean_square": squares / freedom,
            "variance": variance,
            "percent": 100 * variance / variance.sum(),
            "untruncated_variance": estimate,
        }
    )


def one_way(table: pd.DataFrame) -> pd.DataFrame:
    """Collapse the table of `anova` to an F test of the outermost level against everything within it."""
    squares, freedom = (np.array([table[c].iloc[0], table[c].iloc[1:].sum()]) for c in ("sum_of_squares", "df"))
    mean_square = squares / freedom
    level = table["level"].iloc[0]
    ratio = mean_square[0] / mean_square[1]
    return pd.DataFrame(
        {
            "source": [f"between {level}", f"within {level}"],
            "sum_of_squares": squares,
            "df": freedom,
            "mean_square": mean_square,
            "f_ratio": [ratio, np.nan],
            "p_value": [fdtrc(*freedom, ratio), np.nan],
        }
    )
