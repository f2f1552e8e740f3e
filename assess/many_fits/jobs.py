"""One fit among many: what is asked for, and what comes back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from assess.common.errors import InputError
from assess.inference.constraints import Constraint
from assess.inference.quadratic_penalty import QuadraticPenalty
from assess.inputs.study import Study
from assess.modelling.findings import Estimate
from assess.modelling.labels import Labels


@dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    """How one fit differs from the base problem, and what is wanted of it."""

    study: Study | None = None
    """Another study altogether. `start`, `hold` and `observed` then refer to its problem."""
    refits: int = 0
    """How much more fitting will use the programs of `study`, counted as `Problem` counts it."""
    start: np.ndarray | Mapping[str, float] | None = None
    """x; or natural values by element name, where names that the problem lacks are ignored."""
    hold: np.ndarray | None = None
    """A mask of the elements of x that stay at their start."""
    free: np.ndarray | None = None
    """A mask of fixed elements that are estimated after all."""
    constraints: tuple[Constraint, ...] = ()
    observed: Mapping[str, tuple[np.ndarray, np.ndarray]] | None = None
    """Other (values, weights) for the data sets named."""
    penalty: QuadraticPenalty | None = None
    """A quadratic in place of some of the objective's components."""
    phased: bool = True
    bare: bool = False
    """Only x is wanted: no components or `value`, and a minimum too flat for standard errors counts as converged."""
    errors: bool = False
    """Return standard errors and intervals."""
    expected: bool = False
    """Return the fitted expectation of every observation."""
    spreads: bool = False
    """Return the fitted SD or scale of every observation that has one."""
    summarise: bool = False
    """Return errors, the model's own warnings and estimates, and what AIC needs."""


class Entry(NamedTuple):
    """Where a parameter or derived quantity lies in an outcome's flat arrays."""

    kind: str
    first: int
    shape: tuple[int, ...]
    labels: Labels
    unit: str
    description: str
    plot: bool

    @property
    def place(self) -> slice:
        return slice(self.first, self.first + int(np.prod(self.shape)))


def _nothing() -> np.ndarray:
    return np.zeros(0)


@dataclass(eq=False)
class Outcome:
    """A fit that could not be run at all has a `reason`, an objective of NaN and no `entries`."""

    converged: bool = False
    reason: str = ""
    """Why it did not converge."""
    objective: float = np.nan
    max_gradient: float = np.nan
    components: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    x: np.ndarray = field(default_factory=_nothing)
    value: np.ndarray = field(default_factory=_nothing)
    """Every parameter element on its natural scale, in the order of x, then every derived element."""
    errors: np.ndarray = field(default_factory=_nothing)
    """Three rows like `value`: se, lower and upper. Empty unless asked for."""
    at_bound: list[str] = field(default_factory=list)
    multipliers: list[float] = field(default_factory=list)
    """The Lagrange multipliers of the job's constraints."""
    expected: dict[str, np.ndarray] = field(default_factory=dict)
    """By data set, in the shape of its values."""
    spreads: dict[str, np.ndarray] = field(default_factory=dict)
    likelihood: dict[str, Any] = field(default_factory=dict)
    """See `likelihood_summary`."""
    entries: Mapping[str, Entry] = field(default_factory=dict)
    trace: str = ""
    """The digest of the trace, for a job with a study of its own."""

    @property
    def ran(self) -> bool:
        return bool(self.x.size)

    def estimate(self, name: str) -> Estimate:
        entry = self.entries[name]
        value = self.value[entry.place]
        se, lower, upper = self.errors[:, entry.place] if self.errors.size else np.full((3, value.size), np.nan)
        about = entry.unit, entry.description, entry.plot
        return Estimate(name, entry.kind, entry.shape, entry.labels, value, se, lower, upper, "estimated", *about)


def failure(error: BaseException) -> Outcome:
    if isinstance(error, InputError):
        return Outcome(reason=" ".join(error.problems))
    cause = str(error).partition("\n")[0]
    return Outcome(reason=f"The fit stopped with {type(error).__name__}: {cause}")
