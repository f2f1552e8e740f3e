"""The warnings and charts that `age_structured` adds to a fit."""

import numpy as np
import pandas as pd

from assess import Chart, Data, Estimates, Findings, Layer

from ..common.dimensions import column
from ..common.reference_points import warn_of_limits
from .dimensions import Dimensions
from .fishery import Fishery
from .settings import AgeStructuredSettings


def warn(fit: Estimates, settings: AgeStructuredSettings, out: Findings) -> None:
    warn_of_limits(fit, settings.max_f, out)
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


def chart_reference_points(fit: Estimates, unit: str, out: Findings) -> None:
    # An interval on the log scale grows without limit as the yield falls to zero, so this one is symmetric.
    curve = fit.table("equilibrium_yield", scale="linear")
    out.table("yield_curve", curve.assign(lower=curve["lower"].clip(lower=0)))
    for name, title, label in (
        ("equilibrium_yield", "Equilibrium yield", f"yield ({unit} per year)"),
        ("yield_per_recruit", "Yield per recruit", f"yield per recruit ({unit})"),
        ("equilibrium_spr", "Spawning potential ratio against F", "SPR"),
    ):
        table, where = ("yield_curve", {}) if name == "equilibrium_yield" else ("estimates", {"name": name})
        layer = Layer(table, "F", "value", lower="lower", upper="upper", where=where)
        marked = [float(fit.value("f_msy"))]
        out.chart(
            Chart(
                title,
                [layer],
                x_label="F (per year)",
                y_label=label,
                x_lines=marked if np.isfinite(marked[0]) else [],
                log_x=True,
                from_zero=True,
                caption="The dotted line is F_MSY. The band is the 95% interval.",
            )
        )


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
