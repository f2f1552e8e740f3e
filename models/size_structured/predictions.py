"""The numbers at size from which a row of data is predicted, and the abundance that each index follows."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from assess import Data, Findings, InputError, Output, Parameter
from assess import Index as ContinuedIndex

from ..common.dimensions import Values, column, distinguishing_labels, pick
from ..common.messages import listed, rows_of
from ..common.observations.indices import IndexLikelihood, IndexNames, continued_index, linked_series
from .dynamics import Gear, History
from .fleets import CATCH_TYPES, TYPE_SHARES, Fleets
from .grid import GROUP_LABELS
from .settings import Index, SizeStructuredSettings


class State(NamedTuple):
    """All that observations are predicted from."""

    history: History
    gear: Gear
    weight: jax.Array
    catch_weight: jax.Array
    recruits: jax.Array
    """By year, season of recruitment, group and size."""


class Rows:
    """`fleet` and `kind` number each row's fleet and type of catch; `timing` is NaN for the season's average."""

    def __init__(self, table: Data, fleets: Fleets, fleet: np.ndarray, kind: np.ndarray, timing: np.ndarray) -> None:
        grid = fleets.grid
        self.fleet, self.kind, self.timing = fleet, kind, timing
        self.year, self.season = table["year"] - grid.years[0], fleets.seasons_of(table, fleet)
        at_the_end = (self.year == len(grid.years)) & (self.season == 0) & (timing == 0)
        table.refuse(
            ((self.year < 0) | (self.year >= len(grid.years))) & ~at_the_end,
            "year",
            f"the model runs from {grid.years[0]} to the very start of {grid.years[-1] + 1}.",
        )
        self.members = grid.members(table)
        self.possible = (pick(fleets.possible, kind, self.year, self.season, fleet) & self.members).any(1)
        # Each row's own groups, padded with others that count for nothing.
        self.groups = np.argsort(~self.members, axis=1, kind="stable")[:, : self.members.sum(1).max(initial=1)]
        self.labels = pd.DataFrame({label: column(table, label) for label in GROUP_LABELS})
        self.labels = self.labels.assign(year=table["year"], season=np.array(grid.seasons)[self.season])

    def in_first_year(self, row: int) -> "Rows":
        """One row, as if it were of a run's first year."""
        one = copy(self)
        for name in ("fleet", "kind", "timing", "season", "members", "groups"):
            setattr(one, name, getattr(self, name)[[row]])
        one.year = np.zeros(1, dtype=int)
        return one

    def refuse_impossible(self, table: Data, seen: np.ndarray, name: str) -> None:
        for kind, word in enumerate(CATCH_TYPES):
            cause = f"by its selectivity, retention and regulations, this fleet has no {word} catch of these animals."
            table.refuse(seen & ~self.possible & (self.kind == kind), name, cause)

    def at(self, array: jax.Array) -> jax.Array:
        """Pick each row's groups out of an array by year, season and group."""
        return pick(array, self.year[:, None], self.season[:, None], self.groups)

    def numbers(self, state: State) -> jax.Array:
        """By row, its groups and size: numbers × survival × selectivity × the type's share of the captures."""
        history, averaged = state.history, np.isnan(self.timing)[:, None, None]
        numbers = self.at(history.numbers)
        if (after := self.year == len(history.numbers)).any():
            numbers = jnp.where(after[:, None, None], history.last.numbers[self.groups], numbers)
        if averaged.any():
            numbers *= jnp.where(averaged, self.at(history.exposed), 1.0)
        if (self.timing > 0).any():
            numbers *= jnp.exp(-np.nan_to_num(self.timing)[:, None, None] * self.at(history.deaths))
        places = self.year[:, None], self.season[:, None], self.fleet[:, None], self.groups
        a, b = TYPE_SHARES[self.kind].T[..., None, None] * np.take_along_axis(self.members, self.groups, 1)[..., None]
        return numbers * pick(state.gear.selectivity, *places) * (a + b * pick(state.gear.retention, *places))


class Series:
    def __init__(self, name: str, options: Index, table: Data, fleets: Fleets) -> None:
        self.name, self.options, self.table, self.grid = name, options, table, fleets.grid
        if options.measure == "recruits":
            self.members = self.grid.members(table)
            self.labels = table.frame[[label for label in (*GROUP_LABELS, "year", "season") if label in table]]
            return
        fleet = options.fleet or (fleets.names[0] if len(fleets.names) == 1 else name)
        if fleet not in fleets.names:
            raise InputError(f"settings.indices.{name}.fleet: name one of {listed(fleets.names)}.")
        number = fleets.names.index(fleet)
        each = number, CATCH_TYPES.index(options.type), fleets.timing(number, options.timing)
        self.rows = Rows(table, fleets, *(np.full(len(table), value) for value in each))
        self.rows.refuse_impossible(table, table["value"] > 0, "value")
        self.labels = self.rows.labels

    def abundance(self, state: State, rows: Rows | None = None) -> jax.Array:
        if self.options.measure == "recruits":
            year = self.table["year"] + self.options.lag - self.grid.years[0]
            return (state.recruits.sum((1, 3))[year] * self.members).sum(1)
        rows = rows or self.rows
        seen = rows.numbers(state)
        if self.options.measure == "biomass":
            seen *= rows.at(state.weight if self.options.type == "total" else state.catch_weight)
        return seen.sum((1, 2))


