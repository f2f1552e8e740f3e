"""The warnings of `qr`, and series that were not fitted, drawn over the estimates as in figures 5.1 to 5.7."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from assess import Chart, Data, Estimates, Findings, InputError, Layer

from ..common.messages import listed_years
from .inputs import HIGHEST, Inputs
from .series import Catches, catch_shares, recursion
from .settings import QRSettings, tables

_NEGLIGIBLE_RATE = 1e-3
_VANISHED = 0.01
_NOTABLE = 0.05
_VAGUE_CV = 0.3


def explain(inputs: Inputs, fit: Estimates, out: Findings) -> None:
    for warning in inputs.catches.warnings:
        out.warn(warning)
    _note_gaps(inputs, out)
    _warn_of_gaps(inputs, fit, out)
    _warn_of_extremes(inputs, fit, out)
    _judge_last_year(inputs, fit, out)
    _judge_residuals(inputs, fit, out)
    _judge_weights(inputs, fit, out)
    if inputs.weights.open_ended:
        out.note(f"Age {inputs.weights.ages[-1]} is a plus group, as data.weights writes it.")
    if inputs.weights.fecundity is None:
        out.note("Egg production needs a fecundity column in data.weights.")


def _note_gaps(inputs: Inputs, out: Findings) -> None:
    catches, settings = inputs.catches, inputs.settings
    if inputs.steady:
        remarks = [
            (~catches.complete, "The steady state needs both catches above zero, so it has no estimates for {}.")
        ]
    else:
        remarks = [
            (catches.closed, "Closed seasons, with U = 0: {}."),
            (catches.closed & (catches.effort > 0), "The effort of {} took no catch, and is not used."),
            (inputs.exploitation.guessed, "A catch is blank in {}, so U there follows the years on either side."),
            (
                inputs.exploitation.free & catches.complete & (settings.form == "effort"),
                "Effort is blank in {}, so U there is estimated from the catches.",
            ),
            (
                catches.unseen,
                "No catch shows the recruitment of {}. It is drawn towards the mean of the other years, "
                f"with a log SD of {settings.gap_recruitment_sd:g} (settings.gap_recruitment_sd).",
            ),
        ]
        if catches.closed[0] and settings.initial_state == "first_year":
            out.note("The first season is closed, so the stock starts unfished (settings.initial_state).")
    for chosen, text in remarks:
        if chosen.any():
            out.note(text.format(listed_years(catches.years[chosen])))


def _warn_of_gaps(inputs: Inputs, fit: Estimates, out: Findings) -> None:
    unseen, recruits = inputs.unseen, fit.value("recruitment")
    last = inputs.years[~unseen][-1]
    if last < inputs.catches.years[-1]:
        out.warn(f"No catch is fitted after {last}. The stock since then follows from assumed recruitment, not data.")
    deviations = np.log(recruits / recruits[~unseen].mean()) / inputs.settings.gap_recruitment_sd
    if (strained := unseen & (np.abs(deviations) > 2.5)).any():
        out.warn(
            f"Later catches need the recruitment of {listed_years(inputs.years[strained])} to be more than 2.5 SDs "
            "from the mean, so the estimates depend on settings.gap_recruitment_sd. Try other values of it, and of M."
        )


def _warn_of_extremes(inputs: Inputs, fit: Estimates, out: Findings) -> None:
    settings, rates, recruits = inputs.settings, fit.value("exploitation_rate"), fit.value("recruitment")
    cure = "Check the weights at age and their units"
    if settings.form in ("age", "delay_difference"):
        cure += ", or raise settings.smoothing" if settings.smoothing_weight else ", or set settings.smoothing to 0.1"
    why_high = {
        "steady_state": "the catch is almost all recruits",
        "effort": "there it is bent away from 1, and no longer follows effort",
    }.get(settings.form, "the catch needs almost all the older animals that the model has left, or more")
    for chosen, text in (
        (rates > HIGHEST, f"U is above {HIGHEST:g} in {{}}: {why_high}."),
        (
            (rates < _NEGLIGIBLE_RATE) & ~inputs.unseen,
            f"U is below {_NEGLIGIBLE_RATE:g} in {{}}. Where mean weight is as low as a recruit's, or as high as "
            "an unfished stock's, nothing limits biomass from above.",
        ),
        (
            recruits < _VANISHED * np.median(recruits),
            "Recruitment is almost nothing in {}: mean weight rose there as fast as growth allows, or faster.",
        ),
    ):
        if chosen.any():
            out.warn(f"{text.format(listed_years(inputs.years[chosen]))} {cure}.")
    if "U0" in fit and "at_bound" in (fit.status("U0"), fit.status("R0")):
        out.warn(
            "The catches cannot tell the initial stock from the first recruits, so the early years are not to be "
            "trusted. Fix U0, give it a prior, or set settings.initial_state to first_year."
        )


def _judge_last_year(inputs: Inputs, fit: Estimates, out: Findings) -> None:
    """One year's catches cannot tell a small stock from a light rate of fishing; it is the later years that do."""
    if inputs.steady or not fit.converged:
        return
    seen = ~inputs.unseen
    cv = (fit.se("biomass") / fit.value("biomass"))[seen]
    if not (cv > 0).all():
        return
    text = (
        f"Biomass in {inputs.years[seen][-1]} has a CV of {cv[-1]:.2f}, against a median of {np.median(cv):.2f} over "
        "the years. No later catch checks the last years, so their biomass and U are revised as years are added."
    )
    if cv[-1] > _VAGUE_CV:
        out.warn(f"{text} Do not set a catch limit from them alone; `assess diagnose` shows the past revisions.")
    else:
        out.note(text)


