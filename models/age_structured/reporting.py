"""The derived quantities, warnings and charts of `age_structured`."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from assess import Chart, Data, Estimates, Findings, Layer, Output

from ..common.dimensions import Array, Years, column, in_years
from ..common.reference_points import Measures, chart_equilibrium, named_points, reference_points, warn_of_limits
from .biology import Factors
from .dimensions import Dimensions
from .dynamics import Pattern, Stock, total
from .fishery import Fishery
from .predictions import Run
from .settings import AgeStructuredSettings

# Two significant figures, evenly spaced in logs, so that slow and fast stocks both get a smooth curve.
_CURVE_F = np.array([float(f"{f:.2g}") for f in np.geomspace(0.005, 2.0, 34)])
_NEW_YEAR = np.zeros(1)
_TOTALS = ("spawning_biomass", "biomass", "numbers", "exploitable_biomass", "exploitable_numbers")
STOCK_MEASURES = (
    *("recruitment", "sector_spawning_biomass", "area_spawning_biomass"),
    *(prefix + name for name in _TOTALS for prefix in ("", "depletion_")),
)


def derive_stock(run: Run, pattern: Pattern, years: np.ndarray, biology_years: Years, out: Output) -> None:
    """The stock at the start of each year, and its share of the unfished stock, which has the first year's biology."""
    schedules, by = run.biology.schedules, {"year": years}
    dimensions, unit = schedules.dimensions, schedules.settings.catch_unit
    out.derive("recruitment", run.recruitment(), by=by, scale="log", unit="numbers", description="Recruitment")
    weight, exploitable = run.biology.mean_weight(Factors(), _NEW_YEAR)[:, None], pattern.numbers.sum(0)

    def totals(numbers: Array, weight: Array) -> list[jax.Array]:
        return [total(numbers * each) for each in (weight, 1.0, exploitable * weight, exploitable)]

    by_area = run.spawning_biomass()
    now = [by_area.sum(1), *totals(run.history.numbers[:, 0], biology_years(weight))]
    unfished = [run.stock.unfished_spawning, *totals(run.stock.unfished, weight[0])]
    for name, value, at_first in zip(_TOTALS, now, unfished, strict=True):
        words = name.replace("_", " ").capitalize() if "_" in name else f"Total {name}"
        out.derive(name, value, by=by, scale="log", unit=unit if "biomass" in name else "", description=words)
        out.derive(f"depletion_{name}", value / at_first, by=by, scale="log", description=f"{words} over unfished")
    if len(dimensions.areas) > 1:
        word, about = dimensions.area_word, f"Spawning biomass by {dimensions.area_word}"
        by = {**by, word: np.array(dimensions.areas)}
        out.derive(f"{word}_spawning_biomass", by_area, by=by, scale="log", unit=unit, description=about)


def derive_schedules(run: Run, fishery: Fishery, out: Output) -> None:
    """Selectivity and biology at age, as they are in the last year."""
    schedules, last = run.biology.schedules, in_years(np.array([len(fishery.years) - 1]))
    settings, dimensions, ages = schedules.settings, schedules.dimensions, {"age": schedules.ages}
    biology = run.biology.of(last)

    def derive(name: str, values: Array, by: dict[str, np.ndarray], unit: str | None = None, plot: bool = True) -> None:
        """The sex is the last axis but one. What has no unit is a share."""
        *others, bins = by.items()
        if len(dimensions.sexes) > 1:
            values, by = values * np.ones((2, 1)), dict([*others, ("sex", np.array(dimensions.sexes)), bins])
        else:
            values = values[..., 0, :]
        words = name.replace("_", " ").capitalize() + ("" if "_" in name else " at age")
        out.derive(
            name, values, by=by, scale="logit" if unit is None else "log", unit=unit or "", description=words, plot=plot
        )

    def of_fleets(name: str, rows: dict[str, Array], by: dict[str, np.ndarray], plot: bool = True) -> None:
        if rows:
            by = {"fleet": np.array(list(rows)), **by}
            derive(name, jnp.stack(jnp.broadcast_arrays(*rows.values())), by, plot=plot)

    curves = dict(zip(fishery.fleets, run.curves, strict=True))
    times = schedules.catch_times[fishery.main_season, np.arange(len(curves)), None]
    selected = {name: run.biology.mean(own.selectivity, times[i]) for i, (name, own) in enumerate(curves.items())}
    of_fleets("selectivity", {name: last(values)[0] for name, values in selected.items()}, ages)
    varying = {name: values[:-1] for name, values in selected.items() if len(values) > 1}
    of_fleets("selectivity_by_year", varying, {"year": fishery.years, **ages}, plot=False)
    for part in ("selectivity", "retention") if schedules.classes else ():
        assert schedules.classes
        factors = {fleet: getattr(own, part) or Factors() for fleet, own in curves.items()}
        rows = {fleet: last(own.length)[0] for fleet, own in factors.items() if own.length is not None}
        of_fleets(f"{part}_at_length", rows, {"length": schedules.classes.lower})
    if schedules.matures:
        maturity = biology.mean(biology.maturity(), np.array([settings.spawning_time]))[0, 0]
        out.derive("maturity", maturity, by=ages, scale="logit", description="Maturity at age")
    if schedules.has_lengths:
        derive("length_at_age", schedules.length(biology.p, _NEW_YEAR)[0], ages, settings.length_unit)
    derive("weight_at_age", biology.mean_weight(Factors(), _NEW_YEAR)[0] / schedules.unit, ages, settings.weight_unit)
    if settings.natural_mortality:
        derive("natural_mortality", schedules.natural(biology.p)[0], ages, "per year")
    if settings.movement:
        by = {"from_area": np.array(dimensions.areas), "to_area": np.array(dimensions.areas)}
        about, matrix = "The share that moves between areas, at each move", dimensions.movement_matrix(biology.p)[0]
        out.derive("movement", matrix, by=by, scale="logit", description=about, plot=False)


