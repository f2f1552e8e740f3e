"""The tables and charts that `moult_growth` adds to a fit."""

from typing import Any

import numpy as np
import pandas as pd
import scipy

from assess import Chart, Estimates, Findings, Layer

from .liberty_trend import MOST_LINF_RATIO
from .moult_samples import MoultSamples
from .tags import Tags
from .von_bertalanffy import starting_growth

_LEAST_SHOWN = 3
"""A mean of fewer animals would only clutter the growth curves."""


def transitions(fit: Estimates, tags: Tags, samples: MoultSamples, out: Findings) -> None:
    table = fit.table("transition").rename(columns={"value": "probability"})
    start, end = (samples.edges.searchsorted(table[column]) for column in ("from_class", "to_class"))
    table.insert(table.columns.get_loc("probability"), "jump", end - start)
    # On the logit scale, the interval of a vanishing probability would reach 1.
    table[["lower", "upper"]] = table[["lower", "upper"]].clip(0, 1)
    out.table("transitions", table)
    chart = Chart(
        "Transition probabilities",
        [Layer("transitions", "from_class", "probability", lower="lower", upper="upper", group=["jump"])],
        x_label=tags.with_unit("lower edge of the class"),
        y_label="probability",
        panels=list(table.columns[: table.columns.get_loc("from_class")]),
        caption="A jump is the number of classes gained at one moult. No animal leaves the open class.",
    )
    out.chart(chart)


def increments(fit: Estimates, tags: Tags, samples: MoultSamples, out: Findings) -> None:
    table = fit.table("mean_increment").rename(columns={"value": "increment"})
    panels = list(table.columns[: table.columns.get_loc("from_class")])
    released = np.array([samples.released(group)[:-1] for group in range(tags.groups.count)])
    table["released"] = np.repeat(released, len(samples.matrices), axis=0).ravel()
    count, mean = _observed_means(samples.increment, tags, samples)
    table["one_moult_returns"], table["one_moult_increment"] = count[:, 0], mean[:, 0]
    out.table("increments", table, title=tags.with_unit("Mean increment at one moult"))
    chart = Chart(
        "Mean increment at one moult",
        [
            Layer("increments", "from_class", "increment", lower="lower", upper="upper", label="fitted"),
            Layer("increments", "from_class", "one_moult_increment", kind="points", label="measured"),
        ],
        x_label=tags.with_unit("lower edge of the class"),
        y_label=tags.with_unit("increment"),
        shared_y=True,
        panels=panels,
        caption="The points are the animals that passed exactly one moult date; the fit uses the others too.",
    )
    out.chart(chart)


def growth_curves(fit: Estimates, tags: Tags, samples: MoultSamples, per_year: int, out: Findings) -> None:
    table = fit.table("mean_length").rename(columns={"value": "length"})
    shape = (tags.groups.count, len(samples.matrices), len(samples.edges) - 1, samples.curve_moults)
    group, _, start, step = np.indices(shape).reshape(4, -1)
    linf, kappa = np.array([_fabens(tags, samples.in_classes & (tags.group == g)) for g in range(shape[0])]).T
    began = samples.midpoints[start]
    table["von_bertalanffy"] = began - (linf[group] - began) * np.expm1(-kappa[group] * (step + 1) / per_year)
    returns, mean = (values.ravel() for values in _observed_means(samples.midpoints[samples.end], tags, samples))
    table["returns"] = returns
    table["data"] = np.where(returns >= _LEAST_SHOWN, mean, np.nan)
    origin = dict.fromkeys(["length", "lower", "upper", "von_bertalanffy"], began[step == 0])
    origins = table[step == 0].assign(moults=0, se=0.0, returns=0, data=np.nan, **origin)
    out.table("growth_curves", pd.concat([origins, table]).sort_index(kind="stable"))
    out.table("von_bertalanffy", pd.DataFrame({**tags.groups.labels, "linf": linf, "kappa": kappa}))
    for number, name in enumerate(tags.groups.names):
        if linf[number] > MOST_LINF_RATIO * (longest := tags.recapture[tags.group == number].max()):
            text = (
                f"The von Bertalanffy curve ({name}) has a linf of {linf[number]:.4g}, and the longest animal is "
                f"{longest:g}. It is only a comparison: do not use it beyond the lengths tagged."
            )
            if "kappa" in fit or samples.moults.max() == 1:
                out.note(text)
            else:
                out.warn(f"{text} If the longest animals are the fast growers, set settings.own_linf to true.")

    first = {"first_moult": samples.matrices[0]} if "first_moult" in table else {}
    axes: Any = {"x_label": "moults since release", "y_label": tags.with_unit("mean length")}
    caption = (
        f"From the midpoint of each class{f', with the {samples.matrices[0]} moult first' if first else ''}. "
        "The open class counts at its nominal midpoint, which flattens the fitted curves and the data near it."
    )
    for number, name in enumerate(tags.groups.names):
        where = first | {column: values[number] for column, values in tags.groups.labels.items()}
        layers = [
            Layer("growth_curves", "moults", "length", lower="lower", upper="upper", where=where, label="fitted"),
            Layer("growth_curves", "moults", "von_bertalanffy", kind="dashed", where=where, label="von Bertalanffy"),
            Layer("growth_curves", "moults", "data", kind="points", where=where, label="data"),
        ]
        out.chart(Chart(f"Growth curves: {name}", layers, panels=["from_class"], caption=caption, **axes))


def _observed_means(values: np.ndarray, tags: Tags, samples: MoultSamples) -> tuple[np.ndarray, np.ndarray]:
    """Return the count and the mean of `values` [animal], as [group × first matrix × class, moults]."""
    shape = (tags.groups.count, len(samples.matrices), len(samples.edges) - 1, samples.steps)
    place = np.ravel_multi_index((samples.group, samples.first, samples.start, samples.moults - 1), shape)
    sums = (np.bincount(place[samples.sample], weights, np.prod(shape)) for weights in (None, values))
    count, total = (each.reshape(-1, samples.steps)[:, : samples.curve_moults] for each in sums)
    return count, total / np.where(count > 0, count, np.nan)


def _fabens(tags: Tags, chosen: np.ndarray) -> tuple[float, float]:
    """Fit linf and kappa by Fabens's least squares. Without the unmoulted animals it would grow too fast."""
    length, years, increment = tags.release[chosen], tags.years[chosen], tags.increment[chosen]
    centre = length.mean()
    rough = starting_growth(length, years, increment)

    def misfit(x: np.ndarray) -> np.ndarray:
        rate, kappa = x
        return increment + (rate / kappa + centre - length) * np.expm1(-kappa * years)

    start = [rough.at(centre), -rough.slope]
    rate, kappa = scipy.optimize.least_squares(misfit, start, bounds=([-np.inf, 1e-4], np.inf)).x
    return centre + rate / kappa, kappa
