"""The settings and tables of `monthly_length`."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from assess import Integer, Number, Settings, Sex, Table, Text, Year

from ..common.observations.compositions import COUNTS, TRAILING_BLANKS
from ..common.observations.sample_bins import TrailingBlanks
from ..common.recruitment import Ramp
from ..common.units import CatchMeasure, WeightUnit

Month = Annotated[int, Field(ge=1, le=12)]


class MonthlyLengthSettings(Settings):
    legal_size: PositiveFloat | dict[int, PositiveFloat] = Field(
        description="The least length that may be kept: one number, or {first year in force: length}."
    )
    sexes: list[Literal["male", "female"]] = Field(
        ["male", "female"], min_length=1, max_length=2, description="The sexes that make up the catch."
    )
    first_month: Month = Field(7, description="The calendar month in which the fishing year starts.")
    fishing_month: Month | None = Field(None, description="The month of every row, in tables with no month column.")
    summer_month: Month = Field(1, description="The summer cohort recruits at the start of this calendar month.")
    winter_month: Month = Field(7, description="The winter cohort recruits at the start of this calendar month.")
    moult_months: list[Month] | None = Field(
        None, min_length=1, description="Animals grow only as these calendar months start; by default, all the time."
    )
    spawning_month: Month | None = Field(
        None, description="Eggs are counted at the start of this calendar month; by default, as the season opens."
    )
    max_age: int = Field(20, ge=2, le=100, description="The plus group, in years since recruitment.")
    growth_groups: int = Field(1, ge=1, le=15, description="Equal parts of each cohort, from slow to fast growers.")
    between_groups: float | None = Field(
        None,
        ge=0,
        lt=1,
        description="The share of the variance of length at age that lies between growth groups; "
        "by default the most that leaves no dip between them.",
    )
    lengths_of: Literal["retained", "caught"] = Field(
        "retained", description="What the length samples are drawn from; caught includes the undersized."
    )
    length_bins: list[NonNegativeFloat] | None = Field(
        None, min_length=2, description="Lower edges into which the samples are pooled; by default, the table's own."
    )
    max_length: PositiveFloat | None = Field(
        None,
        description="Longer animals weigh about as much as one of this length. By default 1.5 times the last bin's "
        "edge, and at least twice the legal size.",
    )
    compositions: Literal["multinomial", "dirichlet_multinomial", "moments"] = Field(
        "multinomial", description="The distribution of length samples; moments fits only their mean and variance."
    )
    trailing_blanks: TrailingBlanks = Field(None, description=TRAILING_BLANKS)
    bias_correction: Ramp | bool = Field(
        False,
        description="Subtract sigma_r²/2 from the recruitment deviations, or a share of it along a ramp, so that "
        "mean_recruits is the mean, not the median.",
    )
    projection_catch_in: CatchMeasure | None = Field(
        None, description="What a projected catch measures; by default weight, unless the catch has only numbers."
    )
    max_f: float = Field(5.0, gt=0, le=20, description="The largest yearly F with which a projection takes a catch.")
    catch_unit: WeightUnit = Field("kg", description="The unit of catch in weight, and of biomass.")
    weight_unit: WeightUnit = Field("kg", description="The unit of an animal's weight.")
    length_unit: str = Field("mm", description="The unit of length.")

    @field_validator("sexes")
    @classmethod
    def _each_once(cls, sexes: list[str]) -> list[str]:
        if len(set(sexes)) < len(sexes):
            raise ValueError("name each sex once")
        return sexes

    @field_validator("length_bins")
    @classmethod
    def _rising(cls, edges: list[float] | None) -> list[float] | None:
        if edges and edges != sorted(set(edges)):
            raise ValueError("the edges must rise")
        return edges


_REGION = Text("Needed if there are several.", optional=True)
_MONTH = Integer("The calendar month; needed unless fishing_month is set.", minimum=1, maximum=12, optional=True)

TABLES = {
    "catch": Table(
        {
            "region": _REGION,
            "year": Year("The fishing year.", consecutive=True),
            "month": _MONTH,
            "catch_weight": Number("Retained, in catch_unit.", minimum=0, missing=True),
            "catch_number": Number("Retained.", minimum=0, missing=True, optional=True),
            "effort": Number("Where there is none, F is a parameter.", minimum=0, missing=True, optional=True),
        },
        key=["region", "year", "month"],
        description="A month with no row, or with a catch of 0, is closed.",
    ),
    "lengths": Table(
        {
            "region": _REGION,
            "sex": Sex("Needed if there are two.", optional=True),
            "year": Year("The fishing year."),
            "month": _MONTH,
            "length": Number("The lower edge of the bin, or a label: 98-102, <98, 150+.", minimum=0, edges=True),
            **COUNTS,
        },
        key=["region", "sex", "year", "month", "length"],
        wide=("length", "count"),
        optional=True,
        description="Length samples. An end bin is open unless its label closes it, and a bin with no row is empty.",
    ),
    "growth": Table(
        {
            "region": Text("Without it, a row holds for every region.", optional=True),
            "sex": Sex("Without it, a row holds for both sexes.", optional=True),
            "linf": Number(positive=True, missing=True),
            "linf_se": Number("Blank for no prior.", positive=True, missing=True, optional=True),
            "kappa": Number("Per year.", positive=True, missing=True),
            "kappa_se": Number("Blank for no prior.", positive=True, missing=True, optional=True),
        },
        key=["region", "sex"],
        optional=True,
        description="Starting values and normal priors for growth, as tag_growth writes them.",
    ),
}