def derive_reference_points(run: Run, stock: Stock, pattern: Pattern, fishery: Fishery, out: Output) -> None:
    """`stock` and `pattern` have the biology and the fishery of the reference years."""
    settings, history = run.biology.schedules.settings, run.history
    unit, derive = settings.catch_unit, partial(out.derive, scale="log")

    def equilibrium(f: jax.Array) -> Measures:
        state = run.dynamics.equilibrium(stock, f[..., None, None, None, None] * pattern.dead)
        relative = jnp.maximum(state.recruitment, 0.0)
        weight, numbers = (f * total(state.exposed * each).sum(-1) for each in (pattern.weight, pattern.numbers))
        return {
            "spr": state.spr,
            "depletion": relative * state.spr,
            "spawning": relative * state.spr * stock.unfished_spawning,
            "per_recruit": weight,
            "yield": relative * stock.life.r0 * weight,
            "numbers": relative * stock.life.r0 * numbers,
        }

    targets = settings.reference_points.targets()
    found = reference_points(equilibrium, targets, True, settings.max_f, _CURVE_F[:, None])
    points, curves = jax.tree.map(lambda of_stocks: of_stocks[..., 0], found)
    for name, value, shown, about in named_points(points, targets, unit):
        derive(name, value, unit=shown, description=about)
        if name.endswith("_spr"):
            derive(f"{name}_target", value, unit=shown, description=f"{about}: the earlier name of {name}")
    msy = points["msy"]
    if fishery.in_numbers.any() or fishery.projected_in == "numbers":
        derive("msy_numbers", msy["numbers"], unit="numbers", description="The animals that make up MSY")
    derive("spr_msy", msy["spr"], scale="logit", description="Spawning potential ratio at MSY")
    derive("yield_per_recruit_msy", msy["per_recruit"], unit=unit, description="Yield per recruit at MSY")
    derive("equilibrium_yield", curves["yield"], by={"F": _CURVE_F}, unit=unit, plot=False)
    derive("equilibrium_spr", curves["spr"], by={"F": _CURVE_F}, scale="logit", plot=False)
    derive("yield_per_recruit", curves["per_recruit"], by={"F": _CURVE_F}, unit=unit, plot=False)

    fished, every = {"year": fishery.years}, {"year": np.append(fishery.years, fishery.years[-1] + 1)}
    spr = run.dynamics.equilibrium(stock, history.mortality - run.life.natural[: len(history.f)]).spr
    derive("spr", spr, by=fished, scale="logit", description="Spawning potential ratio")
    derive("f_over_f_msy", history.f.sum((1, 2)) / msy["F"], by=fished, description="F/F_MSY", plot=False)
    relative = run.spawning_biomass().sum(1) / msy["spawning"]
    derive("spawning_over_spawning_msy", relative, by=every, description="SSB/SSB_MSY", plot=False)


