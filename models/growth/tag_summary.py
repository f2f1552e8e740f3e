"""The tables, warnings and chart that `tag_growth` adds to a fit."""

import numpy as np
import pandas as pd

from assess import Chart, Distribution, Estimates, Findings, Layer

from .liberty_trend import MOST_LINF_RATIO, decline_warning, growth_decline
from .tag_inputs import FittedReturns
from .tags import Tags
from .weights import WeightsAtAge

_LEAST_YEARS_SHOWN = 0.5
_REMEDY = "Set settings.method to laslett, which gives each animal a linf of its own."


def write_growth(fit: Estimates, tags: Tags, out: Findings) -> None:
    table = pd.DataFrame(tags.groups.labels, index=range(tags.groups.count))
    for name in ("linf", "kappa"):
        table[name], table[f"{name}_se"] = (np.broadcast_to(a, len(table)) for a in (fit.value(name), fit.se(name)))
        # Zero comes of fixed parameters, and would be read as a prior that nothing can move.
        table[f"{name}_se"] = table[f"{name}_se"].replace(0.0, np.nan)
    curved = (table["linf"] > 0) & (table["kappa"] > 0)
    for group, name in enumerate(tags.groups.names):
        linf, error = table.loc[group, ["linf", "linf_se"]]
        longest = tags.recapture[tags.group == group].max()
        if not curved[group]:
            out.warn(
                f"Growth ({name}) does not slow towards a positive length, so linf and kappa mean nothing and are "
                "blank in the table of growth. Use the fit only within the lengths tagged."
            )
        elif error > 0.25 * linf or linf > MOST_LINF_RATIO * longest:
            out.warn(
                f"linf ({name}) is {linf:.4g} with SE {error:.2g}, and the longest animal is {longest:g}: the tags say "
                "little of it, or of old animals' weights. Use the fit only within the lengths tagged."
                + ("" if "linf_sd" in fit else f" The longest animals may be the fast growers. {_REMEDY}")
            )
    table.loc[~curved, ["linf", "linf_se", "kappa", "kappa_se"]] = np.nan
    out.table("growth", table, title="Von Bertalanffy growth")


def check_time_at_liberty(increments: Distribution, tags: Tags, out: Findings) -> None:
    """Warn if the residuals of the fitted distribution, `increments`, fall with time at liberty."""
    fields = increments.arrays()
    residuals = increments.residual(tags.increment)
    for group, name in enumerate(tags.groups.names):
        own = tags.group == group
        mean, sd, years, length = (np.asarray(a)[own] for a in (fields["mean"], fields["sd"], tags.years, tags.release))
        refitted = np.column_stack([mean, mean * length, np.ones(len(mean))])
        if fall := growth_decline(residuals[own], mean, sd, years, refitted):
            out.warn(decline_warning(name, fall, _REMEDY))


def check_moult_dates(returns: FittedReturns, out: Findings) -> None:
    grown, tags = returns.unmoulted, returns.tags
    if len(grown) < 5:
        return
    at_a_moult = tags.increment.sum() / (tags.years.sum() * len(returns.settings.moults or ()))
    if grown.mean() > max(0.1 * at_a_moult, 3 * grown.std(ddof=1) / np.sqrt(len(grown))):
        out.warn(
            f"The {len(grown):,} animals that passed no moult date grew {grown.mean():.3g} on average. They moult at "
            "other times than settings.moults says, and that growth is left out of the fit."
        )


def write_weights(fit: Estimates, tags: Tags, at_age: WeightsAtAge, out: Findings) -> None:
    settings, shares = at_age.settings, at_age.shares
    weights = fit.table("weight_at_age")[["age", "value"]].rename(columns={"value": "weight"})
    out.table("weights", weights, title="Weights at age (kg)")
    names = np.array(tags.groups.names)
    if len(names) > 1:
        basis = "as given" if settings.shares else "their shares of the returns"
        listed = "; ".join(f"{name} {share:.3g}" for name, share in zip(names, shares, strict=True))
        out.note(f"The weights at age combine the groups in these shares ({basis}): {listed}.")
    stunted = fit.value("length_at_age").reshape(len(names), -1)[:, -1] <= settings.recruit_length
    if stunted.any() and settings.ages > 1:
        out.warn(
            f"Animals ({'; '.join(names[stunted])}) do not grow at settings.weights.recruit_length "
            f"({settings.recruit_length:g}), so they keep that length at every age. Is it in the unit of the tags?"
        )
    elif not 0.98 * tags.release.min() <= settings.recruit_length <= tags.recapture.max():
        out.warn(
            f"settings.weights.recruit_length ({settings.recruit_length:g}) is outside the lengths of the tagged "
            f"animals ({tags.release.min():g} to {tags.recapture.max():g}), so the weights are an extrapolation."
        )


def chart_growth(fit: Estimates, tags: Tags, out: Findings) -> None:
    shown = tags.years >= _LEAST_YEARS_SHOWN
    group = tags.group[shown]
    kappa = np.broadcast_to(fit.value("kappa"), tags.groups.count)[group]
    with np.errstate(all="ignore"):
        in_a_year = tags.increment[shown] * np.expm1(-kappa) / np.expm1(-kappa * tags.years[shown])
    columns = {**tags.groups.of(group), "row": tags.rows[shown], "length": tags.release[shown]}
    out.table("annual_increments", pd.DataFrame({**columns, "increment": in_a_year}))
    fitted = {"name": "annual_growth"}
    chart = Chart(
        "Growth in a year",
        [
            Layer("annual_increments", "length", "increment", kind="points", label="returns"),
            Layer("estimates", "length", "value", lower="lower", upper="upper", where=fitted, label="fitted"),
        ],
        x_label=tags.with_unit("length at release"),
        y_label=tags.with_unit("growth in a year"),
        panels=list(tags.groups.labels),
        y_lines=[0],
        caption="Animals at large for half a year or more, each scaled to one year along the fitted curve.",
    )
    out.chart(chart)
