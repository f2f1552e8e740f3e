"""Run a model's `project` for many draws of its parameters and its future recruitment."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from assess.analyses.project.scenarios import Kind
from assess.common.errors import InputError, suggestion
from assess.inference.problem import Problem
from assess.inputs.user_errors import users_code
from assess.modelling.model import Plan
from assess.modelling.recording import Output
from assess.programs.compilation import Program, fingerprint
from assess.programs.jaxprs.traced_function import TracedFunction

CATCH_TOLERANCE = 1e-3
"""A catch counts as taken if no more than this share of it is missed."""
_BATCH = 16
_MOST_NUMBERS = 100_000_000


class Futures(NamedTuple):
    """A row for each future. Every scenario meets the same ones, so that differences between them are not noise."""

    x: np.ndarray
    seeds: np.ndarray

    def select(self, rows: Any) -> "Futures":
        return Futures(self.x[rows], self.seeds[rows])


class Projector:
    """One compiled projection, for plans of one kind and length."""

    def __init__(self, problem: Problem, kind: Kind, years: int, measure: str) -> None:
        layout, outputs = problem.layout, []

        def run(x: Any, amounts: Any, seed: Any) -> Any:
            outputs.append(out := Output())
            problem.model.project(layout.unpack(x, jnp), Plan(kind, amounts, jax.random.key(seed)), out)
            by_year = [value.ravel() for name, value in out._derived.items() if "year" in out._quantities[name].labels]
            return jnp.concatenate([jnp.zeros(0), *by_year])

        with users_code(problem.study.source.name):
            traced = TracedFunction(run, layout.start, np.zeros(years), np.int64(0))
        self.quantities = {name: q for name, q in outputs[0]._quantities.items() if "year" in q.labels}
        self.measure, self.horizon, self.work = measure, years, traced.work()
        self._check(problem.study.source.label)
        self.years = self.quantities[measure].labels["year"]
        """Those of the plan, and the year after."""
        ends = np.cumsum([0, *(quantity.size for quantity in self.quantities.values())])
        self._slices = {name: slice(*ends[i : i + 2]) for i, name in enumerate(self.quantities)}
        self._size = int(ends[-1])

        def batch(x: Any, amounts: Any, seeds: Any, constants: Any) -> Any:
            return jax.vmap(traced, (None, 0, 0, 0))(constants, x, amounts, seeds)

        self._constants = jax.device_put(traced.constants)
        others = self._constants, np.zeros(years), np.int64(0)
        identity = fingerprint(lambda x, others: traced(others[0], x, *others[1:]), layout.start, others)
        example = np.zeros((_BATCH, layout.size)), np.zeros((_BATCH, years)), np.zeros(_BATCH, dtype=np.int64)
        self._program = Program(
            identity, batch, *example, self._constants, quick=problem.options.compilation == "quick"
        )

    def _check(self, model: str) -> None:
        for name, size in (("catch", self.horizon), (self.measure, self.horizon + 1)):
            if name not in self.quantities:
                raise InputError(
                    f"The projection of '{model}' derives no '{name}' by year. {suggestion(name, self.quantities)}"
                )
            if self.quantities[name].shape != (size,):
                span = "each year of the plan" + " and the year after" * (size > self.horizon)
                raise InputError(
                    f"The projection of '{model}' must give '{name}' for {span}: {size} values, "
                    f"not an array of shape {self.quantities[name].shape}."
                )

    def __call__(self, futures: Futures, amounts: np.ndarray) -> dict[str, np.ndarray]:
        """Each quantity, flat, with a row for each future."""
        count = len(futures.seeds)
        if count * self._size > _MOST_NUMBERS:
            raise InputError(
                f"A scenario would hold {count * self._size:,} numbers; the limit is {_MOST_NUMBERS:,}. "
                "Ask for fewer draws or years."
            )
        amounts, values = np.broadcast_to(amounts, (count, self.horizon)), np.empty((count, self._size))
        for first in range(0, count, _BATCH):
            rows = np.minimum(np.arange(first, first + _BATCH), count - 1)
            values[rows] = self._program(futures.x[rows], amounts[rows], futures.seeds[rows], self._constants)
        return {name: values[:, place] for name, place in self._slices.items()}

    def at(self, x: np.ndarray, seeds: np.ndarray) -> Futures:
        """The futures of one set of parameters: only one, unless the model draws recruitment at random."""
        futures = Futures(np.broadcast_to(x, (len(seeds), x.size)), seeds)
        values = np.hstack(list(self(futures.select(slice(_BATCH)), np.zeros(self.horizon)).values()))
        return futures.select(slice(1)) if np.allclose(values, values[0], 1e-12, 0, equal_nan=True) else futures


def missed(taken: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """Where a catch was not taken."""
    return ~(taken >= asked * (1 - CATCH_TOLERANCE))


def sustainable_catch(projector: Projector, futures: Futures, guess: float, tolerance: float) -> np.ndarray:
    """In each future, the largest constant catch that can be taken and leaves the stock no smaller at the end.

    It is 0 where the stock shrinks even unfished, and NaN where the projection is not finite or no catch is too large.
    """
    from scipy.optimize.elementwise import find_root

    def growth(catch: np.ndarray, rows: np.ndarray) -> np.ndarray:
        values = projector(futures.select(rows.astype(int)), catch[:, None])
        stock = values[projector.measure]
        with np.errstate(all="ignore"):
            change = (stock[:, -1] - stock[:, 0]) / np.abs(stock[:, 0])
        return np.where(missed(values["catch"], catch[:, None]).any(axis=1), np.fmin(change, -1e-3), change)

    every = np.arange(len(futures.seeds))
    unfished = growth(np.zeros(every.size), every)
    low, high, rising = np.zeros(every.size), np.full(every.size, guess), every[unfished > 0]
    for _ in range(40):
        rising = rising[growth(high[rising], rising) > 0]
        low[rising], high[rising] = high[rising], 4 * high[rising]
    catches, rows = np.where(unfished <= 0, 0.0, np.nan), np.setdiff1d(every[unfished > 0], rising)
    if rows.size:
        root = find_root(
            lambda catch, rows: np.nan_to_num(growth(catch, rows), nan=-1.0),
            (low[rows], high[rows]),
            args=(rows,),
            tolerances={"xrtol": tolerance, "xatol": 1e-12 * guess},
        )
        catches[rows] = np.where(root.success, root.x, np.nan)
    return catches
