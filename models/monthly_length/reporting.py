"""The derived quantities, warnings and charts of `monthly_length`."""

from calendar import month_name
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from assess import Chart, Estimates, Findings, Layer, Output

from ..common.curves.equations import logistic, weight_at_length
from ..common.messages import listed, warn_of_penalised_sd
from .dynamics import History, Stock
from .fishery import Fishery
from .growth import Grid, length_at_age, share_above
from .samples import Samples

STOCK_MEASURES = [name + end for name in ("biomass", "egg_production", "legal_numbers") for end in ("", "_by_region")]
_MOST_BEYOND_GRID = 0.005
_PENALISED = {"sigma_r": "recruitment_deviations", "sigma_f": "f_deviations"}


def derive_years(stock: Stock, history: History, landed: jax.Array, first_year: int, out: Output) -> None:
    """The stock and the fishery in every year of `history`. `landed` is the monthly catch in numbers."""
    fishery, grid, unit = stock.fishery, stock.grid, stock.fishery.settings.catch_unit
    by, opening = {"year": first_year + np.arange(len(history.legal))}, fishery.steps[:1]

    def derive(name: str, values: Any, about: str, unit: str, per: Any = None) -> None:
        """Derive it for the stock and each region. `values` and their divisor `per` are by region and year."""
        whole = values.sum(0) if per is None else values.sum(0) / per.sum(0)
        out.derive(name, whole, by=by, scale="log", unit=unit, description=about)
        if len(fishery.regions) > 1:
            parts, labels = values if per is None else values / per, {"region": fishery.regions, **by}
            out.derive(f"{name}_by_region", parts, by=labels, scale="log", unit=unit, description=f"{about}, by region")

    number = landed.sum(-1)
    at_opening, legal = _at_length(stock, history, opening), grid.legal[history.legal]
    numbers, biomass = ((at_opening * legal * each).sum((0, -1)) for each in (1.0, stock.weight[:, None, None]))
    when = f"on 1 {month_name[fishery.months[0]]}"

    derive("biomass", biomass, f"Legal biomass {when}", unit)
    derive("recruitment", _recruitment(stock, history, number), "Recruitment to legal size", "animals")
    derive("exploitation_rate", number, "Exploitation rate", "catch / legal numbers", per=numbers)
    if "female" in fishery.settings.sexes:
        p, month = stock.p, fishery.settings.spawning_month
        spawning = at_opening if month is None else _at_length(stock, history, np.array([fishery.step_of(month)]))
        eggs = weight_at_length(grid.centres, p["fecundity_a"], p["fecundity_b"])
        eggs *= logistic(grid.centres, p["maturity_length"], p["maturity_width"])
        females = spawning[fishery.settings.sexes.index("female")]
        derive("egg_production", (females * eggs).sum(-1), "Egg production", "eggs")
    derive("legal_numbers", numbers, f"Legal numbers {when}", "animals")
    f = history.f.sum(-1)
    derive("F", f, "Fishing mortality", "per year", per=np.ones(f.shape))


def derive_catch(landed: jax.Array, name: str, unit: str, first_year: int, out: Output) -> None:
    """`landed` is by region, year and month."""
    by = {"year": first_year + np.arange(landed.shape[1])}
    out.derive(name, landed.sum((0, 2)), by=by, unit=unit, description="Retained catch")


def derive_schedules(stock: Stock, history: History, out: Output) -> None:
    fishery, grid, settings = stock.fishery, stock.grid, stock.fishery.settings
    ages = np.arange(settings.max_age + 1)
    out.derive(
        "length_at_age",
        length_at_age(stock.p, ages)[0],
        by={"sex": settings.sexes, "region": fishery.regions, "age": ages},
        unit=settings.length_unit,
        description="Mean length, by years since recruitment",
    )
    by: Any = {"sex": settings.sexes, "length": grid.centres.round(2)}
    out.derive("selectivity", stock.selectivity, by=by, scale="logit", description="Selectivity")
    times = fishery.steps[:1]
    shares = share_above(stock.p, grid, times, np.array([fishery.legal_sizes[0], grid.max_length]))
    legal, beyond = (stock.alive(history, times)[..., None] * shares[:, :, :, None]).sum((0, 1, 2, 3, 4))
    about = "Share of legal animals beyond max_length"
    out.derive("share_above_max_length", beyond / legal, scale="logit", description=about)


