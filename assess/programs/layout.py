"""Every element of every parameter, fixed ones too, as one vector `x` on the scale of estimation."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from assess.inputs.parameter_blocks import Block
from assess.inputs.ties import group_means
from assess.modelling.labels import element_names
from assess.modelling.recording import Process

# A logit never reaches its ends, so this close to one (3e-7 of the range) counts as at the bound.
LOGIT_LIMIT = 15.0


class Layout:
    def __init__(self, blocks: Sequence[Block], method: str) -> None:
        self.blocks = {block.name: block for block in blocks}
        ends = np.cumsum([block.value.size for block in blocks])
        self.slices = {b.name: slice(end - b.value.size, end) for b, end in zip(blocks, ends, strict=True)}
        self.size = int(ends[-1])

        def gather(values: Sequence[Any]) -> np.ndarray:
            return np.concatenate([np.broadcast_to(v, b.value.shape) for v, b in zip(values, blocks, strict=True)])

        self.natural_lower = gather([block.lower for block in blocks])
        self.natural_upper = gather([block.upper for block in blocks])
        self.phase = gather([block.phase for block in blocks])
        self.fixed = self.phase == 0
        self.dependent = np.zeros(self.size, dtype=bool)
        """The last free element of a sum-to-zero vector: minus the sum of the others, whatever x holds there."""
        for block in blocks:
            if block.declaration.sum_to_zero and block.phase.any():
                last = np.flatnonzero(block.phase == block.phase[block.phase > 0].min())[-1]
                self.dependent[self.slices[block.name].start + last] = True
        self.leader = gather([self.slices[block.name].start + block.leader for block in blocks])
        """The element whose value each takes: itself, or the first of those to which it is tied."""
        self.tied = self.leader != np.arange(self.size)
        """These follow their leader, whatever x holds there."""
        self.estimated = ~self.fixed & ~self.dependent & ~self.tied
        self.random = self.estimated & gather([block.random for block in blocks])
        self.mean = self.estimated & gather([block.declaration.mean for block in blocks])
        self.integrated = self.random | (self.mean & (method == "reml"))
        """The elements that the Laplace approximation integrates out."""
        # Fixed elements stay on the natural scale, where 0 and the ends of a logit are exact.
        self.is_log = ~self.fixed & gather([block.scale == "log" for block in blocks])
        self.is_logit = ~self.fixed & gather([block.scale == "logit" for block in blocks])
        self._origin = np.where(self.is_logit, self.natural_lower, 0.0)
        self._width = np.where(self.is_logit, self.natural_upper - self._origin, 1.0)
        self.lower = self.to_estimation(self.natural_lower)
        self.upper = self.to_estimation(self.natural_upper)
        self.start = self.to_estimation(gather([block.value for block in blocks]))
        self.constants = [block.name for block in blocks if block.declaration.fixed is True and not block.phase.any()]
        """Fixed by the model and left so by the config. Their values are arguments, but have no derivatives."""

    def freeing(self, mask: np.ndarray, phase: int) -> "Layout":
        """With these fixed elements estimated from `phase` on, on their natural scale."""
        other = copy(self)
        other.estimated, other.phase = self.estimated | mask, np.where(mask, phase, self.phase)
        other.constants = [name for name in self.constants if not mask[self.slices[name]].any()]
        return other

    @cached_property
    def names(self) -> list[str]:
        """Each element's name, such as 'M' or 'F[2007]'."""
        return [name for block in self.blocks.values() for name in element_names(block.name, block.labels)]

    def elements_of(self, process: Process) -> np.ndarray:
        return np.asarray(self.slices[process.name].start + process.elements)

    def structure(self) -> list[Any]:
        """All that `unpack` and the priors depend on, beyond what the model declares."""
        arrays = self.is_log, self.is_logit, self.dependent, self.leader, self.integrated, self._origin, self._width
        return [array.tobytes() for array in arrays] + [
            self.constants,
            [(block.scale, block.prior) for block in self.blocks.values()],
        ]

    def to_estimation(self, natural: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            share = (natural - self._origin) / self._width
            logit = np.clip(np.log(share) - np.log1p(-share), -LOGIT_LIMIT, LOGIT_LIMIT)
            return np.where(self.is_log, np.log(natural), np.where(self.is_logit, logit, natural))

    def to_natural(self, x: Any, xp: Any = np) -> Any:
        """Each element by its own transform; `xp` is numpy or jax.numpy."""
        return self._from_logit(self._from_log(x, xp), xp)

    def _from_log(self, x: Any, xp: Any, place: slice = slice(None)) -> Any:
        # The unused branch gets a safe argument, since a NaN there would reach the gradient.
        is_log = self.is_log[place]
        return xp.where(is_log, xp.exp(xp.where(is_log, x, 0.0)), x)

    def _from_logit(self, x: Any, xp: Any, place: slice = slice(None)) -> Any:
        is_logit = self.is_logit[place]
        logistic = self._origin[place] + self._width[place] / (1 + xp.exp(xp.where(is_logit, -x, 0.0)))
        return xp.where(is_logit, logistic, x)

    def slope(self, x: Any, xp: Any = np) -> Any:
        """The derivative of `to_natural`."""
        natural = self.to_natural(x, xp)
        share = (natural - self._origin) / self._width
        return xp.where(self.is_log, natural, xp.where(self.is_logit, self._width * share * (1 - share), 1.0))

    def log_slope(self, x: jax.Array, elements: np.ndarray) -> jax.Array:
        """Return the log Jacobian of `to_natural`, for elements of one parameter on a log or logit scale."""
        z = x[elements[0] : elements[0] + elements.size] if (np.diff(elements) == 1).all() else x[elements]
        if self.is_log[elements[0]]:
            return z
        return np.log(self._width[elements]) - jnp.logaddexp(0.0, z) - jnp.logaddexp(0.0, -z)

    def unpack(self, x: Any, xp: Any = np) -> dict[str, Any]:
        """The parameters as the model sees them."""
        values = {}
        for name, block in self.blocks.items():
            place = self.slices[name]
            value = x[place]
            # XLA copies these steps into every kernel that uses the value, so each block takes only its own.
            if name in self.constants:
                value = value if xp is np else jax.lax.stop_gradient(value)
            elif block.scale != "linear":
                value = (self._from_log if block.scale == "log" else self._from_logit)(value, xp, place)
            if self.tied[place].any():
                value = value[block.leader]
            if block.declaration.sum_to_zero:
                dependent = self.dependent[place]
                value = xp.where(dependent, -xp.where(dependent, 0.0, value).sum(), value)
            values[name] = value.reshape(block.shape)
        return values

    def natural(self, x: np.ndarray) -> np.ndarray:
        """`unpack`, as one flat vector."""
        return np.concatenate([value.ravel() for value in self.unpack(x).values()])

    def typical(self, x: np.ndarray) -> np.ndarray:
        """The size of a large change in each element."""
        return np.where(self.is_log | self.is_logit, 1.0, np.maximum(np.abs(x), 1.0))

    def starting_from(self, natural: Mapping[str, float]) -> np.ndarray:
        """`start`, with the estimated elements that are named moved to these values, inside their bounds."""
        wanted = np.array([natural.get(name, np.nan) for name in self.names], dtype=float)
        wanted = group_means(wanted, self.leader, np.isfinite(wanted))
        x = self.to_estimation(np.clip(wanted, self.natural_lower, self.natural_upper))
        return np.where(self.estimated & np.isfinite(x), x, self.start)
