"""Trace a model once into a function whose data, observations and phase are all arguments."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.interpreters.partial_eval import dce_jaxpr

from assess.errors import InputError
from assess.inference.compilation import fingerprint
from assess.inference.layout import Layout
from assess.inference.priors import prior_log_density
from assess.model import Model
from assess.recording import Output


class Inputs(NamedTuple):
    """Everything but `x`. Any of it may change without a new compilation."""

    constants: Any
    """The arrays that the model closed over."""
    observed: dict[str, tuple[Any, Any]]
    """The values and weights of each data set."""
    weights: Any
    """The multiplier of each component."""
    phase: Any
    """The current phase and the number of phases."""


class Evaluation(NamedTuple):
    components: Any
    """Weighted, in the order of `Trace.components`."""
    derived: Any
    """Flat, in the order of `Trace.quantities`."""
    pointwise: dict[str, Any]
    """The log likelihood of each observation, before the component's weight."""
    distributions: dict[str, dict[str, Any]]
    """The fields of each data set's distribution."""


def hoist(function: Callable[..., Any], *example: Any) -> tuple[Callable[..., Any], list[Any]]:
    """Split a function from the arrays that it closes over: `hoisted(constants, *arguments, part=None)`.

    `part` picks from the result, and only what that part needs is then computed or differentiated.
    """
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(*example)
    leaves, tree = jax.tree.flatten(shapes)
    places = jax.tree.unflatten(tree, range(len(leaves)))

    def hoisted(constants: Any, *arguments: Any, part: Callable[[Any], Any] | None = None) -> Any:
        wanted = part(places) if part else places
        used = sorted(jax.tree.leaves(wanted))
        needed, _ = dce_jaxpr(closed.jaxpr, [place in used for place in range(len(leaves))], instantiate=True)
        results = jax.core.eval_jaxpr(needed, constants, *jax.tree.leaves(arguments))
        return jax.tree.map(dict(zip(used, results, strict=True)).__getitem__, wanted)

    return hoisted, list(closed.consts)


class Trace:
    """What a model declares, and its objective and outputs as pure functions of (x, inputs)."""

    def __init__(self, model: Model, layout: Layout) -> None:
        outputs: list[Output] = []

        def run(x: Any, observed: Any, phase: Any) -> Evaluation:
            out = Output(phase[0], phase[1], observed)
            outputs.append(out)
            p = layout.unpack(x, jnp)
            model.evaluate(p, out)
            for name, block in layout.blocks.items():
                if block.prior:
                    out.penalise(f"prior_{name}", -prior_log_density(block.prior, p[name]))
            if not out._components:
                raise InputError("The model has no objective: `evaluate` must call out.observe or out.penalise.")
            derived = [value.ravel() for value in out._derived.values()]
            return Evaluation(
                jnp.stack(list(out._components.values())),
                jnp.concatenate([jnp.zeros(0), *derived]),
                out._pointwise,
                {
                    name: {key: jnp.asarray(value) for key, value in distribution.arrays().items()}
                    for name, distribution in out._distributions.items()
                },
            )

        # The first pass only finds the observations, which the second takes as arguments.
        phase = np.array([1, 1])
        jax.eval_shape(run, layout.start, {}, phase)
        self.observations = outputs[0]._observations
        self.quantities = outputs[0]._quantities
        self.components = list(outputs[0]._components)
        if both := self.quantities.keys() & layout.blocks.keys():
            raise InputError(f"'{both.pop()}' names both a parameter and a derived quantity; rename one.")
        ends = np.cumsum([0, *(quantity.size for quantity in self.quantities.values())])
        self.slices = {name: slice(*ends[i : i + 2]) for i, name in enumerate(self.quantities)}
        """Where each quantity lies in `Evaluation.derived`."""

        observed = {name: (data.values, data.weight) for name, data in self.observations.items()}
        self._run, constants = hoist(run, layout.start, observed, phase)
        self.inputs = Inputs(constants, observed, np.ones(len(self.components)), phase)
        self.identity = fingerprint(self.evaluate, layout.start, self.inputs)

    def evaluate(self, x: Any, inputs: Inputs) -> Evaluation:
        evaluation = self._run(inputs.constants, x, inputs.observed, inputs.phase)
        return evaluation._replace(components=_weighted(evaluation.components, inputs))

    def objective(self, x: Any, inputs: Inputs) -> Any:
        components = self._run(inputs.constants, x, inputs.observed, inputs.phase, part=lambda e: e.components)
        return _weighted(components, inputs).sum()

    def derived(self, x: Any, inputs: Inputs) -> Any:
        return self._run(inputs.constants, x, inputs.observed, inputs.phase, part=lambda e: e.derived)


def _weighted(components: Any, inputs: Inputs) -> Any:
    return inputs.weights * components