class Indices:
    """Each series is a component of the objective, but series that share a q or a sigma are one together."""

    def __init__(self, settings: SizeStructuredSettings, table: Data, fleets: Fleets) -> None:
        if "series" not in table and len(settings.indices) > 1:
            raise InputError(f"{table.source}: a column 'series' is needed, since settings.indices names several.")
        labels, years = column(table, "series", next(iter(settings.indices), "index")), fleets.grid.years
        if (idle := settings.indices.keys() - set(labels)) and (unnamed := set(labels) - settings.indices.keys()):
            raise InputError(
                f"settings.indices.{min(idle)}: {table.source} has no such series, but has {listed(unnamed)}."
            )
        options = {name: settings.indices.get(name, Index()) for name in dict.fromkeys(labels)}
        lags = {name: option.lag for name, option in options.items() if option.measure == "recruits"}
        outside = np.isin(labels, list(lags)) & ~np.isin(table["year"] + [lags.get(name, 0) for name in labels], years)
        self.left_out = rows_of(table, outside) if outside.any() else ""
        table, labels = table.select(~outside), labels[~outside]
        options = {name: option for name, option in options.items() if name in labels}
        self.series = {name: Series(name, one, table.select(labels == name), fleets) for name, one in options.items()}

        links = [np.eye(len(options))[linked_series(options, key)] for key in ("q_ratio_of", "sigma_of")]
        group = connected_components(sum(links))[1]
        self.likelihoods = []
        for number in dict.fromkeys(group):
            linked = {name: one for (name, one), own in zip(options.items(), group, strict=True) if own == number}
            rows, called = np.isin(labels, list(linked)), _names(next(iter(linked)), len(linked) > 1)
            year = table["year"][rows] - years[0]
            self.likelihoods.append(IndexLikelihood(table.select(rows), labels[rows], year, linked, called, True))

    def parameters(self) -> dict[str, Parameter]:
        sigma = Parameter(0.2, scale="log", phase=2, description="SD of ln(index), beyond any that the table gives")
        declared = (one.parameters(np.ones(len(one.names)), sigma) for one in self.likelihoods)
        return {name: parameter for own in declared for name, parameter in own.items()}

    def _abundance(self, likelihood: IndexLikelihood, state: State) -> jax.Array:
        return jnp.concatenate([self.series[name].abundance(state) for name in likelihood.names])

    def observe(self, p: Values, state: State, out: Output) -> None:
        for one in self.likelihoods:
            labels = pd.concat([self.series[name].labels.assign(series=name) for name in one.names]).fillna("")
            one.observe(p, self._abundance(one, state), distinguishing_labels(labels, ["year"]), out)

    def continued(self, p: Values, state: State) -> Iterator[tuple[str, ContinuedIndex, Callable[[State], jax.Array]]]:
        """An index for each group and season that a series observes, and what it follows in a run of one year."""
        for one in self.likelihoods:
            fitted, years = one.fitted(p, self._abundance(one, state)), one.table["year"]
            for number, series in enumerate(self.series[name] for name in one.names):
                own = np.flatnonzero(one.series == number)
                others = distinguishing_labels(series.labels.drop(columns="year")).values()
                labels = [",".join(filter(None, map(str, row))) for row in zip(*others, strict=True)] or [""] * len(own)
                for label in dict.fromkeys(np.array(labels)[one.seen[own] & (series.options.measure != "recruits")]):
                    rows = np.flatnonzero(one.seen[own] & (np.array(labels) == label))
                    name, last = f"{series.name}[{label}]" if label else series.name, rows[years[own[rows]].argmax()]
                    index = continued_index(name, years, one.table["value"], fitted, own[rows])
                    yield name, index, partial(series.abundance, rows=series.rows.in_first_year(last))

    def summarise(self, out: Findings) -> None:
        if self.left_out:
            out.note(f"Left out, as their recruits join outside the model's years: {self.left_out}.")
        for one in self.likelihoods:
            one.summarise(out)


def _names(first: str, linked: bool) -> IndexNames:
    q, ratio, sigma, sd = (f"{first}_{name}" for name in ("q", "q_ratio", "added_sd", "sd"))
    component = first if first == "index" else f"index_{first}"
    return IndexNames(component, q, ratio, sigma, f"{first}_catchability" if linked else q, sd, linked)
