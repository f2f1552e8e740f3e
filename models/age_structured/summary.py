"""The warnings and charts that `age_structured` adds to a fit."""

import numpy as np
import pandas as pd

from assess import Chart, Data, Estimates, Findings, Layer

from .fishery import Fishery
from .settings import AgeStructuredSettings


def warn(fit: Estimates, settings: AgeStructuredSettings, fishery: Fishery, out: Findings) -> None:
    asked = fishery.catch
    miss = np.abs(fit.value("predicted_catch").reshape(asked.shape) - asked) / np.where(asked > 0, asked, 1.0)
    if (years := fishery.years[(miss > (1e-6 if settings.f_method == "solve" else 0.01)).any(axis=1)]).size:
        out.warn(
            f"The fitted stock does not yield the catch of {', '.join(map(str, years))}: it misses by up to "
            f"{100 * miss.max():.2g}%. The estimates rest on settings.max_f or the catch penalty, not on the data."
        )
    if fit.value("f_msy") > settings.max_f * 0.999:
        out.warn(f"Yield still rises at F = {settings.max_f:g}, so msy and f_msy are the values at that limit.")
    for target in ("spr", "depletion"):
        if f"f_{target}_target" in fit and fit.value(f"f_{target}_target") > settings.max_f * 0.999:
            out.warn(
                f"No F up to {settings.max_f:g} reaches the {target} target, so its values are those at that limit."
            )
    if "msy_numbers" in fit:
        out.note(
            f"msy and the yield curves are weights, in {settings.catch_unit}. That MSY is "
            f"{float(fit.value('msy_numbers')):,.0f} animals (msy_numbers)."
        )
    if (fit.value("spawning_biomass") > fit.value("biomass") * (1 + 1e-9)).any():
        out.note("Spawning biomass passes total biomass in some years, since spawners have weights of their own.")


def status_measures(sectors: bool) -> list[str]:
    """An unfished sector keeps the whole stock high, however little is left in the fished one."""
    stock = ["spawning_biomass", *["sector_spawning_biomass"] * sectors, "depletion_spawning_biomass"]
    return [*stock, "spawning_over_spawning_msy", "F", "f_over_f_msy", "msy"]


def tabulate_catch(fishery: Fishery, unit: str, out: Findings) -> None:
    fleets = zip(fishery.fishing, fishery.catch.T, np.where(fishery.in_numbers, "numbers", unit), strict=True)
    rows = [{"fleet": name, "year": fishery.years, "catch": catch, "unit": own} for name, catch, own in fleets]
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
                caption="The dotted line is F at MSY. The band is the 95% interval.",
            )
        )


def compare(fit: Estimates, other: Data, out: Findings) -> None:
    """Set another program's results beside these."""
    year = other["year"].astype(float) if "year" in other else np.full(len(other), np.nan)
    theirs = pd.DataFrame({"quantity": other["quantity"], "year": year, "other": other["value"]})
    theirs["other_se"] = other["se"] if "se" in other else np.full(len(other), np.nan)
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
