"""What a sampler is asked for, and what it returns."""

from typing import NamedTuple

import numpy as np


class SamplerOptions(NamedTuple):
    chains: int
    draws: int
    warmup: int
    target_accept: float
    max_depth: int


class Chains(NamedTuple):
    x: np.ndarray
    """By chain, draw and element, on the scale of estimation."""
    statistics: dict[str, np.ndarray]
    """By chain and draw, under ArviZ's names."""
    divergent_ends: np.ndarray
    """The x at which each divergent trajectory was abandoned."""
