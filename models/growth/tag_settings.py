"""The settings of `tag_growth`."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from .moult_dates import MoultDates
from .tags import TagSettings
from .weights import WeightSettings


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
