"""Natural mortality, weight, maturity, moulting and growth, by year, season and group."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr

from assess import Data, InputError, gamma_cdf

from ..common.curves.library import Lookup
from ..common.dimensions import Values, classes_of, compact, needed_rules, rules_of, season_shares
from ..common.units import weight_factor
from .dynamics import Changes
from .grid import GROUP_LABELS, Grid
from .settings import Growth, SizeStructuredSettings


def _distinct(*indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The combinations that occur, a column for each; and which of them each cell has."""
    every = np.stack(np.broadcast_arrays(*indices))
    combinations, index = np.unique(every.reshape(len(indices), -1), axis=1, return_inverse=True)
    return combinations, index.reshape(every.shape[1:])


class Increments:
    """An animal starts from its class's midpoint. Shrinkage stays in the class, and the open class takes the rest."""

    def __init__(self, settings: Growth, grid: Grid, moults: np.ndarray) -> None:
        self.settings, self.grid = settings, grid
        self.spread_name = next(name for name in ("sd", "cv", "scale") if getattr(settings, name) is not None)
        self.mean = grid.use(settings.increment, "growth.increment", seasons=moults)
        self.spread = grid.use(getattr(settings, self.spread_name), f"growth.{self.spread_name}", seasons=moults)
        self._combinations, self.index = _distinct(self.mean.index, self.spread.index, grid.top)

    def matrices(self, p: Values) -> jax.Array:
        grid, (of_mean, of_spread, top) = self.grid, self._combinations
        start, end = np.triu_indices(len(grid.edges) - 1)
        mean = grid.curves.distinct(self.mean, p)[of_mean][:, start]
        spread = grid.curves.distinct(self.spread, p)[of_spread][:, start]
        # A straight line of increments may pass below zero at sizes that few animals reach.
        least = 1e-3 * np.diff(grid.edges).min()
        positive, spread = jnp.maximum(mean, least), jnp.maximum(spread, 1e-6)
        variance = {"sd": spread**2, "cv": (spread * positive) ** 2, "scale": spread * positive}[self.spread_name]
        to_edge = grid.edges[end + 1] - grid.sizes[start]
        if self.settings.distribution == "gamma":
            below = gamma_cdf(to_edge, positive**2 / variance, variance / positive)
        else:
            below = ndtr((to_edge - mean) / jnp.sqrt(variance))
        classes = np.arange(len(grid.edges))
        cumulative = jnp.zeros((len(top), classes.size, classes.size)).at[:, start, end].set(below)
        closed = classes >= np.maximum(classes[:, None], top[:, None, None])
        return jnp.diff(jnp.where(closed, 1.0, cumulative), prepend=0.0)


class GivenMatrices:
    def __init__(self, table: Data, grid: Grid, moults: np.ndarray) -> None:
        start, end = (classes_of(table, name, grid.edges) for name in ("from_class", "to_class"))
        rules, rule = rules_of(table, [*GROUP_LABELS, "season", "year"])
        found = needed_rules(table, rules, grid.cells(moults), "matrix")
        given = np.zeros((rule.max() + 1, len(grid.edges), len(grid.edges)))
        given[rule, start, end] = table["probability"]
        total = given.sum(-1)
        wrong = np.abs(total - 1)[rule, start] > 0.005
        table.refuse(wrong, "from_class", "the probabilities from this class do not sum to 1.")
        (used, top), self.index = _distinct(grid.shaped(found), grid.top)
        classes = np.arange(len(grid.edges))
        if (absent := (total[used] == 0) & (classes < top[:, None])).any():
            raise InputError(f"{table.source}: a matrix has no row from the class {grid.edges[absent.any(0)][0]:g}.")
        matrices = np.where(total[..., None] > 0, given / np.maximum(total, 0.5)[..., None], np.eye(classes.size))
        self._matrices = matrices[used] @ np.eye(classes.size)[np.minimum(classes, top[:, None])]

    def matrices(self, p: Values) -> jax.Array:
        return jnp.asarray(self._matrices)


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
    row = needed_rules(table, table.frame, grid.cells()[:: len(grid.groups)], "share")
    shares = table["share"][row].reshape(-1, count)
    if (wrong := np.flatnonzero(np.abs(shares.sum(1) - 1) > 0.005)).size:
        raise InputError(f"{table.source}: the shares of {grid.years[0] + wrong[0]} sum to {shares[wrong[0]].sum():g}.")
    return compact(shares) * np.ones(count)