def _at_length(stock: Stock, history: History, step: np.ndarray) -> Any:
    """Numbers by sex, region, year and cell at the start of one month."""
    longer = stock.alive(history, step) @ share_above(stock.p, stock.grid, step, stock.grid.edges)
    return -jnp.diff(longer[:, :, 0], append=0.0)


def _recruitment(stock: Stock, history: History, landed: Any) -> Any:
    """Recruitment to the legal stock in each year: its increase, plus its deaths."""
    fishery, sizes = stock.fishery, np.eye(len(stock.fishery.legal_sizes))
    # Lengths are those of mid-month, from the last month of the year before.
    shares = share_above(stock.p, stock.grid, np.arange(-1, 12) + 0.5, fishery.legal_sizes)
    year_before = np.append(history.legal[0], history.legal[:-1])
    chosen = np.stack([sizes[year_before], *[sizes[history.legal]] * 12])
    legal = jnp.einsum("xrkcv,kyv->xrkyc", shares, chosen)
    alive = stock.alive(history, np.arange(13))
    increase = alive[:, :, -1] * legal[:, :, -1] - alive[:, :, 0] * legal[:, :, 0]
    natural_deaths = stock.natural / 24 * ((alive[:, :, :-1] + alive[:, :, 1:]) * legal[:, :, 1:]).sum(2)
    return (increase + natural_deaths).sum((0, -1)) + landed


def warn(fit: Estimates, grid: Grid, out: Findings) -> None:
    if (share := float(fit.value("share_above_max_length"))) > _MOST_BEYOND_GRID:
        out.warn(
            f"{share:.1%} of legal animals are longer than {grid.max_length:g}, and their weight is understated. "
            "Raise settings.max_length."
        )
    if grid.between > grid.most_between and (fit.status("linf") != "fixed").any():
        out.warn(
            f"With between_groups above {grid.most_between:.3f}, lengths at age have a peak for each growth group, and "
            "the objective may have several minima. Leave it out, or use more growth_groups."
        )
    for sd, deviations in _PENALISED.items():
        warn_of_penalised_sd(fit, sd, deviations, out)


def warn_of_later_sizes(fishery: Fishery, out: Findings) -> None:
    sizes, last = fishery.settings.legal_size, fishery.years[-1]
    if isinstance(sizes, dict) and (later := [year for year in sizes if year > last]):
        out.warn(f"settings.legal_size has no effect for {listed(later)}: projections keep the size of {last}.")


def note_growth(fit: Estimates, out: Findings) -> None:
    if any((fit.status(name) != "fixed").any() for name in ("linf", "kappa")):
        out.note(
            "Growth is estimated, and lengths tell mostly its ratio to mortality. Biomass and exploitation rate "
            "may be much less certain than their standard errors say. Jitter the fit, and profile kappa or initial_F."
        )


def chart_lengths(samples: Samples, fishery: Fishery, out: Findings) -> None:
    """Each sex's samples month by month in the first and last seasons, as in the paper's figures 6.1 and 6.2."""
    settings, labels = fishery.settings, samples.labels
    if settings.compositions == "moments":
        _chart_moments(settings.length_unit, out)
        return
    panels = [label for label in ("region", "month") if len(set(labels[label][samples.sampled])) > 1]
    # With one sample a year, the chart of all samples already shows this.
    for sex in settings.sexes if panels else []:
        years = np.unique(labels["year"][samples.sampled & (labels["sex"] == sex)]).tolist()
        for year in dict.fromkeys(years[:1] + years[-1:]):
            where = {"sex": sex, "year": year}
            layers = [
                Layer("fit_lengths", "length", "observed", kind="bars", where=where, label="observed"),
                Layer("fit_lengths", "length", "expected", where=where, label="expected"),
            ]
            out.chart(
                Chart(
                    f"Lengths of {sex}s in {year}",
                    layers,
                    x_label=f"length ({settings.length_unit})",
                    y_label="proportion",
                    panels=panels,
                    caption="Bins are drawn at their lower edges, and the last holds all longer animals.",
                )
            )


def _chart_moments(unit: str, out: Findings) -> None:
    for moment, power in (("mean", ""), ("variance", "²")):
        where = {"moment": moment}
        layers = [
            Layer("fit_length_moments", "year", "observed", kind="points", where=where, label="observed"),
            Layer("fit_length_moments", "year", "expected", kind="points", where=where, label="expected"),
        ]
        y_label = f"{moment} of length ({unit}{power})"
        out.chart(
            Chart(f"The {moment} of each sample", layers, x_label="year", y_label=y_label, panels=["sex", "region"])
        )
