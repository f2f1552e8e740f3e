"""The warnings and charts that `monthly_length` adds to a fit."""

import numpy as np

from assess import Chart, Estimates, Findings, Layer

from ..common.messages import listed, warn_of_penalised_sd
from .fishery import Fishery
from .grid import Grid
from .samples import Samples

_MOST_BEYOND_GRID = 0.005
_PENALISED = {"sigma_r": "recruitment_deviations", "sigma_f": "f_deviations"}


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
