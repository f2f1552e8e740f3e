"""Natural mortality, weight, maturity and moulting, by year, season and group."""

from collections.abc import Mapping

import jax
import numpy as np

from assess import Data, InputError

from ..common.curves.library import Lookup
from ..common.dimensions import Values, compact, rule_in_force, season_shares
from ..common.units import weight_factor
from .dynamics import Changes
from .grid import Grid
from .growth import GivenMatrices, Increments
from .settings import SizeStructuredSettings


class Biology:
    def __init__(self, settings: SizeStructuredSettings, data: Mapping[str, Data], grid: Grid) -> None:
        self.grid, use = grid, grid.use
        self.shares = _season_shares(settings, data.get("seasons"), grid)
        self.instantaneous = grid.season_numbers(settings.instantaneous_seasons, "instantaneous_seasons")
        if self.shares[:, self.instantaneous].any():
            raise InputError("settings.instantaneous_seasons: such a season's share of M must be 0.")
        self._natural = use(settings.natural_mortality, "natural_mortality")
        self._to_catch_unit = weight_factor(settings.weight_unit, settings.catch_unit)
        self._weight = use(settings.weight, "weight")
        self._catch_weight = (
            self._weight if settings.catch_weight is None else use(settings.catch_weight, "catch_weight")
        )
        self._maturity = use(settings.maturity, "maturity", groups=grid.are("maturity", ""), probability=True)
        females = grid.are("sex", "female")
        self.fecundity = None if settings.fecundity is None else use(settings.fecundity, "fecundity", groups=females)
        self.spawners = grid.are("sex", *settings.spawning_sexes or ["female" if females.any() else "male"])
        self.spawning_season = grid.season_numbers([settings.spawning_season or grid.seasons[0]], "spawning_season")[0]

        self.moults = moults = grid.season_numbers(settings.moult_seasons or grid.seasons[-1:], "moult_seasons")
        self.moulting = use(settings.moult_probability, "moult_probability", seasons=moults, probability=True)
        self._maturing: list[Lookup] = []
        for sex, chance in settings.maturing.items():
            immature = grid.are("sex", sex) & grid.are("maturity", "immature")
            self._maturing.append(use(chance, f"maturing.{sex}", seasons=moults, groups=immature, probability=True))
        if (settings.growth is None) == ("transitions" not in data):
            raise InputError("Growth needs either settings.growth or data.transitions, but not both.")
        self.growth = (
            Increments(settings.growth, grid, moults)
            if settings.growth
            else GivenMatrices(data["transitions"], grid, moults)
        )

    def natural(self, p: Values) -> jax.Array:
        shares = self.shares if len(self.shares) == 1 else self.shares[:-1]
        return self.grid.curves.values(self._natural, p)[: len(self.grid.years)] * shares[..., None, None]

    def weight(self, p: Values) -> jax.Array:
        """In the unit of catch."""
        return self.grid.curves.values(self._weight, p) * self._to_catch_unit

    def catch_weight(self, p: Values) -> jax.Array:
        return self.grid.curves.values(self._catch_weight, p) * self._to_catch_unit

    def maturity(self, p: Values) -> jax.Array:
        return self.grid.curves.values(self._maturity, p) + self.grid.are("maturity", "mature")[:, None]

    def changes(self, p: Values, recruits: jax.Array) -> Changes:
        values = self.grid.curves.values
        maturing = [values(lookup, p) for lookup in self._maturing]
        growth = self.growth.matrices(p)[self.growth.index]
        return Changes(values(self.moulting, p), growth, sum(maturing[1:], maturing[0]) if maturing else None, recruits)


def _season_shares(settings: SizeStructuredSettings, table: Data | None, grid: Grid) -> np.ndarray:
    """By year and season."""
    count, given = len(grid.seasons), settings.season_shares
    if table is None:
        return season_shares(given, count)[None]
    if given is not None:
        raise InputError("Give settings.season_shares or data.seasons, but not both.")
    cells = grid.cells()[:: len(grid.groups)]
    row = rule_in_force(table.frame, cells, ["season"])
    if (row < 0).any():
        cell = cells[row < 0].iloc[0]
        raise InputError(f"{table.source}: season {cell['season']} has no share in {cell['year']}, or before.")
    shares = table["share"][row].reshape(-1, count)
    if (wrong := np.flatnonzero(np.abs(shares.sum(1) - 1) > 0.005)).size:
        raise InputError(f"{table.source}: the shares of {grid.years[0] + wrong[0]} sum to {shares[wrong[0]].sum():g}.")
    return compact(shares) * np.ones(count)
