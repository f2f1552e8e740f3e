"""Trace a model once into a function whose data, observations and phase are all arguments."""

import hashlib
import sys
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from assess.common.errors import InputError
from assess.distributions import Distribution
from assess.inputs.study import Study
from assess.inputs.user_imports import USERS_MODULE
from assess.modelling.model import Model
from assess.modelling.recording import Observation, Output, Process, Quantity
from assess.programs.arguments import Evaluation, Inputs
from assess.programs.cache import cache_key, load_cached, source_hash, store
from assess.programs.compilation import UNCACHEABLE, fingerprint
from assess.programs.jaxprs.traced_function import TracedFunction
from assess.programs.layout import Layout
from assess.programs.priors import add_priors

_ONE_PHASE = np.array([1, 1])


class Declarations(NamedTuple):
    """All that tracing finds, but for the traced function itself."""

    observations: dict[str, Observation]
    quantities: dict[str, Quantity]
    components: list[str]
    inputs: Inputs
    identity: str
    objective_work: int
    work: int
    processes: list[Process]


class Trace:
    """What a model declares, and its objective and outputs as pure functions of (x, inputs).

    With a `key` that covers all that the model depends on, the declarations are kept in the cache, and the model is
    traced again only if some program has still to be compiled.
    """

    def __init__(self, model: Model, layout: Layout, key: str | None = None) -> None:
        self._model, self._layout = model, layout
        found = load_cached(key) if key else None
        if found is None:
            found = self._declarations()
            if key and UNCACHEABLE not in found.identity:
                store(key, found)
        self.observations, self.quantities, self.components = found.observations, found.quantities, found.components
        self.inputs, self.identity, self.processes = found.inputs, found.identity, found.processes
        self.objective_work, self.work = found.objective_work, found.work
        ends = np.cumsum([0, *(quantity.size for quantity in self.quantities.values())])
        self.slices = {name: slice(*ends[i : i + 2]) for i, name in enumerate(self.quantities)}
        """Where each quantity lies in `Evaluation.derived`."""

    @cached_property
    def digest(self) -> str:
        """A hash of the function and its numbers, which shows what a model read for itself. It ends in UNPROVED if
        the model calls back to Python, which it cannot show."""
        digest = hashlib.sha256(self.identity.partition(UNCACHEABLE)[0].encode())
        for array in jax.tree.leaves(self.inputs):
            is_key = jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key)
            digest.update(np.asarray(jax.random.key_data(array) if is_key else array).tobytes())
        return digest.hexdigest() + UNCACHEABLE * (UNCACHEABLE in self.identity)

    def evaluate(self, x: Any, inputs: Inputs) -> Evaluation:
        evaluation = self._run(inputs.constants, x, inputs.observed, inputs.phase)
        return evaluation._replace(components=inputs.weights * evaluation.components)

    def objective(self, x: Any, inputs: Inputs) -> Any:
        components = self._run(inputs.constants, x, inputs.observed, inputs.phase, part=lambda e: e.components)
        return (inputs.weights * components).sum()

    def derived(self, x: Any, inputs: Inputs) -> Any:
        return self._run(inputs.constants, x, inputs.observed, inputs.phase, part=lambda e: e.derived)

    def predictions(self, x: Any, inputs: Inputs) -> dict[str, dict[str, Any]]:
        """`Evaluation.distributions` alone."""
        return self._run(inputs.constants, x, inputs.observed, inputs.phase, part=lambda e: e.distributions)

    def _declarations(self) -> Declarations:
        outputs: list[Output] = []
        # This first pass only finds the observations, which the second takes as arguments.
        jax.eval_shape(lambda x, phase: outputs.append(self._record(x, {}, phase)), self._layout.start, _ONE_PHASE)
        (out,) = outputs
        if not out._components:
            raise InputError("The model has no objective: `evaluate` must call out.observe or out.penalise.")
        if both := out._quantities.keys() & self._layout.blocks.keys():
            raise InputError(f"'{both.pop()}' names both a parameter and a derived quantity; rename one.")
        self.observations = out._observations
        inputs = Inputs(self._run.constants, self._observed(), np.ones(len(out._components)), _ONE_PHASE)
        identity = fingerprint(self.evaluate, self._layout.start, inputs)
        work = self._run.work(lambda e: e.components), self._run.work()
        processes = [process for process, _ in out._processes]
        return Declarations(
            out._observations, out._quantities, list(out._components), inputs, identity, *work, processes
        )

    def _observed(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        return {name: (data.values, data.weight) for name, data in self.observations.items()}

    @cached_property
    def _run(self) -> TracedFunction:
        def fields(distribution: Distribution) -> dict[str, jax.Array]:
            return {key: jnp.asarray(value) for key, value in distribution.arrays().items()}

        def run(x: Any, observed: Any, phase: Any) -> Evaluation:
            out = self._record(x, observed, phase)
            return Evaluation(
                jnp.stack(list(out._components.values())),
                jnp.concatenate([jnp.zeros(0), *(value.ravel() for value in out._derived.values())]),
                out._pointwise,
                {name: fields(distribution) for name, distribution in out._distributions.items()},
                out._added_variances,
                [fields(distribution) for _, distribution in out._processes],
            )

        users = type(self._model).__module__.startswith(USERS_MODULE)
        return TracedFunction(run, self._layout.start, self._observed(), _ONE_PHASE, clip_indices=users)

    def _record(self, x: Any, observed: Any, phase: Any) -> Output:
        out, p = Output(phase[0], phase[1], observed), self._layout.unpack(x, jnp)
        out._parameters = dict(p)
        if self._model.evaluate(p, out) is not None:  # type: ignore[func-returns-value]
            raise InputError(
                "`evaluate` must return nothing, since the objective is only what it records. "
                "In place of `return nll`, write `out.penalise('name', nll)`."
            )
        add_priors(out, self._layout, x)
        return out


def trace_key(study: Study, layout: Layout) -> str | None:
    """A hash of all that shapes a trace, if the model promises that nothing else does."""
    model_class = type(study.model)
    if not vars(model_class).get("self_contained") or not study.source.stands_alone:
        return None
    packages = {sys.modules[base.__module__.partition(".")[0]] for base in model_class.__mro__[:-1]}
    paths = [path for package in packages for path in getattr(package, "__path__", [package.__file__])]
    # A user's file is covered by the text that was run, which is among the study's hashes.
    sources = sorted(source_hash(path) for path in paths if path != study.source.name)
    inputs = {name: digest for name, digest in study.hashes.items() if name != "config"}
    origins = {name: (table.lines.tobytes(), table.units) for name, table in study.data.items()}
    return cache_key("trace", sources, inputs, origins, study.config.settings, layout.structure())
