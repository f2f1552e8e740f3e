"""Polynomials in length, each held as its values at a few lengths, which a user can read, start and bound."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyvander


class Polynomial(NamedTuple):
    nodes: np.ndarray
    """The lengths at which its values are the parameters."""
    basis: np.ndarray
    """Classes by nodes: times those values, it gives the value in each class."""


def polynomial(midpoints: np.ndarray, released: np.ndarray, degree: int) -> Polynomial:
    """Through evenly spaced lengths among the classes with releases, and level beyond those classes."""
    low, high = midpoints[released > 0][[0, -1]]
    nodes = np.linspace(low, high, degree + 1) if degree else np.array([(low + high) / 2])
    nodes = np.array([float(f"{node:.4g}") for node in nodes])

    def powers(lengths: np.ndarray) -> np.ndarray:
        return polyvander((lengths - low) / (high - low or 1.0), degree)

    return Polynomial(nodes, powers(np.clip(midpoints, low, high)) @ np.linalg.inv(powers(nodes)))
