"""What `age_structured` reports."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from assess import Output

from .dynamics import History, Stock
from .fishery import Fishery
from .reference_points import Pattern, equilibrium, f_msy

# Two significant figures, evenly spaced in logs, so that slow and fast stocks both get a smooth curve.
_CURVE_F = np.array([float(f"{f:.2g}") for f in np.geomspace(0.005, 2.0, 34)])


def derive_stock(stock: Stock, numbers: Any, selectivity: Any, years: np.ndarray, unit: str, out: Output) -> None:
    """The stock at the start of each year, and its share of the unfished stock."""
    by, at_age = {"year": years}, stock.at_age
    out.derive("recruitment", numbers[:, 0], by=by, scale="log", unit="numbers", description="Recruitment")
    per_animal = {
        "spawning_biomass": at_age.spawning,
        "biomass": at_age.weight,
        "numbers": jnp.ones_like(selectivity),
        "exploitable_biomass": selectivity * at_age.weight,
        "exploitable_numbers": selectivity,
    }
    weights = jnp.stack(list(per_animal.values()))
    totals = weights @ numbers.T
    depletion = totals / (weights @ stock.unfished)[:, None]
    for row, name in enumerate(per_animal):
        words = name.replace("_", " ").capitalize() if "_" in name else f"Total {name}"
        out.derive(name, totals[row], by=by, scale="log", unit=unit if "biomass" in name else "", description=words)
        out.derive(f"depletion_{name}", depletion[row], by=by, scale="log", description=f"{words} over unfished")


def derive_schedules(stock: Stock, ages: np.ndarray, fleets: list[str], units: dict[str, Any], out: Output) -> None:
    at_age, by = stock.at_age, {"age": ages}
    by_fleet: dict[str, Any] = {"fleet": fleets, **by}
    out.derive("selectivity", at_age.selectivity, by=by_fleet, scale="logit", description="Selectivity at age")
    out.derive("maturity", at_age.maturity, by=by, scale="logit", description="Maturity at age")
    if at_age.length is not None:
        out.derive(
            "length_at_age", at_age.length, by=by, scale="log", unit=units["length"], description="Length at age"
        )
    weight = at_age.weight * units["to_weight"]
    out.derive("weight_at_age", weight, by=by, scale="log", unit=units["weight"], description="Weight at age")


def derive_reference_points(
    stock: Stock, history: History, pattern: Pattern, fishery: Fishery, max_f: float, unit: str, out: Output
) -> None:
    best, years = f_msy(stock, pattern, max_f), np.append(fishery.years, fishery.years[-1] + 1)
    # One call serves the maximum, the curves and the years.
    steady = jnp.append(best, _CURVE_F)[:, None]
    state = equilibrium(stock, jnp.vstack([steady * pattern.selectivity, history.mortality - stock.natural]))
    recruits, fished_at_age = jnp.maximum(state.recruitment, 0.0), steady * state.exposed[: len(steady)]
    per_recruit = fished_at_age @ pattern.landed
    catch = recruits[: len(steady)] * stock.unfished[0] * per_recruit
    spawning = recruits * state.spr * stock.unfished_spawning
    out.derive("msy", catch[0], scale="log", unit=unit, description="maximum sustainable yield, in weight")
    if fishery.in_numbers.any() or fishery.projected_in == "numbers":
        number = recruits[0] * stock.unfished[0] * fished_at_age[0] @ pattern.selectivity
        out.derive("msy_numbers", number, scale="log", unit="numbers", description="the animals that make up MSY")
    out.derive("f_msy", best, scale="log", unit="per year", description="F at MSY")
    out.derive("spawning_biomass_msy", spawning[0], scale="log", unit=unit, description="spawning biomass at MSY")
    out.derive("spr_msy", state.spr[0], scale="logit", description="spawning potential ratio at MSY")
    about = "Yield per recruit at MSY"
    out.derive("yield_per_recruit_msy", per_recruit[0], scale="log", unit=unit, description=about)

    curve, by_f = slice(1, len(steady)), {"F": _CURVE_F}
    out.derive("equilibrium_yield", catch[curve], by=by_f, scale="log", unit=unit, plot=False)
    out.derive("equilibrium_spr", state.spr[curve], by=by_f, scale="logit", plot=False)
    out.derive("yield_per_recruit", per_recruit[curve], by=by_f, scale="log", unit=unit, plot=False)

    fished = {"year": years[:-1]}
    out.derive("spr", state.spr[len(steady) :], by=fished, scale="logit", description="Spawning potential ratio")
    out.derive("f_over_f_msy", history.f.sum(1) / best, by=fished, scale="log", plot=False)
    relative = history.numbers @ stock.at_age.spawning / spawning[0]
    about = "Spawning biomass over that at MSY"
    out.derive("spawning_over_spawning_msy", relative, by={"year": years}, scale="log", description=about, plot=False)
