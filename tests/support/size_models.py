"""One evaluation of a `size_structured` config, with no derivatives compiled."""

from typing import NamedTuple

import jax
import numpy as np

import assess
from assess.inputs.parameter_blocks import resolve_parameters
from assess.inputs.study import load_study


class Evaluated(NamedTuple):
    components: dict
    derived: dict
    expected: dict
    observations: dict


def model_and_start(config, overrides=None):
    study = load_study(config, overrides)
    blocks = resolve_parameters(study.model.parameters(), study.config.parameters, study.locate)
    return study.model, {block.name: block.value.reshape(block.shape) for block in blocks}


def quickly(function):
    """Compiled with no optimisation, and giving NumPy arrays."""
    compiled = jax.jit(function, compiler_options={"xla_backend_optimization_level": 0})
    return lambda *arguments: jax.tree.map(np.asarray, compiled(*arguments))


def evaluated(model, p):
    outputs = []

    def run(p):
        outputs.append(out := assess.Output())
        out._parameters = p
        model.evaluate(p, out)
        return out._components, out._derived, {name: one.expected for name, one in out._distributions.items()}

    return Evaluated(*quickly(run)(p), outputs[0]._observations)
