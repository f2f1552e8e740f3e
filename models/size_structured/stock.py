"""The parts of the model, put together into a history of the stock."""

from collections.abc import Mapping
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from assess import Data, InputError, Normal, Output, Parameter

from ..common.messages import listed
from .catches import Catches
from .dynamics import Cycle, Gear, Rates
from .equilibrium import equilibrium
from .fleets import Fleets
from .grid import Grid, Values, varying
from .life import Life
from .recruitment import Recruits
from .settings import SizeStructuredSettings
from .sightings import State

Tree = TypeVar("Tree")


def of_year(arrays: Tree, year: int) -> Tree:
    """Each array with a year axis of length 1."""
    return jax.tree.map(lambda array: array[min(year, len(array) - 1), None], arrays)


class Stock:
    def __init__(self, settings: SizeStructuredSettings, data: Mapping[str, Data]) -> None:
        self.settings, self.start = settings, settings.start
        self.grid = grid = Grid(settings, data)
        self.life = Life(settings, data, grid)
        self.recruits = Recruits(settings, grid)
        self.fleets = Fleets(settings, data["catch"], data.get("regulations"), grid)
        self.catches = Catches(settings, data["catch"], self.fleets)
        self.cycle = Cycle(grid, self.life.moults, self.recruits.seasons, self.life.instantaneous)
        self.directed = self._directed()
        self.directed_cells = self.catches.fished & np.isin(np.arange(self.fleets.fishing), self.directed)[:, None]
        if (idle := np.flatnonzero(~self.directed_cells.any((0, 1, 2)))).size:
            where = f" in the region {grid.regions[idle[0]]}" * bool(grid.region_label)
            raise InputError(f"{data['catch'].source}: the directed fleets have no catch{where}.")
        first_fished = grid.seasons[self.directed_cells.any((0, 2, 3)).argmax()]
        self.legal_season = grid.season_numbers([settings.legal_season or first_fished], "legal_season")[0]
        if self.start.state == "free":
            present = ~grid.are("shell", "old") | self.start.old_shell
            self._free = np.nonzero(present[:, None] & (np.arange(len(grid.edges)) <= grid.top[:, None]))

    def parameters(self) -> dict[str, Parameter]:
        grid, parameters = self.grid, {}
        if self.start.state == "fished":
            about = "The year's F in the equilibrium at the start"
            parameters["initial_F"] = Parameter(0.2, scale="log", by=grid.region_label or None, description=about)
        if self.start.state == "free":
            group, size = self._free
            by = {**varying(grid.groups.iloc[group]), "size": grid.edges[size]}
            about = "Numbers as the first year begins"
            parameters["initial_numbers"] = Parameter(np.full(size.size, 1e6), scale="log", by=by, description=about)
        return self.recruits.parameters() | parameters | self.catches.parameters()

    def rates(self, p: Values, gear: Gear) -> Rates:
        years, fishing = len(self.grid.years), self.fleets.fishing
        changes = self.life.changes(p, self.recruits.by_year(p))
        own = Gear(*(array[:years, :, :fishing] for array in gear))
        return Rates(self.life.natural(p), own, self.catches.known_f(p), changes)

    def state(self, p: Values) -> State:
        gear, catch_weight = self.fleets.gear(p, self.catches.female_multiplier(p)), self.life.catch_weight(p)
        rates = self.rates(p, gear)
        history = self.cycle.run(self._first_numbers(p, rates), rates, self.catches.targets(gear, catch_weight))
        assert rates.changes.recruits is not None
        return State(history, gear, self.life.weight(p), catch_weight, rates.changes.recruits)

    def penalise(self, p: Values, state: State, out: Output) -> None:
        self.recruits.penalise(p, state.recruits, out)
        if self.start.state == "free" and self.start.sd:
            logs = jnp.log(p["initial_numbers"]).reshape(len(self.grid.regions), -1)
            out.penalise("initial_numbers", -Normal(logs[:, :1], self.start.sd).log_density(logs[:, 1:]))

    def _first_numbers(self, p: Values, rates: Rates) -> jax.Array:
        if self.start.state == "free":
            return jnp.zeros((len(self.grid.groups), len(self.grid.edges))).at[self._free].set(p["initial_numbers"])
        first = of_year(rates, 0)
        f = jnp.zeros_like(first.f)
        if self.start.state == "fished":
            # It is shared evenly among the directed fleets and seasons of each region's first year of fishing.
            cells = self.directed_cells
            pattern = np.take_along_axis(cells, cells.any((1, 2)).argmax(0)[None, None, None], 0)
            f = p["initial_F"] * pattern / pattern.sum((0, 1, 2))
        changes = first.changes._replace(recruits=self.recruits.at_mean(p))
        return equilibrium(self.cycle, first._replace(f=f, changes=changes))

    def _directed(self) -> np.ndarray:
        names = self.fleets.names[: self.fleets.fishing]
        if given := self.settings.reference.fleets:
            if unknown := [name for name in given if name not in names]:
                raise InputError(f"settings.reference.fleets: '{unknown[0]}' is not one of {listed(names)}.")
            return np.array([names.index(name) for name in dict.fromkeys(given)])
        keeping = np.flatnonzero(self.fleets.possible[0].any((0, 1, 3))[: len(names)])
        if not keeping.size:
            raise InputError("settings.fleets: no fleet with a catch keeps any animals.")
        return keeping