def _judge_residuals(inputs: Inputs, fit: Estimates, out: Findings) -> None:
    settings, catches, spare = inputs.settings, inputs.catches, inputs.spare_observations
    predicted = np.array([fit.value("predicted_catch_weight"), fit.value("predicted_catch_number")])
    errors = predicted / np.array([catches.weight, catches.number])[:, inputs.modelled] - 1
    count = int(np.isfinite(errors).sum())
    if settings.catch_cv == "estimated":
        if "random" not in fit.status("R"):
            out.warn(
                f"With {spare} degrees of freedom in {count} catches, maximum likelihood makes catch_cv and the "
                f"standard errors about {1 - np.sqrt(spare / count):.0%} too small. Set fit.method to reml."
            )
        return
    out.note(f"Standard errors rest on the stated catch CV of {settings.catch_cv:g}, and on the weights at age.")
    implied = np.sqrt(np.nansum(errors**2) / (spare if spare > 0 else count))
    missed = (np.abs(errors) > 1e-4).any(axis=0)
    if fit.converged and not settings.smoothing_weight and settings.form != "effort" and missed.any():
        out.warn(
            f"The fit is not exact: the catches of {listed_years(inputs.years[missed])} are missed by up to "
            f"{np.nanmax(np.abs(errors)):.2%}. No R and U were found that give them, within the bounds and priors."
        )
    if implied > 1.5 * settings.catch_cv:
        out.warn(
            f"The residuals imply a catch CV of {implied:.2g}, against the stated {settings.catch_cv:g}. "
            "The standard errors are too small: raise settings.catch_cv."
        )


def _judge_weights(inputs: Inputs, fit: Estimates, out: Findings) -> None:
    weight = inputs.weights.weight
    if inputs.settings.form == "delay_difference":
        first, alpha, rho = (float(fit.value(name)) for name in ("recruit_weight", "alpha", "rho"))
        error = recursion(first, alpha, rho, len(weight)) / weight - 1
        miss = np.sqrt(catch_shares(inputs.catches, weight) @ error**2)
        remark = out.warn if miss > _NOTABLE else out.note
        remark(
            f"The line w = {alpha:.4g} + {rho:.4g} × last year's w misses the weights at age by {miss:.1%}, "
            "over the ages in the catch. The age form uses the weights as they are."
        )
    elif not inputs.plus_group:
        lost = fit.value("numbers_at_age")[:, -1] * weight[-1] * (1 - fit.value("exploitation_rate"))
        if (share := lost / fit.value("biomass")).max() > _NOTABLE:
            out.warn(
                f"In {inputs.years[share.argmax()]}, {share.max():.0%} of the biomass outlives the last age and is "
                "dropped. Add ages to data.weights, or set settings.plus_group to true."
            )


