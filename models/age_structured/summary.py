"""The warnings and charts that `age_structured` adds to a fit."""

import numpy as np

from assess import Chart, Estimates, Findings, Layer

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
    if "msy_numbers" in fit:
        out.note(
            f"msy and the yield curves are weights, in {settings.catch_unit}. That MSY is "
            f"{float(fit.value('msy_numbers')):,.0f} animals (msy_numbers)."
        )
    if (fit.value("spawning_biomass") > fit.value("biomass") * (1 + 1e-9)).any():
        out.note("Spawning biomass passes total biomass in some years, since spawners have weights of their own.")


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
    fishing = fit.table("f_over_f_msy")[["year", "value"]].rename(columns={"value": "f_over_f_msy"})
    out.table("kobe", fishing.assign(spawning_over_spawning_msy=fit.value("spawning_over_spawning_msy")[:-1]))
    out.chart(
        Chart(
            "Kobe plot",
            [Layer("kobe", "spawning_over_spawning_msy", "f_over_f_msy", kind="path")],
            x_label="spawning biomass over that at MSY",
            y_label="F over F at MSY",
            kobe=True,
            caption=f"From {fishing['year'].iloc[0]} (white square) to {fishing['year'].iloc[-1]} (black dot).",
        )
    )
