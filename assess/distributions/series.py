"""Series in time, along one axis of an array. Those side by side on the other axes are independent."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from types import ModuleType
from typing import Self

import numpy as np

from assess.common.arrays import Array, Numbers, OptionalNumbers
from assess.common.errors import InputError
from assess.distributions.gaussian import Gaussian, Innovations, keep


class Series(Gaussian):
    axis: int

    def arrays(self) -> dict[str, Numbers]:
        return self._element_fields

    @property
    def _maker(self) -> Callable[..., Self]:
        return partial(type(self), axis=self.axis)  # type: ignore[call-arg]

    def _check(self, what: str, present: np.ndarray) -> None:
        super()._check(what, present)
        if not isinstance(self.axis, int) or not -present.ndim <= self.axis < present.ndim:
            raise InputError(f"{what} have shape {present.shape}, so {type(self).__name__} has no axis {self.axis}.")


class _Gaps:
    """How far back along an axis the last element that is present lies."""

    def __init__(self, present: np.ndarray, axis: int, xp: ModuleType) -> None:
        self.axis, self.xp = axis, xp
        here: np.ndarray = np.indices(present.shape, sparse=True)[axis]
        self.before = _shifted(np.maximum.accumulate(np.where(present, here, -1), axis), 1, -1, axis, np)
        self.steps = here - self.before
        self.first = self.before < 0

    def previous(self, x: Array) -> Array:
        """Zero where there is none."""
        if (self.steps == 1).all():
            return _shifted(x, 1, 0.0, self.axis, self.xp)
        return self.xp.where(self.first, 0.0, self.xp.take_along_axis(x, np.maximum(self.before, 0), self.axis))

    def gathered(self, by_step: Numbers, combine: Callable[[Array, Array], Array]) -> Array:
        """The sum or product over the steps since that element, by doubling."""
        total, reach = self.xp.broadcast_to(by_step, self.steps.shape), 1
        while reach < self.steps.max(initial=0):
            earlier = _shifted(total, reach, 0.0, self.axis, self.xp)
            total, reach = self.xp.where(self.steps > reach, combine(total, earlier), total), 2 * reach
        return total


def _shifted(x: Array, by: int, fill: float, axis: int, xp: ModuleType) -> Array:
    kept, dropped = xp.split(x, [max(x.shape[axis] - by, 0)], axis)
    return xp.concatenate([np.full(dropped.shape, fill, dtype=x.dtype), kept], axis)


@dataclass(frozen=True)
class AR1(Series):
    """A stationary first-order autoregressive process along `axis`. Series on the other axes are independent.

    x[t] - mean = rho × (x[t-1] - mean) + sd × √(1 - rho²) × ε[t], where ε is standard normal. So `sd` is the marginal
    SD, not that of the innovations. If `rho` varies along the axis, rho[t] links x[t] to x[t-1].
    """

    rho: Numbers
    sd: Numbers = 1.0
    mean: Numbers = 0.0
    _: KW_ONLY
    axis: int = 0

    _elementwise = ("rho", "sd", "mean")
    _ranges = {"rho": (-1, 1), "sd": (0, np.inf)}

    def _whiten(self, x: Array, present: np.ndarray, xp: ModuleType) -> Innovations:
        gaps, sd = _Gaps(present, self.axis, xp), keep(present, self.sd, 1.0, xp)
        standard = (x - keep(present, self.mean, 0.0, xp)) / sd
        rho = xp.where(gaps.first, 0.0, gaps.gathered(self.rho, xp.multiply))
        spread = xp.sqrt(1 - rho**2)
        return Innovations((standard - rho * gaps.previous(standard)) / spread, xp.log(sd * spread), present)

    def _colour(self, z: Array, xp: ModuleType) -> Array:
        rho = xp.where(np.indices(z.shape)[self.axis] == 0, 0.0, self.rho)
        standard, reach = z * xp.sqrt(1 - rho**2), 1
        # The recursion by doubling, which needs no loop over the elements.
        while reach < z.shape[self.axis]:
            standard = standard + rho * _shifted(standard, reach, 0.0, self.axis, xp)
            rho, reach = rho * _shifted(rho, reach, 0.0, self.axis, xp), 2 * reach
        return self.mean + self.sd * standard


@dataclass(frozen=True)
class RandomWalk(Series):
    """A random walk along `axis`: x[t] = x[t-1] + drift[t] + sd[t] × ε[t], where ε is standard normal.

    The first element is one step from `start`. With no `start` it has a flat density, so the data alone set the level.
    """

    sd: Numbers = 1.0
    drift: Numbers = 0.0
    start: OptionalNumbers = None
    _: KW_ONLY
    axis: int = 0

    _elementwise = ("sd", "drift", "start")
    _ranges = {"sd": (0, np.inf)}

    @property
    def expected(self) -> Numbers:
        return self._origin + np.cumsum(np.broadcast_to(self.drift, self._shape), self.axis)

    @property
    def _origin(self) -> Numbers:
        return 0.0 if self.start is None else self.start

    def _whiten(self, x: Array, present: np.ndarray, xp: ModuleType) -> Innovations:
        gaps = _Gaps(present, self.axis, xp)
        mean = xp.where(gaps.first, self._origin, gaps.previous(x)) + gaps.gathered(self.drift, xp.add)
        sd = xp.sqrt(gaps.gathered(self.sd**2, xp.add))
        return Innovations((x - mean) / sd, xp.log(sd), present & ~gaps.first if self.start is None else present)

    def _colour(self, z: Array, xp: ModuleType) -> Array:
        return self._origin + xp.cumsum(self.drift + self.sd * z, self.axis)
