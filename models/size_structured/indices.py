"""What surveys, CPUE and indices of recruits follow."""

from collections.abc import Callable, Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from assess import Data, Findings, InputError, Output, Parameter
from assess import Index as ContinuedIndex

from ..common.dimensions import Values, column, distinguishing_labels
from ..common.messages import listed, rows_of
from ..common.observations.indices import IndexLikelihood, IndexNames, continued_index, linked_series
from .fleets import CATCH_TYPES, Fleets
from .grid import GROUP_LABELS
from .predictions import Rows, State
from .settings import Index, SizeStructuredSettings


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

        links = (
            sum(np.eye(len(options))[linked_series(options, key)] for key in ("q_ratio_of", "sigma_of"))
            if options
            else 0
        )
        group = connected_components(links)[1] if options else np.zeros(0)
        self.likelihoods = []
        for number in dict.fromkeys(group):
            linked = {name: one for (name, one), own in zip(options.items(), group, strict=True) if own == number}
            rows, called = np.isin(labels, list(linked)), _names(next(iter(linked)), len(linked) > 1)
            year = table["year"][rows] - years[0]
            self.likelihoods.append(IndexLikelihood(table.select(rows), labels[rows], year, linked, called, True))

    def parameters(self) -> dict[str, Parameter]:
        parameters: dict[str, Parameter] = {}
        for one in self.likelihoods:
            sigma = Parameter(
                0.2, scale="log", phase=2, description=f"SD added to the log errors of {listed(one.names)}"
            )
            parameters |= one.parameters(np.ones(len(one.names)), sigma)
        return parameters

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
