"""What changes from one period to another: time blocks, and rules that hold until the next."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

T = TypeVar("T")

Blocks = list[int] | dict[int, str]
"""The first year of each new period; or {first year: name}, where a name may come back."""
BASE = "base"
"""The period before the first block."""


def holding(values: Mapping[int, T], years: np.ndarray, before: T) -> np.ndarray:
    """The value in each year, where each holds from its own year until the next."""
    starts = sorted(values)
    return np.array([before, *(values[start] for start in starts)])[np.searchsorted(starts, years, side="right")]


def periods(blocks: Blocks, years: np.ndarray) -> np.ndarray:
    """The name of each year's period."""
    return holding(blocks if isinstance(blocks, dict) else {year: str(year) for year in blocks}, years, BASE)


def rule_in_force(rules: pd.DataFrame, cells: pd.DataFrame, labels: Sequence[str]) -> np.ndarray:
    """For each cell, the position of the latest rule up to its year whose labels fit it; -1 where there is none.

    A blank label fits every cell, and a rule with no year has always held. Of rules from the same year, the one
    with the most labels wins.
    """
    labels = [label for label in labels if label in rules]
    starts = np.nan_to_num(rules["year"].to_numpy(float), nan=-np.inf) if "year" in rules else np.zeros(len(rules))
    named = rules[labels].to_numpy(str)
    given, years = cells[labels].to_numpy(str), cells["year"].to_numpy()
    found = np.full(len(cells), -1)
    for rule in np.lexsort(((named != "").sum(1), starts)):
        found[((given == named[rule]) | (named[rule] == "")).all(1) & (years >= starts[rule])] = rule
    return found