def derive_catches(run: Run, taken: jax.Array, fishery: Fishery, out: Output) -> None:
    """`taken` is by year and fleet."""
    by, history = {"year": fishery.years}, run.history
    unit = f"{fishery.weight_unit} or numbers" if len(set(fishery.units)) > 1 else fishery.units[0]
    if run.has_discards:
        dead = history.catch(run.gear.weight.dead - run.gear.weight.kept).sum((1, 2))
        out.derive("dead_discards", dead, by=by, unit=fishery.weight_unit, description="Dead discards")
    if len(fishery.fishing) > 1:
        by = {**by, "fleet": np.array(fishery.fishing)}
        out.derive("fleet_F", history.f.sum(1), by=by, scale="log", unit="per year", description="F by fleet")
    out.derive("predicted_catch", taken if "fleet" in by else taken[:, 0], by=by, unit=unit, description="Catch")


def summarise(fit: Estimates, settings: AgeStructuredSettings, out: Findings) -> None:
    warn_of_limits(fit, settings.max_f, out)
    chart_equilibrium(fit, settings.catch_unit, "f_msy", True, out)
    if "msy_numbers" in fit:
        out.note(
            f"msy and the yield curves are weights, in {settings.catch_unit}. That MSY is "
            f"{float(fit.value('msy_numbers')):,.0f} animals (msy_numbers)."
        )
    if (fit.value("spawning_biomass") > fit.value("biomass") * (1 + 1e-9)).any():
        out.note("Spawning biomass passes total biomass in some years, since spawners have weights of their own.")


def status_measures(dimensions: Dimensions) -> list[str]:
    """An unfished area keeps the whole stock high, however little is left in a fished one."""
    by_area = [f"{dimensions.area_word}_spawning_biomass"] if len(dimensions.areas) > 1 else []
    stock = ["spawning_biomass", *by_area, "depletion_spawning_biomass"]
    return [*stock, "spawning_over_spawning_msy", "F", "f_over_f_msy", "msy"]


def tabulate_catch(fishery: Fishery, out: Findings) -> None:
    fleets = zip(fishery.fishing, fishery.catch.sum(1).T, fishery.units, strict=True)
    rows = [{"fleet": name, "year": fishery.years, "catch": catch, "unit": unit} for name, catch, unit in fleets]
    out.table("catch_history", pd.concat(map(pd.DataFrame, rows)))


def compare(fit: Estimates, other: Data, out: Findings) -> None:
    """Set another program's results beside these."""
    year = column(other, "year", np.nan).astype(float)
    theirs = pd.DataFrame({"quantity": other["quantity"], "year": year, "other": other["value"]})
    theirs["other_se"] = column(other, "se", np.nan)
    ours = [fit.table(name).assign(quantity=name) for name in dict.fromkeys(other["quantity"]) if name in fit]
    ours = [table for table in ours if set(table) <= {"quantity", "year", "value", "se", "lower", "upper"}]
    if unknown := sorted(set(other["quantity"]) - {table["quantity"].iloc[0] for table in ours}):
        out.warn(f"{other.source}: this fit has no {', '.join(unknown)}, as one number or by year.")
    if not ours:
        return
    found = pd.concat(ours).reindex(columns=["quantity", "year", "value", "se"]).astype({"year": float})
    both = theirs.merge(found).astype({"year": "Int64"})
    both = both.assign(ratio=both["value"] / both["other"], se_ratio=both["se"] / both["other_se"].replace(0, np.nan))
    gaps = 100 * (both[["ratio", "se_ratio"]] - 1).abs().set_axis(["percent", "se_percent"], axis=1)
    largest = gaps.groupby(both["quantity"], sort=False).max().round(4).reset_index()
    out.table("other_differences", largest, title="The largest differences from the other program")
    out.table("other_results", both, title="Beside the other program's results")
    if largest["percent"].count():
        worst = largest.sort_values("percent", ascending=False).iloc[0]
        out.note(f"This fit differs from {other.source} by at most {worst['percent']:g}%, in {worst['quantity']}.")
    for name in both.loc[both["year"].notna(), "quantity"].unique():
        where, words = {"quantity": name}, name.replace("_", " ")
        layers = [
            Layer("other_results", "year", "value", where=where, label="this fit"),
            Layer("other_results", "year", "other", kind="points", where=where, label="the other program"),
        ]
        title, caption = f"Both programs: {words}", f"The points are from {other.source}."
        out.chart(Chart(title, layers, x_label="year", y_label=words, from_zero=True, caption=caption))
