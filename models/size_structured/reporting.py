"""The derived quantities, warnings and charts of `size_structured`."""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from assess import Chart, Estimates, Findings, Output

from ..common.dimensions import Values, distinguishing_labels, pick
from ..common.reference_points import chart_equilibrium, curve_layer, warn_of_limits
from .dynamics import Gear, History
from .predictions import State
from .stock import Stock

STOCK_MEASURES = [
    prefix + name for name in ("spawning_biomass", "legal_biomass", "egg_production") for prefix in ("", "regional_")
]


class Weights(NamedTuple):
    """The mature weight, eggs, legal weight and catch weight of an animal, by year, season, group and size."""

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
        unit, both = stock.settings.catch_unit, partial(_derive_with_regions, stock, years, out)
        both("spawning_biomass", self.spawning.sum(1), self.spawning, unit, "Spawning biomass")
        both("legal_biomass", self.legal.sum(1), self.legal, unit, "Legal biomass")
        if self.eggs is not None:
            both("egg_production", self.eggs.sum(1), self.eggs, "eggs", "Egg production")
        landed, legal = self.landings.sum((1, 2)), self.legal + 1e-100
        both("catch", landed.sum(1), landed, unit, "Landings of the directed fleets")
        both("exploitation_rate", landed.sum(1) / legal.sum(1), landed / legal, "", "Landings over legal biomass")
        both("F", self.f.mean(1), self.f, "per year", "F of the directed fleets")


def _derive_with_regions(
    stock: Stock, years: np.ndarray, out: Output, name: str, whole: jax.Array, parts: jax.Array, unit: str, about: str
) -> None:
    derive = partial(out.derive, scale="linear" if name in ("catch", "exploitation_rate") else "log", unit=unit)
    derive(name, whole, by={"year": years}, description=about)
    if regions := stock.grid.region_label:
        derive(f"regional_{name}", parts, by={"year": years, **regions}, description=f"{about}, by region")


def derive_details(stock: Stock, p: Values, state: State, past: Measures, out: Output) -> None:
    grid, settings, years = stock.grid, stock.settings, {"year": stock.grid.years}
    recruits = grid.by_region(state.recruits.sum((1, 3)))
    _derive_with_regions(stock, grid.years, out, "recruitment", recruits.sum(1), recruits, "numbers", "Recruits")
    of_sex = 1.0 * np.array([grid.are("sex", sex) for sex in settings.sexes])
    sexes = {"sex": np.array(settings.sexes)}
    by, mature = sexes | years, of_sex @ past.mature.T
    out.derive("mature_biomass", mature, by=by, scale="log", unit=settings.catch_unit, description="Mature biomass")
    about = f"Numbers as {grid.years[-1] + 1} begins"
    by = {**sexes, "size": grid.edges}
    out.derive(
        "last_numbers", of_sex @ state.history.last.numbers, by=by, unit="numbers", description=about, plot=False
    )

    _derive_increments(stock, p, out)
    for name, curve in grid.curves.declared.items():
        if curve.settings.form not in ("constant", "power"):
            values, labels = curve.in_last_year(p)
            out.derive(f"{name}_curve", values, by={**labels, "size": grid.edges}, plot=False)


def _derive_increments(stock: Stock, p: Values, out: Output) -> None:
    grid, biology = stock.grid, stock.biology
    cells = grid.cells(biology.moults).query(f"year == {grid.years[-1]}").drop(columns="year")
    matrix = pick(biology.growth.index, len(grid.years) - 1, *np.divmod(np.arange(len(cells)), len(grid.groups)))
    # Keep only the labels on which growth depends.
    for label in list(cells):
        if len((others := cells.drop(columns=label).assign(every=0)).drop_duplicates()) == len(
            others.assign(matrix=matrix).drop_duplicates()
        ):
            cells = cells.drop(columns=label)
    distinct = ~cells.assign(every=0).duplicated().to_numpy()
    increment = (biology.growth.matrices(p)[matrix[distinct]] @ grid.sizes - grid.sizes)[:, :-1]
    by = {**distinguishing_labels(cells[distinct]), "size": grid.edges[:-1]}
    about, unit = "Mean increment at a moult, in the last year", stock.settings.size_unit
    out.derive(
        "mean_increment", increment if len(by) > 1 else increment[0], by=by, unit=unit, description=about, plot=False
    )


def warn(stock: Stock, fit: Estimates, out: Findings) -> None:
    settings = stock.settings
    if "least_catch_taken" in fit and (taken := float(fit.value("least_catch_taken"))) < 1 - 1e-6:
        out.warn(
            f"The fitted stock cannot yield every catch: it misses one by {100 * (1 - taken):.2g}%. The estimates rest "
            "on settings.max_f, not on the data."
        )
    warn_of_limits(fit, settings.max_f, out)
    if (fit.value("f_spr") < 1e-4).any():
        out.warn(f"Bycatch alone leaves an SPR below {settings.reference_points.spr:.0%}, so f_spr is about 0.")
    for name, curve in stock.grid.curves.declared.items():
        if curve.upper and f"{name}_curve" in fit and (np.abs(fit.value(f"{name}_curve") - 0.5) > 0.5 + 1e-9).any():
            out.warn(f"The curve {name} is used as a probability, but leaves the range 0 to 1. Give it another form.")
    if deviations := stock.recruits.deviations:
        deviations.summarise(fit, out, "To start earlier, set settings.first_year")


def chart(stock: Stock, fit: Estimates, out: Findings) -> None:
    unit = stock.settings.size_unit
    for name, title, y_label in (
        ("last_numbers", f"Numbers as {stock.grid.years[-1] + 1} begins", "numbers"),
        ("mean_increment", "Mean increment at a moult", f"increment ({unit})"),
        *((f"{name}_curve", f"Curve {name}", name) for name in stock.grid.curves.declared),
    ):
        if name in fit:
            layer, x_label = curve_layer(fit, name, "size"), f"lower edge of the class ({unit})"
            out.chart(Chart(title, [layer], x_label=x_label, y_label=y_label, from_zero=True))
    chart_equilibrium(fit, stock.settings.catch_unit, "f_spr", False, out)
