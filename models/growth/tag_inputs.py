"""The settings of `tag_growth`, and the tag returns that they select for the fit."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, field_validator, model_validator

from assess import Data, InputError

from .moult_dates import MoultDates, moults_passed
from .tags import Tags, TagSettings
from .weights import WeightSettings

_MOST_WITH_OWN_LINF = 100_000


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
