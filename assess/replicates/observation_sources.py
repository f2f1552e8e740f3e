"""Which table columns the observations come from, and whether the model also reads them for itself.

Refits replace the observations inside the compiled model. That is right only if the model reads them through
`out.observe` alone, and not if, say, it works out its own q from the same column. Nothing in the model says which,
so it is found by experiment: change a column, rebuild the model, and see if replacement gives the same result.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from assess.distributions.base import expected_values
from assess.distributions.compositions import Composition
from assess.inference.data_sets import declared_tables, observed_until, row_years, year_columns, year_label
from assess.inference.fit import Fit
from assess.inference.problem import Problem
from assess.inputs.study import Study
from assess.modelling.recording import Observation
from assess.modelling.tables import Number
from assess.programs.arguments import Evaluation
from assess.replicates.from_fit import generator, named_values


class Place(NamedTuple):
    table: str
    column: str

    def __str__(self) -> str:
        return f"the column '{self.column}' of data.{self.table}"


def with_columns(study: Study, columns: Mapping[Place, np.ndarray]) -> Study:
    tables = dict(study.data)
    for (table, column), values in columns.items():
        tables[table] = replace(tables[table], frame=tables[table].frame.assign(**{column: values}))
    return study.with_data(tables)


@dataclass
class ColumnUse:
    """Masks of the observations that depend on a column used only in `observe` (`free`), or elsewhere too (`tied`)."""

    free: np.ndarray
    tied: np.ndarray
    direct: list[Place] = field(default_factory=list)

    @property
    def replaceable(self) -> bool:
        """Whether simulated values can replace these observations. Catch/effort qualifies if effort is not read."""
        return bool(self.free.any() and not (self.tied & ~self.free).any())


class ObservationSources:
    def __init__(self, fit: Fit) -> None:
        self.fit, self.problem = fit, fit.problem

    def column(self, place: Place) -> np.ndarray:
        return self.problem.study.data[place.table].frame[place.column].to_numpy(dtype=float, na_value=np.nan)

    def changed(self, columns: Mapping[Place, np.ndarray]) -> Problem | None:
        """The problem on other values; None if the model refuses them, or they change its shape."""
        try:
            other = Problem(with_columns(self.problem.study, columns), self.problem.refits)
        except Exception:
            return None
        return other if _outline(other) == _outline(self.problem) else None

    def obstacle(self, name: str) -> str:
        """Why the data set cannot be replaced inside the compiled model; empty if it can."""
        origin = self.origins[name]
        if origin.replaceable:
            return ""
        if origin.direct:
            return f"The model reads {origin.direct[0]} for itself, as well as observing it as '{name}'."
        return (
            f"No table column was found to hold the observations '{name}', so it cannot be shown that the model "
            "reads them through `out.observe` alone."
        )

    def leaks_hidden_year(self, name: str) -> bool:
        """Whether the last year's observations would still reach the fit, or their own prediction, with no weight."""
        origin, data = self.origins[name], self.problem.trace.observations[name]
        label, years = year_label(self.problem, data.labels), row_years(self.problem)
        if origin.replaceable or label is None:
            return False
        last = int(data.labels[label][data.weight.ravel() > 0].max())
        for place in origin.direct:
            found = self._nudged(place, years[place.table] == last if place.table in years else True)
            before = self._forecast(self.problem, last)
            if found is None or not np.allclose(before, self._forecast(found[0], last), rtol=1e-9):
                return True
        return not origin.direct

    @cached_property
    def origins(self) -> dict[str, ColumnUse]:
        observations = self.problem.trace.observations
        origins = {name: ColumnUse(*np.zeros((2, *data.values.shape), bool)) for name, data in observations.items()}
        for place in self._candidates():
            if all((origins[n].free | (d.weight == 0) | (d.values == 0)).all() for n, d in observations.items()):
                break
            if (found := self._nudged(place)) is None:
                continue
            other, values = found
            moved = {name: _moved(data, other.trace.observations[name]) for name, data in observations.items()}
            if not any(elements.any() for elements in moved.values()):
                continue
            alone = self._replacement_agrees(other) or any(map(self._replacement_agrees, self._in_ratio(place, values)))
            for name, origin in origins.items():
                if alone:
                    origin.free = origin.free | moved[name]
                elif moved[name].any():
                    origin.tied = origin.tied | moved[name]
                    origin.direct.append(place)
        return origins

    def _candidates(self) -> list[Place]:
        """The columns of numbers, those that hold the observed values first, since each try costs a trace."""
        places = [
            Place(name, column)
            for name, table in declared_tables(self.problem).items()
            for column, dtype in self.problem.study.data[name].frame.dtypes.items()
            if dtype.kind in "iuf" and column not in [*table.key, *year_columns(table)]
        ]

        def likeness(place: Place) -> float:
            column = self.column(place)
            held = np.append(column, np.log(column[column > 0]))
            return max(np.isin(data.values, held).mean() for data in self.problem.trace.observations.values())

        return sorted(places, key=likeness, reverse=True)

    def _nudged(self, place: Place, rows: np.ndarray | bool = True) -> tuple[Problem, np.ndarray] | None:
        """Equal values stay equal and zeros stay zero, in case the model groups or selects rows by them."""
        column = self.column(place)
        levels, level = np.unique(column, return_inverse=True)
        tries = [column * generator(self.fit, "nudge").uniform(0.98, 0.99, levels.size)[level]]
        if not np.any(column % 1 > 0):
            tries.append(column + np.sign(column) * (1 + level % 2))
        for values in (np.where(rows, values, column) for values in tries):
            if (other := self.changed({place: values})) is not None:
                return other, values
        return None

    def _in_ratio(self, place: Place, values: np.ndarray) -> Iterator[Problem]:
        """With each other column scaled alike. A CV made as se/value is a given, and a refit should keep it."""
        before, table = self.column(place), declared_tables(self.problem)[place.table]
        ratio = np.divide(values, before, out=np.ones(len(before)), where=np.abs(before) > 0)
        for name, column in table.columns.items():
            beside = Place(place.table, name)
            if type(column) is Number and beside != place and name in self.problem.study.data[place.table]:
                other = (
                    None if name in table.key else self.changed({place: values, beside: self.column(beside) * ratio})
                )
                yield from [other] if other else []

    def _replacement_agrees(self, other: Problem) -> bool:
        mine, theirs = self.problem.trace.observations, other.trace.observations
        if not all(np.array_equal(mine[name].weight, theirs[name].weight) for name in mine):
            return False
        replaced = self.problem.with_observations({name: (data.values, data.weight) for name, data in theirs.items()})
        one, two = (self._all_but_likelihoods(self._evaluate(problem)) for problem in (replaced, other))
        return bool(np.allclose(one, two, rtol=1e-9, atol=1e-12, equal_nan=True))

    def _evaluate(self, problem: Problem) -> Evaluation:
        return problem.evaluate(problem.layout.starting_from(named_values(self.fit)))

    def _all_but_likelihoods(self, evaluation: Evaluation) -> np.ndarray:
        """A composition's size may be the sum of its counts, which a simulated sample keeps, so it is left out."""
        trace = self.problem.trace
        parts = [evaluation.derived, evaluation.components[[n not in trace.observations for n in trace.components]]]
        for name, fields in evaluation.distributions.items():
            composition = issubclass(trace.observations[name].family, Composition)
            parts += [np.ravel(array) for key, array in fields.items() if not (composition and key == "size")]
        return np.concatenate(parts)

    def _forecast(self, problem: Problem, year: int) -> np.ndarray:
        """The objective without the observations from `year` on, and what is expected of those up to it."""
        evaluation = self._evaluate(problem.with_observations(observed_until(problem, year - 1, NEGLIGIBLE_WEIGHT)))
        parts, until = [evaluation.components], observed_until(problem, year)
        for name, distribution in problem.distributions(evaluation).items():
            weight = until[name][1]
            parts.append(np.broadcast_to(expected_values(distribution), weight.shape)[weight > 0])
        return np.concatenate(parts)


NEGLIGIBLE_WEIGHT = 1e-100
"""A weight that changes no sum, yet has the model work out what it expects of an observation."""


def _outline(problem: Problem) -> object:
    trace = problem.trace
    labels = {name: [v.tolist() for v in data.labels.values()] for name, data in trace.observations.items()}
    return problem.layout.names, trace.components, trace.slices, labels


def _moved(before: Observation, after: Observation) -> np.ndarray:
    moved = (before.values != after.values) & (before.weight > 0)
    whole_rows = issubclass(before.family, Composition)
    return np.broadcast_to(moved.any(-1, keepdims=True), moved.shape) if whole_rows else moved
