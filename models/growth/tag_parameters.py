"""The parameters of `tag_growth`, with starting values from the tag returns."""

from dataclasses import replace
from functools import partial

import numpy as np

from assess import InputError, Parameter

from .tag_inputs import FittedReturns
from .von_bertalanffy import AnnualGrowth, starting_growth, starting_season

_MEASUREMENT_AND_SEASON = ["s", "m", "u", "w", "p"]
_positive = partial(Parameter, scale="log")


def declare(returns: FittedReturns) -> dict[str, Parameter]:
    tags, shared = returns.tags, returns.settings.shared
    pooled = _parameters_for(returns, np.ones(len(tags.group), dtype=bool))
    if shared is None:
        own_linf = returns.settings.method == "laslett"
        shared = [name for name in list(pooled)[2:] if not own_linf or name in _MEASUREMENT_AND_SEASON]
    if unknown := [name for name in shared if name not in pooled]:
        raise InputError(f"settings.shared: there is no '{unknown[0]}'; the parameters are {', '.join(pooled)}.")
    if not tags.groups.labels:
        return pooled
    # A shared growth parameter beside another's own start might describe no curve at all.
    alike = bool({*list(pooled)[:2]} & {*shared})
    own = [pooled if alike else _parameters_for(returns, tags.group == group) for group in range(tags.groups.count)]
    for name in pooled.keys() - shared:
        starts = np.array([each[name].value for each in own])
        pooled[name] = replace(pooled[name], value=starts, by=tags.groups.labels)
    return pooled


def _parameters_for(returns: FittedReturns, chosen: np.ndarray) -> dict[str, Parameter]:
    """Declare the parameters, with starts from the `chosen` animals. The two of mean growth come first."""
    tags, settings, unit = returns.tags, returns.settings, returns.tags.unit
    length, years, increment = tags.release[chosen], tags.years[chosen], tags.increment[chosen]
    rough = starting_growth(length, years, increment)
    scatter = max(np.std(increment - rough.at(length) * years), 0.01 * np.ptp(tags.increment))
    error = _positive(scatter / 2, unit=unit, description="SD of measurement error")
    if settings.method == "grotag":
        declared = _rates(returns, rough) | {"s": error}
    elif settings.method == "fabens":
        declared = {
            "linf": _positive(rough.linf, unit=unit, description="Asymptotic length"),
            "kappa": _positive(-np.log1p(rough.slope), unit="per year", description="Growth coefficient"),
            "sigma": _positive(scatter, unit=unit, description="SD of the increments"),
        }
    else:
        # Without a floor, animals measured not to have grown at all could make the likelihood infinite.
        declared = _laslett_parameters(returns, chosen) | {"s": replace(error, lower=1e-3 * np.ptp(tags.increment))}
    if returns.variability == "exponential":
        declared["nu"] = _positive(0.2 / scatter, description="How soon the SD of growth nears its limit")
        declared["tau"] = _positive(2 * scatter, unit=unit, description="Limit of the SD of growth")
    elif returns.variability != "none" and settings.method == "laslett":
        declared["nu"] = _positive(0.3, lower=0.01, description="Variability of growth about an animal's own curve")
    elif returns.variability != "none":
        declared["nu"] = _positive(0.4, description="Variability of growth among individuals")
    if returns.variability == "power":
        declared["tau"] = _positive(1.0, phase=2, description="Power of mean growth in its SD")
    if settings.measurement_bias:
        declared["m"] = Parameter(0.0, unit=unit, description="Mean of measurement error")
    if returns.times is not None:
        u, w = starting_season(np.asarray(rough.at(length)), returns.times[:, chosen], increment)
        declared["u"] = Parameter(u, lower=0, upper=1, description="Amplitude of seasonal growth")
        declared["w"] = Parameter(w, unit="years from 1 January", description="Time of fastest growth")
    if settings.outliers:
        declared["p"] = Parameter(0.01, scale="logit", description="Share of outliers")
    return declared


def _rates(returns: FittedReturns, growth: AnnualGrowth) -> dict[str, Parameter]:
    unit = f"{returns.tags.unit} per year".strip()
    return {
        name: Parameter(growth.at(at), unit=unit, description=f"Growth at length {at:g}")
        for name, at in zip(("g_alpha", "g_beta"), returns.reference, strict=True)
    }


def _laslett_parameters(returns: FittedReturns, chosen: np.ndarray) -> dict[str, Parameter]:
    """A regression on length would start linf far too high, so it starts near the longest animals."""
    tags, entry, unit = returns.tags, returns.entry, returns.tags.unit
    length, years = tags.release[chosen], tags.years[chosen]
    linf = 1.02 * np.quantile(np.maximum(length, tags.recapture[chosen]), 0.97)
    left = np.maximum(linf - length, 0.02 * (linf - entry))
    kappa = np.clip(tags.increment[chosen].sum() / max(left @ years, 1e-9), 0.02, 2.0)
    age = np.log1p((length - entry) / left) / kappa
    least_sd = 1e-3 * tags.release.mean()
    curve = {
        "linf": _positive(linf, unit=unit, description="Mean asymptotic length"),
        "kappa": _positive(kappa, unit="per year", description="Growth coefficient"),
    }
    if returns.by_rates:
        curve = _rates(returns, AnnualGrowth(-linf * np.expm1(-kappa), np.expm1(-kappa)))
    return curve | {
        "linf_sd": _positive(0.15 * linf, lower=least_sd, unit=unit, description="SD of asymptotic length"),
        "mean_age": _positive(age.mean(), unit="years", description="Mean time from the entry length to release"),
        # The quadrature cannot resolve a narrower spread.
        "age_cv": _positive(np.clip(age.std() / age.mean(), 0.3, 1.0), lower=0.1, description="CV of that time"),
    }
