"""The numbers at size from which a row of catch, index or size data is predicted."""

from copy import copy
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from assess import Data

from ..common.dimensions import column, pick
from .dynamics import Gear, History
from .fleets import CATCH_TYPES, TYPE_SHARES, Fleets
from .grid import GROUP_LABELS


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
        """From an array by year, season and group, one by row and its groups."""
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
