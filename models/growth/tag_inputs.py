"""The settings of `tag_growth`, the tag returns that they select, and the parameters with their starting values."""

from dataclasses import replace
from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, field_validator, model_validator

from assess import Data, InputError, Parameter

from .tags import MoultDates, Tags, TagSettings, moults_passed
from .von_bertalanffy import AnnualGrowth, starting_growth, starting_season
from .weights import WeightSettings

_MOST_WITH_OWN_LINF = 100_000
_MEASUREMENT_AND_SEASON = ["s", "m", "u", "w", "p"]
_positive = partial(Parameter, scale="log")


class TagGrowthSettings(TagSettings):
    method: Literal["grotag", "fabens", "laslett"] = Field(
        "grotag",
        description="grotag estimates a year's growth at two lengths; fabens estimates linf and kappa; laslett gives "
        "each animal a linf of its own.",
    )
    reference_lengths: tuple[PositiveFloat, PositiveFloat] | None = Field(
        None,
        description="Where g_alpha and g_beta apply; by default the 10th and 90th percentiles at release. Given them, "
        "laslett estimates those two in place of linf and kappa.",
    )
    entry_length: float | None = Field(
        None,
        ge=0,
        description="For laslett, the length above which all are tagged and fished alike; other releases are left out. "
        "By default weights.recruit_length, or else just below the shortest release.",
    )
    release_ages: Literal["gamma", "lognormal"] = Field(
        "gamma", description="For laslett, the distribution of the time from entry_length to release."
    )
    variability: Literal["none", "linear", "power", "exponential"] | None = Field(
        None, description="How the SD of growth follows its mean; by default none for fabens, and otherwise linear."
    )
    measurement_bias: bool = Field(False, description="Estimate m, the mean error in a measured increment.")
    season: bool = Field(False, description="Estimate the amplitude u and the peak w of a yearly cycle in growth.")
    moults: MoultDates | None = Field(
        None, description="The name and date, as MM-DD, of each moult of the year, if animals grow only then."
    )
    outliers: bool = Field(False, description="Estimate p, the share of increments that are outliers.")
    shared: list[str] | None = Field(
        None,
        description="The parameters that all groups share; by default all but the two of mean growth, and for laslett "
        "only those of measurement and season.",
    )
    weights: WeightSettings | None = Field(None, description="Give this to have the table of weights at age.")

    @field_validator("reference_lengths")
    @classmethod
    def _in_order(cls, lengths: tuple[float, float] | None) -> tuple[float, float] | None:
        if lengths and lengths[0] >= lengths[1]:
            raise ValueError("the first length must be below the second")
        return lengths

    @model_validator(mode="after")
    def _compatible(self) -> Self:
        if self.moults and self.season:
            raise ValueError("moults already says when animals grow, so season must be false")
        if self.method == "laslett" and self.variability in ("power", "exponential"):
            raise ValueError("with method laslett, variability must be linear or none")
        if self.method == "laslett" and self.weights and self.weights.length_cv:
            raise ValueError("method laslett estimates the spread of length at age, so weights.length_cv must be 0")
        return self


class FittedReturns:
    """The tag returns that are fitted, and the settings whose defaults depend on them."""

    def __init__(self, data: Data, settings: TagGrowthSettings) -> None:
        self.settings = settings
        self.tags = tags = Tags(data, settings)
        self.unmoulted = np.zeros(0)
        """The increments of the animals that passed no moult date."""
        if settings.moults:
            tags.years = moults_passed(tags.require_times("settings.moults"), settings.moults)[1] / len(settings.moults)
            self.unmoulted = tags.increment[tags.years == 0]
            tags.leave_out("passed no moult date", tags.years == 0)
        if settings.method == "laslett":
            self.entry = _entry_length(settings, tags)
            tags.leave_out(f"released at or below the entry length, {self.entry:g}", tags.release <= self.entry)
            if (count := len(tags.release)) > _MOST_WITH_OWN_LINF:
                raise InputError(f"{tags.source}: method laslett takes {_MOST_WITH_OWN_LINF:,} returns, not {count:,}.")
        if np.ptp(tags.increment) == 0 or not tags.years.any():
            raise InputError(f"{tags.source}: growth needs increments that differ, and some time at liberty.")
        self.variability = settings.variability or ("none" if settings.method == "fabens" else "linear")
        self.times = tags.require_times("settings.season") if settings.season else None
        given = None if settings.method == "fabens" else settings.reference_lengths
        self.by_rates = settings.method == "grotag" or given is not None
        """Whether the parameters of mean growth are g_alpha and g_beta, or else linf and kappa."""
        # Called for every method, since it refuses releases that are all of one length.
        self.reference = given or _reference_lengths(tags)


def _entry_length(settings: TagGrowthSettings, tags: Tags) -> float:
    if settings.entry_length is not None:
        return settings.entry_length
    shortest = np.unique(tags.release)[:2]
    # Half a step of the measurements below it. A gap up to the first release would look like a missing age.
    below_all = float(shortest[0] - max(np.ptp(shortest), 1e-4 * shortest[0]) / 2)
    return max(below_all, settings.weights.recruit_length if settings.weights else 0.0)


def _reference_lengths(tags: Tags) -> tuple[float, float]:
    for ends in ((10, 90), (0, 100)):
        alpha, beta = (float(f"{length:.3g}") for length in np.percentile(tags.release, ends))
        if alpha < beta:
            return alpha, beta
    raise InputError(f"{tags.source}: all were released at one length, so growth cannot be related to length.")


def declare_parameters(returns: FittedReturns) -> dict[str, Parameter]:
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
