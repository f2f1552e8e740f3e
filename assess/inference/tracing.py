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
    added_variances: dict[str, Any]


Part = Callable[[Any], Any]
"""Picks from a function's result. Only what that part needs is then computed or differentiated."""


class Hoisted:
    """A function split from the arrays that it closes over, which become its first argument."""

    def __init__(self, function: Callable[..., Any], *example: Any) -> None:
        closed, shapes = jax.make_jaxpr(function, return_shape=True)(*example)
        self._jaxpr, self.constants = closed.jaxpr, list(closed.consts)
        leaves, tree = jax.tree.flatten(shapes)
        self._places = jax.tree.unflatten(tree, range(len(leaves)))

    def __call__(self, constants: Any, *arguments: Any, part: Part = lambda whole: whole) -> Any:
        wanted = part(self._places)
        results = jax.core.eval_jaxpr(self._pruned(part), constants, *jax.tree.leaves(arguments))
        return jax.tree.map(dict(zip(sorted(jax.tree.leaves(wanted)), results, strict=True)).__getitem__, wanted)

    def work(self, part: Part = lambda whole: whole) -> int:
        """Roughly how many numbers one evaluation computes."""
        return _work(self._pruned(part))

    def _pruned(self, part: Part) -> Any:
        used = jax.tree.leaves(part(self._places))
        return dce_jaxpr(self._jaxpr, [place in used for place in jax.tree.leaves(self._places)], instantiate=True)[0]


def _work(jaxpr: Any) -> int:
    total = 0
    for equation in jaxpr.eqns:
        inner = [getattr(value, "jaxpr", value) for value in equation.params.values()]
        repeats = equation.params.get("length", 1) if equation.primitive.name == "scan" else 1
        total += repeats * sum(_work(value) for value in inner if hasattr(value, "eqns"))
        total += sum(getattr(variable.aval, "size", 0) for variable in equation.outvars)
    return total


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
                out._added_variances,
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
        self._run = Hoisted(run, layout.start, observed, phase)
        self.objective_work, self.work = self._run.work(lambda e: e.components), self._run.work()
        self.inputs = Inputs(self._run.constants, observed, np.ones(len(self.components)), phase)
        self.identity = fingerprint(self.evaluate, layout.start, self.inputs)

    def evaluate(self, x: Any, inputs: Inputs) -> Evaluation:
        evaluation = self._run(inputs.constants, x, inputs.observed, inputs.phase)
        return evaluation._replace(components=inputs.weights * evaluation.components)

    def objective(self, x: Any, inputs: Inputs) -> Any:
        components = self._run(inputs.constants, x, inputs.observed, inputs.phase, part=lambda e: e.components)
        return (inputs.weights * components).sum()

    def derived(self, x: Any, inputs: Inputs) -> Any:
        return self._run(inputs.constants, x, inputs.observed, inputs.phase, part=lambda e: e.derived)
