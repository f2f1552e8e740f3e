"""A model's `operating_model`, compiled as a start and a one-year step for a batch of futures.

The years are looped over in Python, between calls of the step. So a rule is ordinary code, and every rule, trial and
turn of tuning shares one compilation.
"""

import hashlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from assess.analyses.project.scenarios import Kind
from assess.common.arrays import Array
from assess.common.errors import InputError
from assess.common.jax_internals import is_tracer
from assess.inference.problem import Problem
from assess.inputs.user_errors import users_code
from assess.modelling.operating_model import OperatingModel, Step, as_floats, require_derived, take_step
from assess.programs.compilation import Program, fingerprint
from assess.programs.jaxprs.traced_function import TracedFunction

LEVELS = ("unfished", "target", "f_target")
_WIDEST, _NARROWEST = 50, 4
_NUMBERS_AT_A_TIME = 50_000_000
_YEAR = np.float64(0), np.int64(0), np.float64(1)


class Start(NamedTuple):
    """The operating model at the start of the first future year. Each array has a row for each future."""

    state: list[jax.Array]
    held: dict[str, list[jax.Array]]
    """What the step of each kind closes over, where that depends on the future."""
    facts: dict[str, Array]
    """The past `catch`, each `q NAME` and `sd NAME`, and the levels, as far as the model gives them as values."""


class CompiledOperatingModel:
    def __init__(self, problem: Problem, kinds: Sequence[Kind], years: int, futures: int) -> None:
        self._problem, self._kinds, self._horizon = problem, kinds, years
        self._steps: dict[str, TracedFunction] = {}
        self._shared: dict[str, list[Array | None]] = {}
        x, seed = problem.layout.start, np.int64(0)
        with users_code(problem.study.source.name):
            begin = TracedFunction(self._begin, x, seed)
        work = max(begin.work(), *(step.work() for step in self._steps.values()))
        self.width = min(int(np.clip(_NUMBERS_AT_A_TIME // max(work, 1), _NARROWEST, _WIDEST)), futures)
        """How many futures are run at once."""
        self._digest = hashlib.sha256(repr(list(self.quantities)).encode())
        self._constants, self._shared = jax.device_put((begin.constants, self._shared))
        for array in jax.tree.leaves((self._constants, self._shared)):
            is_key = jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key)
            self._digest.update(np.asarray(jax.random.key_data(array) if is_key else array).tobytes())

        example = np.tile(x, (self.width, 1)), np.zeros(self.width, dtype=np.int64)
        start = jax.vmap(begin, (None, 0, 0))
        self._start = self._compiled(start, self._constants, *example)
        shapes = jax.eval_shape(start, self._constants, *example)
        state, held, _ = jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)
        self._programs = {
            kind: self._compiled(
                self._batched(kind), self._shared[kind], held[kind], state, np.zeros(self.width), *_YEAR[1:]
            )
            for kind in kinds
        }

    @property
    def digest(self) -> str:
        """A hash of the traced functions and their constants, so it covers any file that the model reads itself."""
        return self._digest.hexdigest()

    @property
    def uses_recruitment(self) -> bool:
        return all(step.uses_last_argument() for step in self._steps.values())

    def start(self, x: np.ndarray, seeds: np.ndarray) -> Start:
        """Return the initial state of up to `width` futures."""
        state, held, facts = self._start(self._constants, self._padded(x), self._padded(seeds))
        return Start(state, held, {name: np.asarray(values)[: len(x)] for name, values in facts.items()})

    def step(
        self, start: Start, state: list[jax.Array], kind: Kind, amounts: np.ndarray, number: int, recruitment: float
    ) -> tuple[list[jax.Array], np.ndarray]:
        """The next state, and the year's `quantities` with a row for each future."""
        year = self._padded(amounts), np.int64(number), np.float64(recruitment)
        state, values = self._programs[kind](self._shared[kind], start.held[kind], state, *year)
        return state, np.asarray(values)[: len(amounts)]

    def _padded(self, rows: np.ndarray) -> np.ndarray:
        return rows[np.minimum(np.arange(self.width), len(rows) - 1)]

    def _begin(self, x: jax.Array, seed: jax.Array) -> Start:
        """Traced once. It traces the steps too, and notes all about the model that is the same in every future."""
        p = self._problem.layout.unpack(x, jnp)
        stock = self._problem.model.operating_model(p, jax.random.key(seed), self._horizon)
        if not isinstance(stock, OperatingModel):
            raise InputError("`operating_model` must return an assess.OperatingModel.")
        state, tree = jax.tree.flatten(as_floats(stock.state))
        amount, number, recruitment = map(jnp.asarray, _YEAR)
        # Whatever the model caches on first use is thereby made here, and not inside the trace of a step.
        self.quantities = take_step(
            stock, jax.tree.unflatten(tree, state), Step(self._kinds[0], amount, number, recruitment)
        )[2]
        for name in ("catch", *(index.follows for index in stock.indices.values())):
            require_derived(name, self.quantities)
        held: dict[str, list[jax.Array]] = {}
        for kind in self._kinds:

            def step(state: list[jax.Array], *year: jax.Array, kind: Kind = kind) -> tuple[list[jax.Array], jax.Array]:
                after, values, quantities = take_step(stock, jax.tree.unflatten(tree, state), Step(kind, *year))
                for name in self.quantities:
                    require_derived(name, quantities)
                return jax.tree.leaves(after), jnp.stack([values[name] for name in self.quantities])

            self._steps[kind] = traced = TracedFunction(step, state, *_YEAR)
            held[kind] = [one for one in traced.constants if is_tracer(one)]
            self._shared[kind] = [None if is_tracer(one) else one for one in traced.constants]
        return Start(state, held, self._facts(stock))

    def _facts(self, stock: OperatingModel) -> dict[str, Array]:
        self.past_years = np.asarray(stock.years)
        if not self.past_years.size or np.shape(stock.catch) != self.past_years.shape:
            raise InputError("`operating_model` must give the past `years`, and one `catch` for each.")
        if (np.diff(self.past_years) != 1).any():
            raise InputError("The past `years` of `operating_model` must follow one another.")
        self.stock = stock.stock or self._problem.model.stock_measure
        self.indices = {name: index._replace(q=None, sd=None) for name, index in stock.indices.items()}
        given = {name: getattr(stock, name) for name in LEVELS} | {"catch": stock.catch}
        for name, index in stock.indices.items():
            given |= {f"q {name}": index.q, f"sd {name}": index.sd}
        self.named_levels = {name: value for name, value in given.items() if isinstance(value, str)}
        facts = {name: v for name, v in given.items() if v is not None and name not in self.named_levels}
        self.facts = set(facts)
        return {name: jnp.asarray(value, dtype=float) for name, value in facts.items()}

    def _batched(self, kind: Kind) -> Callable[..., object]:
        def step(shared: list[Array | None], held: list[jax.Array], *arguments: object) -> object:
            own = iter(held)
            return self._steps[kind]([next(own) if one is None else one for one in shared], *arguments)

        return jax.vmap(step, (None, 0, 0, 0, None, None))

    def _compiled(self, function: Callable[..., object], *example: object) -> Program:
        def run(*arguments: object) -> object:
            return function(*arguments)

        with users_code(self._problem.study.source.name):
            identity = fingerprint(lambda _, arguments: run(*arguments), np.float64(0), example)
        # The names of the outputs are stored with a program.
        identity += repr((sorted(self.facts), list(self._kinds)))
        self._digest.update(identity.encode())
        return Program(identity, run, *example, quick=self._problem.options.compilation == "quick")
