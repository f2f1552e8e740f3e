"""A sampler's options, its draws, and the result of their convergence checks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd


class SamplerOptions(NamedTuple):
    chains: int
    draws: int
    warmup: int
    target_accept: float
    max_depth: int
    impatient: bool = False
    """NUTS gives up during a warm-up that keeps diverging."""


class Chains(NamedTuple):
    x: np.ndarray
    """By chain, draw and element, on the scale of estimation."""
    statistics: dict[str, np.ndarray]
    """By chain and draw, under ArviZ's names."""
    divergent_ends: np.ndarray
    """The x at which each divergent trajectory was abandoned."""


class GaveUp(Exception):
    """A sampler stopped before it had any draws. The message says why."""


class Judgement(NamedTuple):
    method: str
    """As a title, such as 'MCMC'."""
    chain: str
    """What this method calls a chain."""
    notes: list[str]
    failures: list[str]
    cautions: list[str]
    summary: dict[str, str | float | None]
    tables: dict[str, pd.DataFrame]


Judge = Callable[[pd.DataFrame], Judgement]
"""From the R-hat and effective sample sizes of all that varies."""
