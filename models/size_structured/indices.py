"""Surveys, CPUE and indices of recruits."""

from collections.abc import Callable, Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from assess import Data, Findings, InputError, Output, Parameter, RelativeIndex
from assess import Index as ContinuedIndex

from ..common.messages import listed, rows_of
from ..common.observations.index_errors import continued_index, error_columns, log_variances, warn_of_wrong_scale
from .fleets import CATCH_TYPES, Fleets
from .grid import GROUP_LABELS, Values, varying
from .settings import Index, SizeStructuredSettings
from .sightings import Sightings, State


class Series:
    """Lognormal about q × what it measures. With no errors in the table, its SD is found in closed form."""

    def __init__(self, name: str, options: Index, table: Data, fleets: Fleets) -> None:
        self.name, self.options, self.grid = name, options, fleets.grid
        self.notes: list[str] = []
        if options.measure == "recruits":
            year = table["year"] + options.lag - self.grid.years[0]
            if (outside := (year < 0) | (year >= len(self.grid.years))).any():
                self.notes.append(
                    f"Left out, as their recruits join outside the model's years: {rows_of(table, outside)}."
                )
            table, self.year = table.select(~outside), year[~outside]
            self.members = self.grid.members(table)
            labels = table.frame[[label for label in (*GROUP_LABELS, "year", "season") if label in table]]
        else:
            fleet = self._fleet(fleets.names)
            timing = fleets.timing(fleet, options.timing)
            each = (np.full(len(table), value) for value in (fleet, CATCH_TYPES.index(options.type), timing))
            self.rows = Sightings(table, fleets, *each)
            self.rows.refuse_impossible(table, table["value"] > 0, "value")
            labels = self.rows.labels
        self.table, self.by = table, varying(labels, ["year"])
        variance, observed = log_variances(table), table["value"] > 0
        self.stated = bool((observed & ~np.isnan(variance)).any())
        if self.stated:
            least = 0.0 if options.added_sd else 1e-12
            cause = "it needs an error above zero, as other rows of this series have one."
            table.refuse(observed & ~(variance >= least), "value", cause)
        self.variance = np.nan_to_num(variance) + ~observed

    def parameters(self) -> dict[str, Parameter]:
        parameters = {}
        if self.options.q == "estimated":
            parameters[f"{self.name}_q"] = Parameter(1.0, scale="log", description=f"Catchability of {self.name}")
        if self.options.added_sd:
            about = f"SD added to the log errors of {self.name}"
            parameters[f"{self.name}_added_sd"] = Parameter(0.2, scale="log", phase=2, description=about)
        return parameters

    def observe(self, p: Values, state: State, out: Output) -> None:
        if not len(self.table):
            return
        options, name = self.options, self.name
        distribution = self._distribution(p, state)
        fitted = out.observe(
            name if name == "index" else f"index_{name}", self.table["value"], distribution, by=self.by
        )
        first = int(np.argmax(self.table["value"] > 0))
        if options.q != "estimated":
            about = f"Catchability of {name}, in closed form"
            variance = 1 / jnp.sum(jnp.where(self.table["value"] > 0, 1 / fitted.sd**2, 0.0))
            q = jnp.asarray(fitted.q)[first]
            out.derive(f"{name}_q", q, scale="log", description=about, added_variance=q**2 * variance)
        if distribution.sd is None:
            about, found = f"SD of the log errors of {name}, in closed form", jnp.asarray(fitted.sd)[first]
            variance = found**2 / (2 * np.sum(self.table["value"] > 0))
            out.derive(f"{name}_sd", found, scale="log", description=about, added_variance=variance)

    def going_on(self, p: Values, state: State) -> Iterator[tuple[str, ContinuedIndex, Callable[[State], jax.Array]]]:
        """A series for each group and season that is observed, and what it follows in a run of one year."""
        seen = self.table["value"] > 0
        if self.options.measure == "recruits" or not seen.any():
            return
        fitted = self._distribution(p, state).given(self.table["value"], 1.0 * seen)
        others = [values for label, values in self.by.items() if label != "year"]
        labels = np.array(
            [",".join(filter(None, map(str, row))) for row in zip(*others, strict=True)] or [""] * len(seen)
        )
        for label in dict.fromkeys(labels[seen].tolist()):
            rows, name = np.flatnonzero(seen & (labels == label)), f"{self.name}[{label}]" if label else self.name
            last = rows[self.table["year"][rows].argmax()]
            index = continued_index(name, self.table["year"], self.table["value"], fitted, rows)
            yield name, index, partial(self._seen, self.rows.in_first_year(last))

    def _distribution(self, p: Values, state: State) -> RelativeIndex:
        sd: jax.Array | np.ndarray | None = np.sqrt(self.variance) if self.stated else None
        if self.options.added_sd:
            sd = jnp.sqrt(self.variance + p[f"{self.name}_added_sd"] ** 2)
        return RelativeIndex(self._abundance(state), p[f"{self.name}_q"] if self.options.q == "estimated" else None, sd)

    def remark(self, out: Findings) -> None:
        for note in self.notes:
            out.note(note)
        columns = error_columns(self.table)
        for name in filter(None, dict.fromkeys(columns.tolist())):
            warn_of_wrong_scale(self.table.select(columns == name), name, self.name, out)

    def _abundance(self, state: State) -> jax.Array:
        if self.options.measure == "recruits":
            return (state.recruits.sum((1, 3))[self.year] * self.members).sum(1)
        return self._seen(self.rows, state)

    def _seen(self, rows: Sightings, state: State) -> jax.Array:
        seen = rows.numbers(state)
        if self.options.measure == "biomass":
            seen *= rows.at(state.weight if self.options.type == "total" else state.catch_weight)
        return seen.sum((1, 2))

    def _fleet(self, names: list[str]) -> int:
        fleet = self.options.fleet or (names[0] if len(names) == 1 else self.name)
        if fleet not in names:
            raise InputError(f"settings.indices.{self.name}.fleet: name one of {listed(names)}.")
        return names.index(fleet)


def read_indices(settings: SizeStructuredSettings, table: Data | None, fleets: Fleets) -> list[Series]:
    if table is None:
        return []
    if "series" not in table and len(settings.indices) > 1:
        raise InputError(f"{table.source}: a column 'series' is needed, since settings.indices names several.")
    names = table["series"] if "series" in table else np.full(len(table), next(iter(settings.indices), "index"))
    found = dict.fromkeys(names.tolist())
    if (idle := settings.indices.keys() - found) and (unnamed := found.keys() - settings.indices.keys()):
        raise InputError(f"settings.indices.{min(idle)}: {table.source} has no such series, but has {listed(unnamed)}.")
    return [Series(name, settings.indices.get(name, Index()), table.select(names == name), fleets) for name in found]
