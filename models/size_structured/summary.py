"""The schedules, warnings and charts that `size_structured` adds to a fit."""

import numpy as np

from assess import Chart, Estimates, Findings, Layer, Output

from ..common.dimensions import Values, distinguishing_labels, pick
from ..common.reference_points import warn_of_limits
from .measures import Measures
from .predictions import State
from .stock import Stock


def derive_details(stock: Stock, p: Values, state: State, past: Measures, out: Output) -> None:
    grid, settings, years = stock.grid, stock.settings, {"year": stock.grid.years}
    recruits = grid.by_region(state.recruits.sum((1, 3)))
    out.derive("recruitment", recruits.sum(1), by=years, scale="log", unit="numbers", description="Recruits")
    if grid.region_label:
        by = years | grid.region_label
        out.derive(
            "regional_recruitment", recruits, by=by, scale="log", unit="numbers", description="Recruits by region"
        )
    of_sex = 1.0 * np.array([grid.are("sex", sex) for sex in settings.sexes])
    sexes = {"sex": np.array(settings.sexes)}
    about = "Mature biomass"
    out.derive(
        "mature_biomass",
        of_sex @ past.mature.T,
        by=sexes | years,
        scale="log",
        unit=settings.catch_unit,
        description=about,
    )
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
        deviations.summarise(fit, out, "the model begins there. To start earlier, set settings.first_year")


def chart(stock: Stock, fit: Estimates, out: Findings) -> None:
    size, unit = f"lower edge of the class ({stock.settings.size_unit})", stock.settings.catch_unit
    marked = [float(f) for f in fit.value("f_spr").ravel() if np.isfinite(f)]
    curves = [(f"{name}_curve", f"Curve {name}", "size", name) for name in stock.grid.curves.declared]
    for name, title, x, y_label in (
        ("last_numbers", f"Numbers as {stock.grid.years[-1] + 1} begins", "size", "numbers"),
        ("mean_increment", "Mean increment at a moult", "size", f"increment ({stock.settings.size_unit})"),
        *curves,
        ("equilibrium_spr", "Spawning potential ratio against F", "F", "SPR"),
        ("equilibrium_yield", "Equilibrium yield", "F", f"yield ({unit} per year)"),
        ("yield_per_recruit", "Landings per recruit", "F", f"landings per recruit ({unit})"),
        ("eggs_per_recruit", "Eggs per recruit", "F", "eggs"),
    ):
        if name in fit:
            group = [label for label in fit.table(name) if label not in (x, "value", "se", "lower", "upper")]
            layer = Layer("estimates", x, "value", lower="lower", upper="upper", group=group, where={"name": name})
            x_label, lines, caption = (size, [], "") if x == "size" else ("F", marked, "A dotted line marks f_spr.")
            out.chart(
                Chart(title, [layer], x_label=x_label, y_label=y_label, x_lines=lines, from_zero=True, caption=caption)
            )
