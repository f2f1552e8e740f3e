"""What a fit assumed, and signs that its numbers should not be trusted."""

import numpy as np

from assess import Estimates, Findings

from ..common.messages import listed_years
from .exploitation import HIGHEST
from .inputs import Inputs
from .starts import catch_shares, recursion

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
