"""The parts of the model, put together into a history of the stock."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np

from assess import Data, InputError, Normal, Output, Parameter

from ..common.dimensions import Values, distinguishing_labels, of_year, pick
from ..common.messages import listed
from ..common.recruitment import FEWEST_RECRUITS
from ..common.time_varying import by_year
from .biology import Biology, Recruits
from .catches import Catches
from .dynamics import Cycle, Gear, Population, Rates, equilibrium
from .fleets import Fleets
from .grid import Grid
from .predictions import State
from .settings import SizeStructuredSettings


class Stock:
    def __init__(self, settings: SizeStructuredSettings, data: Mapping[str, Data]) -> None:
        self.settings, self.start = settings, settings.start
        self.grid = grid = Grid(settings, data)
        self.biology = Biology(settings, data, grid)
        self.recruits = Recruits(settings, grid, self.biology.spawning_season)
        self.fleets = Fleets(settings, data["catch"], data.get("regulations"), grid)
        self.catches = Catches(settings, data["catch"], self.fleets)
        seasons = self.biology.moults, self.recruits.seasons, self.biology.instantaneous
        self.cycle = Cycle(grid, *seasons, self.recruits.curve, self.biology.spawning_season)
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
            by = {**distinguishing_labels(grid.groups.iloc[group]), "size": grid.edges[size]}
            about = "Numbers as the first year begins"
            parameters["initial_numbers"] = Parameter(np.full(size.size, 1e6), scale="log", by=by, description=about)
        return self.recruits.parameters() | parameters | self.catches.parameters()

    def rates(self, p: Values, gear: Gear) -> Rates:
        years, fishing = len(self.grid.years), self.fleets.fishing
        changes = self.biology.changes(p, self.recruits.by_year(p))
        own = Gear(*(array[:years, :, :fishing] for array in gear))
        rates = Rates(self.biology.natural(p), own, self.catches.known_f(p), changes)
        if not (curve := self.recruits.curve):
            return rates
        mature = self.biology.maturity(p) * self.biology.weight(p) * self.biology.spawners[:, None]
        mature = pick(mature, np.arange(len(mature)), self.biology.spawning_season)
        _, b0 = self.settled(self._first_year(p, rates, fished=False), mature[0])
        spawning, steepness = mature / b0[self.grid.region, None], by_year(p, curve.shape_name)
        return rates._replace(changes=changes._replace(spawning=spawning, steepness=steepness))

    def settled(self, rates: Rates, per_spawner: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The numbers in equilibrium under one year's rates with no curve, and the spawners' total by region."""
        numbers = equilibrium(self.cycle, rates)
        spawners = self.cycle.run(Population(numbers), rates).numbers[0, self.biology.spawning_season]
        return numbers, self.grid.by_region((spawners * per_spawner).sum(-1))

    def state(self, p: Values) -> State:
        gear, catch_weight = self.fleets.gear(p, self.catches.female_multiplier(p)), self.biology.catch_weight(p)
        rates = self.rates(p, gear)
        history = self.cycle.run(self._first(p, rates), rates, self.catches.targets(gear, catch_weight))
        recruits = jnp.asarray(rates.changes.recruits)
        recruits = recruits if history.on_curve is None else recruits * history.on_curve[:, None, :, None]
        return State(history, gear, self.biology.weight(p), catch_weight, recruits)

    def penalise(self, p: Values, state: State, out: Output) -> None:
        self.recruits.penalise(p, state.recruits, out)
        if self.start.state == "free" and self.start.sd:
            logs = jnp.log(p["initial_numbers"]).reshape(len(self.grid.regions), -1)
            out.penalise("initial_numbers", -Normal(logs[:, :1], self.start.sd).log_density(logs[:, 1:]))

    def _first(self, p: Values, rates: Rates) -> Population:
        grid, curve, changes = self.grid, self.recruits.curve, rates.changes
        if self.start.state == "free":
            numbers = jnp.zeros((len(grid.groups), len(grid.edges))).at[self._free].set(p["initial_numbers"])
        else:
            first = self._first_year(p, rates, fished=self.start.state == "fished")
        if curve is None or changes.spawning is None or changes.steepness is None:
            return Population(numbers if self.start.state == "free" else equilibrium(self.cycle, first))
        if self.start.state == "free":
            depletion = grid.by_region((numbers * changes.spawning[0]).sum(-1))
        else:
            numbers, spr = self.settled(first, changes.spawning[0])
            relative = jnp.maximum(curve.equilibrium(spr, changes.steepness[0]), FEWEST_RECRUITS)
            numbers, depletion = numbers * relative[grid.region, None], spr * relative
        return Population(numbers, jnp.tile(depletion, (self.recruits.lag or 0, 1)))

    def _first_year(self, p: Values, rates: Rates, fished: bool) -> Rates:
        """The first year's rates with no deviation of recruitment, and with no F or with `initial_F`."""
        first = of_year(rates, 0)
        f = jnp.zeros_like(first.f)
        if fished:
            # It is shared evenly among the directed fleets and seasons of each region's first year of fishing.
            cells = self.directed_cells
            pattern = np.take_along_axis(cells, cells.any((1, 2)).argmax(0)[None, None, None], 0)
            f = p["initial_F"] * pattern / pattern.sum((0, 1, 2))
        return first._replace(f=f, changes=first.changes._replace(recruits=self.recruits.at_r0(p, 0)))

    def _directed(self) -> np.ndarray:
        names = self.fleets.names[: self.fleets.fishing]
        if given := self.settings.reference_points.fleets:
            if unknown := [name for name in given if name not in names]:
                raise InputError(f"settings.reference_points.fleets: '{unknown[0]}' is not one of {listed(names)}.")
            return np.array([names.index(name) for name in dict.fromkeys(given)])
        keeping = np.flatnonzero(self.fleets.possible[0].any((0, 1, 3))[: len(names)])
        if not keeping.size:
            raise InputError("settings.fleets: no fleet with a catch keeps any animals.")
        return keeping
