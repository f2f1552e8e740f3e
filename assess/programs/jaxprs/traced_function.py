"""Trace a function once, and turn the arrays that it closes over into arguments."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from assess.common.jax_internals import eval_jaxpr, pruned, used_inputs
from assess.programs.jaxprs.inspection import with_clipped_indices, work_of

Part = Callable[[Any], Any]
"""Picks from a function's result. Only what that part needs is then computed or differentiated."""


class TracedFunction:
    """A function split from the arrays that it closes over, which become its first argument."""

    def __init__(self, function: Callable[..., Any], *example: Any, clip_indices: bool = False) -> None:
        closed, shapes = jax.make_jaxpr(function, return_shape=True)(*example)
        self._jaxpr = with_clipped_indices(closed.jaxpr) if clip_indices else closed.jaxpr
        self.constants: list[Any] = [a if isinstance(a, jax.Array) else np.asarray(a) for a in closed.consts]
        leaves, tree = jax.tree.flatten(shapes)
        self._places = jax.tree.unflatten(tree, range(len(leaves)))

    def __call__(self, constants: Any, *arguments: Any, part: Part = lambda whole: whole) -> Any:
        wanted = part(self._places)
        results = eval_jaxpr(self._pruned(part), constants, *jax.tree.leaves(arguments))
        return jax.tree.map(dict(zip(sorted(jax.tree.leaves(wanted)), results, strict=True)).__getitem__, wanted)

    def work(self, part: Part = lambda whole: whole) -> int:
        """Roughly how many numbers one evaluation computes."""
        return work_of(self._pruned(part))

    def uses_last_argument(self) -> bool:
        return used_inputs(self._jaxpr)[-1]

    def _pruned(self, part: Part) -> Any:
        used = jax.tree.leaves(part(self._places))
        return pruned(self._jaxpr, [place in used for place in jax.tree.leaves(self._places)])
