"""What is reported of a history, by year and region."""

from typing import NamedTuple

import jax
import numpy as np

from assess import Output

from ..common.dimensions import Values
from .dynamics import Gear, History
from .stock import Stock

STOCK_MEASURES = [
    prefix + name for name in ("spawning_biomass", "legal_biomass", "egg_production") for prefix in ("", "regional_")
]


class Weights(NamedTuple):
    """What one animal adds to each measure, by year, season, group and size."""

    mature: jax.Array
    eggs: jax.Array | None
    legal: jax.Array
    caught: jax.Array

    @classmethod
    def of(cls, stock: Stock, p: Values, gear: Gear) -> "Weights":
        biology, weight, maturity = stock.biology, stock.biology.weight(p), stock.biology.maturity(p)
        eggs = None if biology.fecundity is None else maturity * stock.grid.curves.values(biology.fecundity, p)
        return cls(maturity * weight, eggs, gear.retention[:, :, stock.directed[0]] * weight, biology.catch_weight(p))


class Measures(NamedTuple):
    mature: jax.Array
    """By group, not by region."""
    spawning: jax.Array
    eggs: jax.Array | None
    legal: jax.Array
    landings: jax.Array
    """The weight that the directed fleets keep, by year, season, directed fleet and region."""
    f: jax.Array
    """Summed over the seasons and the directed fleets."""

    @classmethod
    def of(cls, stock: Stock, history: History, gear: Gear, weights: Weights) -> "Measures":
        years, by_region, spawning = len(history.numbers), stock.grid.by_region, stock.biology.spawning_season

        def total(each: jax.Array, season: int) -> jax.Array:
            return (history.numbers[:, season] * each[:years, min(season, each.shape[1] - 1)]).sum(-1)

        mature, f = total(weights.mature, spawning), history.f[:, :, stock.directed]
        kept = (gear.selectivity * gear.retention)[:years, :, stock.directed]
        exposed = history.numbers * history.exposed * weights.caught[:years]
        return cls(
            mature=mature,
            spawning=by_region(mature * stock.biology.spawners),
            eggs=None if weights.eggs is None else by_region(total(weights.eggs, spawning)),
            legal=by_region(total(weights.legal, stock.legal_season)),
            landings=f * by_region((exposed[:, :, None] * kept).sum(-1)),
            f=f.sum((1, 2)),
        )

    def derive(self, stock: Stock, years: np.ndarray, out: Output) -> None:
        unit, regions = stock.settings.catch_unit, stock.grid.region_label

        def both(name: str, whole: jax.Array, parts: jax.Array, unit: str, about: str) -> None:
            by = {"year": years}
            scale = "linear" if name in ("catch", "exploitation_rate") else "log"
            out.derive(name, whole, by=by, scale=scale, unit=unit, description=about)  # type: ignore[arg-type]
            if regions:
                about += ", by region"
                out.derive(f"regional_{name}", parts, by=by | regions, scale=scale, unit=unit, description=about)  # type: ignore[arg-type]

        both("spawning_biomass", self.spawning.sum(1), self.spawning, unit, "Spawning biomass")
        both("legal_biomass", self.legal.sum(1), self.legal, unit, "Legal biomass")
        if self.eggs is not None:
            both("egg_production", self.eggs.sum(1), self.eggs, "eggs", "Egg production")
        landed, legal = self.landings.sum((1, 2)), self.legal + 1e-100
        both("catch", landed.sum(1), landed, unit, "Landings of the directed fleets")
        both("exploitation_rate", landed.sum(1) / legal.sum(1), landed / legal, "", "Landings over legal biomass")
        both("F", self.f.mean(1), self.f, "per year", "F of the directed fleets")
