"""The warnings, tables and charts that `moult_growth` adds to a fit."""

from typing import Any

import jax
import numpy as np
import pandas as pd
import scipy

from assess import Chart, Estimates, Findings, Layer

from ..common.curves.equations import von_bertalanffy
from .liberty_trend import MOST_LINF_RATIO, decline_warning, growth_decline
from .moult_inputs import MoultGrowthSettings, MoultSamples
from .tags import Tags
from .transitions import markov_classes_reached
from .von_bertalanffy import starting_growth

_LEAST_SHOWN = 3
"""A mean of fewer animals would only clutter the growth curves."""
_REMEDY = "Set settings.own_linf to true, or settings.max_moults to 1."


def check_returns(tags: Tags, samples: MoultSamples, settings: MoultGrowthSettings, out: Findings) -> None:
    if settings.largest_jump is None:
        out.note(f"The largest jump is {samples.jump} classes.")
    if samples.capped > 0.01 * samples.sizes.sum():
        out.warn(
            f"{samples.capped:,} animals grew more than settings.largest_jump allows, so growth is underestimated. "
            "Raise it, or add a moult."
        )
    if samples.unexplained >= max(5, 0.1 * samples.unmoulted):
        out.warn(
            f"{samples.unexplained:,} of the {samples.unmoulted:,} animals that passed no moult date rose a class. "
            "They moult at other times than settings.moults says, and that growth is left out of the fit."
        )
    for group, name in enumerate(tags.groups.names):
        low, high = samples.edges[samples.released(group) > 0][[0, -1]]
        if low > samples.edges[0] or high < samples.edges[-2]:
            out.note(
                f"Releases ({name}) span only the classes from {low:g} to {high:g}. The others take the increments "
                "of the nearest of those."
            )
    if settings.objective == "sum_of_squares":
        out.note("A sum of squares is not a likelihood, so its standard errors are approximate.")


def check_growth(
    fit: Estimates, tags: Tags, samples: MoultSamples, settings: MoultGrowthSettings, out: Findings
) -> None:
    """Warn of a trend with time at liberty, or else of a misfit at one moult. The two usually have one cause."""
    fitted = fit.value("mean_increment").reshape(tags.groups.count, len(samples.matrices), -1)
    at_first_moult = fitted[samples.group, samples.first, samples.start][samples.sample]
    chained = None if settings.own_linf else _chained_growth(fit, fitted.shape[:2], samples)
    for group, name in enumerate(tags.groups.names):
        own = (samples.group == group)[samples.sample]
        if chained is not None and (fall := _decline(samples, own, *chained)):
            out.warn(decline_warning(name, fall, _REMEDY))
            continue
        # The animals that moulted once show the increment directly, with neither classes nor a chain of matrices.
        once = own & (samples.moults == 1)[samples.sample]
        if once.sum() < 30:
            continue
        excess = (samples.increment - at_first_moult)[once]
        mean = at_first_moult[once].mean()
        if abs(excess.mean()) > max(0.05 * mean, 3 * excess.std() / np.sqrt(once.sum())):
            out.warn(
                f"The {once.sum():,} animals ({name}) that passed one moult date grew {mean + excess.mean():.3g} on "
                f"average, but the fit gives them {mean:.3g}. The classes may be too wide, or the moult dates wrong."
                + ("" if settings.own_linf else f" Or slow growers stay slow. {_REMEDY}")
            )


def _chained_growth(fit: Estimates, shape: tuple[int, ...], samples: MoultSamples) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and SD [animal] of growth between class midpoints, under the fitted transition matrices."""
    by_jump = np.zeros((*shape, *samples.possible.shape))
    by_jump[..., samples.possible] = fit.value("transition").reshape(*shape, -1)
    shares = np.asarray(jax.jit(lambda by_jump: markov_classes_reached(by_jump, samples.histories))(by_jump))
    growth = samples.midpoints - samples.midpoints[samples.start, None]
    mean = (shares * growth).sum(1)
    variance = (shares * (growth - mean[:, None]) ** 2).sum(1)
    # With the rounding of lengths to classes, so that a class with almost no variance cannot dominate the test.
    sd = np.sqrt(variance + np.diff(samples.edges).mean() ** 2 / 12)
    return mean[samples.sample], sd[samples.sample]


def _decline(samples: MoultSamples, own: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> float | None:
    sample, mean, sd = samples.sample[own], mean[own], sd[own]
    start = samples.midpoints[samples.start[sample]]
    residual = (samples.midpoints[samples.end[own]] - start - mean) / sd
    refitted = mean[:, None] * np.vander(start / start.mean() - 1, 3)
    return growth_decline(residual, mean, sd, samples.moults[sample], refitted)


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
    table["von_bertalanffy"] = np.asarray(von_bertalanffy((step + 1) / per_year, linf[group], kappa[group], began))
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
