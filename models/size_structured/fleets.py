"""The selectivity, retention and discard mortality of each fleet, and the regulations that it fishes under."""

import jax
import numpy as np
import pandas as pd

from assess import Data

from ..common.curves.library import stacked
from ..common.dimensions import Values, column, compact, holding, positions, rule_in_force
from .dynamics import Gear
from .grid import GROUP_LABELS, Grid
from .settings import Fleet, SizeStructuredSettings

CATCH_TYPES = ["retained", "total", "discarded"]
TYPE_SHARES = np.array([[0.0, 1.0], [1.0, 0.0], [1.0, -1.0]])
"""For each type, the a and b for which its share of the captures is a + b × retention."""


class Fleets:
    """Fleets with a catch come first, and the surveys after them."""

    def __init__(self, settings: SizeStructuredSettings, catch: Data, regulations: Data | None, grid: Grid) -> None:
        declared = list(settings.fleets)
        with_catch = set(positions(catch, "fleet", declared).tolist())
        self.grid, self.fishing = grid, len(with_catch)
        self.names = sorted(declared, key=lambda name: declared.index(name) not in with_catch)
        self.options = [settings.fleets[name] for name in self.names]
        if regulations is not None:
            unknown = ~np.isin(column(regulations, "fleet"), ["", *declared])
            regulations.refuse(unknown, "fleet", "it is not one of settings.fleets.")
        selectivity, retention, legal, handling = [], [], [], []
        for name, fleet in zip(self.names, self.options, strict=True):
            grid.season_numbers([fleet.season or grid.seasons[0]], f"fleets.{name}.season")
            selectivity.append(grid.use(fleet.selectivity, f"fleets.{name}.selectivity"))
            retention.append(grid.use(fleet.retention, f"fleets.{name}.retention", probability=True))
            rules = _rules(name, fleet, regulations, grid.cells())
            legal.append(grid.shaped(_legal_shares(rules, grid)))
            handling.append(grid.shaped(rules["handling_mortality"]))
        self.selectivity, self._retention = stacked(selectivity, 2), stacked(retention, 2)
        self._legal, self._handling = (compact(np.stack(np.broadcast_arrays(*a), 2)) for a in (legal, handling))
        caught = ~self.selectivity.is_zero()
        kept = ~self._retention.is_zero() & self._legal.any(-1)
        returned = ~self._retention.is_one() | (self._legal < 1).any(-1)
        self.possible = np.stack(np.broadcast_arrays(caught & kept, caught, caught & returned))
        """Whether a catch can be above zero, by type, year, season, fleet and group."""

    def gear(self, p: Values, multiplier: jax.Array | float = 1.0) -> Gear:
        values = self.grid.curves.values
        selectivity, retention = values(self.selectivity, p) * multiplier, values(self._retention, p) * self._legal
        return Gear(selectivity, retention, selectivity * (retention + (1 - retention) * self._handling[..., None]))

    def timing(self, fleet: int, own: float | str | None) -> float:
        """The timing of a series, which may have its `own`. NaN stands for the season's average."""
        usual = "average" if fleet < self.fishing else 0.0
        timing = next(one for one in (own, self.options[fleet].timing, usual) if one is not None)
        return np.nan if isinstance(timing, str) else timing

    def seasons_of(self, table: Data, fleet: np.ndarray) -> np.ndarray:
        usual = np.array([options.season or "" for options in self.options], dtype=object)
        return positions(table, "season", self.grid.seasons, usual[fleet])


def _rules(name: str, fleet: Fleet, table: Data | None, cells: pd.DataFrame) -> dict[str, np.ndarray]:
    """The value of each regulation in each cell."""
    sizes = fleet.legal_size if isinstance(fleet.legal_size, dict) else {0: fleet.legal_size}
    rules = {
        "legal_size": holding(sizes, cells["year"].to_numpy(), sizes[min(sizes)] if sizes else 0.0),
        "maximum_size": np.full(len(cells), np.inf),
        "protected": np.zeros(len(cells)),
        "handling_mortality": np.full(len(cells), fleet.discard_mortality),
    }
    for rule in rules:
        if table is not None and rule in table:
            rows = table.frame[~np.isnan(table[rule]) & (fleet.regulated | (column(table, "fleet") != ""))]
            row = rule_in_force(rows, cells.assign(fleet=name), ["fleet", *GROUP_LABELS, "season"])
            rules[rule] = np.where(row < 0, rules[rule], np.append(rows[rule], np.nan)[row])
    return rules


def _legal_shares(rules: dict[str, np.ndarray], grid: Grid) -> np.ndarray:
    """By cell and class. Animals are spread evenly within a class that a limit divides."""

    def above(size: np.ndarray) -> np.ndarray:
        return np.clip(0.5 + (grid.sizes - size[:, None]) / (2 * (grid.sizes - grid.edges)), 0, 1)

    return np.maximum(above(rules["legal_size"]) - above(rules["maximum_size"]), 0) * (1 - rules["protected"][:, None])