class Overlay(NamedTuple):
    quantity: str
    name: str
    values: pd.Series
    """By year."""
    relative: bool


def check(data: Mapping[str, Data]) -> None:
    for name in ("indices", "truth"):
        columns = [column for column in tables()[name].columns if column != "year"]
        if name in data and not any(column in data[name] for column in columns):
            raise InputError(f"{data[name].source} needs at least one of the columns {', '.join(columns)}.")


def draw(settings: QRSettings, data: Mapping[str, Data], catches: Catches, fit: Estimates, out: Findings) -> None:
    landed = data["catch"].frame[["year", "catch_weight"]].rename(columns={"catch_weight": "catch"})
    out.table("catch_history", landed.assign(unit=settings.catch_unit))
    observed = pd.Series(catches.mean_weight, catches.years)
    out.table("observed_mean_weight", observed.dropna().rename_axis("year").reset_index(name="mean_weight"))
    points = Layer("observed_mean_weight", "year", "mean_weight", kind="points", label="observed")
    y_label = f"mean weight ({settings.catch_unit})"
    out.chart(Chart("Mean weight of the catch", [_estimate("mean_weight"), points], x_label="year", y_label=y_label))

    units = {"recruitment": " (animals)", "biomass": f" ({settings.catch_unit})", "egg_production": " (eggs)"}
    drawn, agreement = [], []
    for quantity, name, values, relative in _overlays(settings, data, catches):
        if quantity not in fit:
            continue
        estimate, title = fit.table(quantity).set_index("year")["value"], quantity.replace("_", " ").capitalize()
        both = pd.DataFrame({"estimate": estimate, "value": values}).dropna()
        if not both["value"].sum() > 0:
            out.note(f"The {name} has nothing to compare with {title.lower()} in the years of the fit.")
            continue
        ratio = both["estimate"].mean() / both["value"].mean()
        labels = {"quantity": quantity, "series": name}
        shown = values.dropna() * (ratio if relative else 1)
        drawn.append(pd.DataFrame({**labels, "year": shown.index, "value": shown.to_numpy()}))
        varies = len(both) > 2 and (both.std() > 1e-9 * both.mean()).all()
        correlation = both["estimate"].corr(both["value"]) if varies else np.nan
        agreement.append(
            {**labels, "years": len(both), "bias": np.nan if relative else ratio - 1, "correlation": correlation}
        )
        out.chart(
            Chart(
                f"{title} and the {name}",
                [_estimate(quantity), Layer("overlays", "year", "value", kind="points", where=labels, label=name)],
                x_label="year",
                y_label=title.lower() + units.get(quantity, ""),
                from_zero=True,
                caption=f"The {name} is scaled to the mean of the estimates." if relative else "",
            )
        )
    if drawn:
        out.table("overlays", pd.concat(drawn))
        out.table("agreement", pd.DataFrame(agreement), title="Agreement with other series (bias is a fraction)")


def _estimate(name: str) -> Layer:
    return Layer("estimates", "year", "value", lower="lower", upper="upper", where={"name": name}, label="estimate")


def _overlays(settings: QRSettings, data: Mapping[str, Data], catches: Catches) -> Iterator[Overlay]:
    def series(table: str, column: str) -> pd.Series | None:
        given = table in data and column in data[table]
        return pd.Series(data[table][column], data[table]["year"], dtype=float) if given else None

    for quantity in ("recruitment", "exploitation_rate", "biomass", "egg_production"):
        if (truth := series("truth", quantity)) is not None:
            yield Overlay(quantity, "truth", truth, relative=False)
    if (index := series("indices", "pre_recruit_index")) is not None:
        lagged = index.set_axis(index.index + settings.pre_recruit_lag)
        yield Overlay("recruitment", "pre-recruit index", lagged, relative=True)
    effort = pd.Series(catches.effort, catches.years)
    if (cpue := series("indices", "cpue")) is not None:
        yield Overlay("biomass", "CPUE", cpue, relative=True)
    elif (effort > 0).any():
        yield Overlay("biomass", "CPUE", catches.weight / effort.where(effort > 0), relative=True)
    if (effort > 0).any() and settings.form != "effort":
        yield Overlay("exploitation_rate", "effort", effort, relative=True)
