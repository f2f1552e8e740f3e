"""Growth matrices: the chance that an animal which moults goes from each class to each other."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr

from assess import Data, InputError, gamma_cdf

from ..common.dimensions import Values, rule_in_force
from .grid import GROUP_LABELS, Grid
from .settings import Growth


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
        start, end = (self._classes(table, name, grid) for name in ("from_class", "to_class"))
        labels = [*GROUP_LABELS, "season"]
        keys = [name for name in (*labels, "year") if name in table]
        frame = table.frame.assign(every=0)
        rule = frame.groupby(["every", *keys], dropna=False, sort=False).ngroup().to_numpy()
        cells = grid.cells(moults)
        found = rule_in_force(frame.drop_duplicates(["every", *keys]), cells, labels)
        if (found < 0).any():
            cell = cells[found < 0].iloc[0]
            raise InputError(f"{table.source}: no matrix for {', '.join(f'{key} {cell[key]}' for key in keys)}.")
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

    @staticmethod
    def _classes(table: Data, name: str, grid: Grid) -> np.ndarray:
        place = np.abs(table[name][:, None] - grid.edges).argmin(1)
        table.refuse(~np.isclose(table[name], grid.edges[place]), name, "no class of settings.classes begins there.")
        return place

    def matrices(self, p: Values) -> jax.Array:
        return jnp.asarray(self._matrices)
