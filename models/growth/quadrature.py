"""Nodes for integrals over a positive quantity whose integrand may peak, however sharply, in two places."""

from types import ModuleType
from typing import NamedTuple

import jax
import numpy as np

from .arrays import Array, Numbers

_BELOW, _ABOVE = 16.0, 8.0
"""The nodes reach this far below the peaks, in the log, and this many of their widths above."""


class Peak(NamedTuple):
    """Where the log of the quantity is likely to lie."""

    centre: Numbers
    width: Numbers

    @classmethod
    def of_normal(cls, xp: ModuleType, mean: Numbers, sd: Numbers) -> "Peak":
        """The mode and curvature, in the log, of a normal density's part above zero."""
        mode_in_sds = xp.exp(xp.arcsinh(mean / (2 * sd)))
        return cls(xp.log(sd * mode_in_sds), 1 / xp.sqrt(1 + mode_in_sds**2))


def log_nodes(xp: ModuleType, one: Peak, other: Peak, count: int) -> tuple[Array, Array]:
    """Values of the log, u, and their weights: nodes by integrals.

    It is the trapezoid rule in t = asinh((u - c1)/w1) + asinh((u - c2)/w2), which is dense at both peaks and still
    reaches far into the tails.
    """
    if xp is not np:
        # The integral does not depend on where its nodes lie, and fixed nodes make its derivatives cheaper.
        one, other = jax.lax.stop_gradient((one, other))
    (c1, w1), (c2, w2) = ((peak.centre, 2 * peak.width) for peak in (one, other))
    low = xp.minimum(c1, c2) - _BELOW
    high = xp.maximum(*(peak.centre + xp.log1p(2 * _ABOVE * peak.width) for peak in (one, other)))
    first, last = (xp.arcsinh((u - c1) / w1) + xp.arcsinh((u - c2) / w2) for u in (low, high))
    step = (last - first) / (count - 1)
    exp_t = xp.exp(first + step * np.arange(count)[:, None])
    # The exponentials of the two asinh have the product exp_t, which leaves a quadratic for the first.
    a, b = w1 + w2 / exp_t, w1 + w2 * exp_t
    e1 = (c2 - c1 + xp.sqrt((c2 - c1) ** 2 + a * b)) / a
    e2 = exp_t / e1
    density = 2 / (w1 * (e1 + 1 / e1)) + 2 / (w2 * (e2 + 1 / e2))
    return c1 + w1 * (e1 - 1 / e1) / 2, step / density
