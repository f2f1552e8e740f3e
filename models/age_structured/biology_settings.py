"""The settings of the parts of `age_structured` that are off by default."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, PositiveFloat, model_validator

from assess import Settings

from ..common.blocks import Blocks


def _rising(values: list[float]) -> list[float]:
    if (np.diff(values) <= 0).any():
        raise ValueError("the values must rise")
    return values


def _in_order(ends: list[float]) -> list[float]:
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError("give [first, last]")
    return ends


Rising = Annotated[list[float], AfterValidator(_rising)]
Span = Annotated[list[float], AfterValidator(_in_order)]
Distribution = Literal["multinomial", "dirichlet_multinomial", "saturating_dirichlet_multinomial"]


class Sexes(Settings):
    own: list[str] = Field([], description="The parameters of which males have their own, NAME_male.")
    offset: list[str] = Field([], description="Those that are multiplied for males by exp(NAME_male_offset).")


class Sectors(Settings):
    movement: bool = Field(False, description="Each year the share `mixing` of all animals settles afresh.")


class Growth(Settings):
    length_classes: Rising = Field(min_length=2, description="Their lower edges. The first and last are open.")
    from_age: float = Field(0.0, ge=0, description="Growth starts at this age.")
    young_age: float = Field(0.0, ge=0, description="The age of `length_young`. Growth up to it is a straight line.")
    old_age: PositiveFloat | None = Field(None, description="The age of `length_old`, which is otherwise asymptotic.")
    spread: Literal["cv_by_length", "cv_by_age", "sd_by_length", "sd_by_age"] = Field(
        "cv_by_length", description="What `spread_young` and `spread_old` are, and along what it changes between them."
    )
    added_sd: float = Field(0.0, ge=0, description="It is added to the SD of length at every age.")
    plus_group_decay: PositiveFloat | None = Field(
        None, description="The plus group has the mean length of older animals whose numbers fall at this rate."
    )
    plus_group_growth: Literal["curve", "linear"] = Field(
        "curve", description="They follow the curve, or a line that reaches its asymptote at twice max_age."
    )
    steps_per_year: int | None = Field(None, ge=1, description="Lengths change only this often; by default, always.")
    fecundity: Literal[
        "weight", "per_weight", "power_of_length", "power_of_weight", "linear_in_length", "linear_in_weight"
    ] = Field("weight", description="What a mature female adds to spawning biomass.")

    @model_validator(mode="after")
    def _young_first(self) -> Self:
        if self.old_age is not None and self.old_age <= self.young_age:
            raise ValueError("old_age must be above young_age")
        if self.from_age > self.young_age:
            raise ValueError("from_age cannot be above young_age")
        return self


class Mortality(Settings):
    at: Rising = Field([], description="M runs in straight lines between these ages, each with a parameter M_at_AGE.")
    lorenzen_age: int | None = Field(None, ge=0, description="M falls as one over length, and is `M` at this age.")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if bool(self.at) == (self.lorenzen_age is not None):
            raise ValueError("give either at or lorenzen_age")
        return self


class AgeCurve(Settings):
    form: Literal[
        "flat",
        "constant",
        "logistic",
        "logistic_95",
        "logistic_width_95",
        "logistic_to_level",
        "logistic_from_one",
        "declining_logistic",
        "double_normal",
        "double_normal_plateau",
        "random_walk",
        "free",
    ] = Field("logistic", description="Its equation, which decides its parameters, each called CURVE_TERM.")
    over: Literal["age", "length"] = Field("age", description="Length needs settings.growth.")
    between: Span | None = Field(None, description="It is 0 outside these ages, or lower edges of length classes.")
    at: Rising = Field([], description="Where a random walk takes a step, or a free curve a new value.")
    ends: list[Literal["first", "last"]] = Field(
        [], description="The ends of double_normal_plateau whose heights are parameters."
    )
    start: float | None = Field(None, description="The first end of double_normal_plateau, if not the first class.")
    offsets: list[str] = Field(
        [], description="The terms to which CURVE_TERM_SEX is added for one sex. That of `height` multiplies."
    )
    dog_leg: bool = Field(False, description="One sex has the other's curve times a ratio that changes along it.")
    offset_sex: Literal["male", "female"] = Field("male", description="That sex.")

    @model_validator(mode="after")
    def _at_suits_the_form(self) -> Self:
        if bool(self.at) != (self.form in ("random_walk", "free")):
            raise ValueError("`at` is needed by the forms random_walk and free, and by no other")
        return self


class Varying(Settings):
    blocks: Blocks | None = Field(
        None, description="The first year of each period, or {first year: name}. Each but `base` has NAME_PERIOD."
    )
    block_effect: Literal["replace", "add", "multiply", "accumulate"] = Field(
        "replace", description="multiply is by its exponential; accumulate adds it to that of the block before."
    )
    deviations: Span | None = Field(None, description="The first and last year of the standard normal NAME_deviations.")
    deviation_effect: Literal["add", "multiply", "random_walk"] = Field(
        "add", description="Of NAME_sd times the deviation; multiply is by its exponential."
    )
    keep_last: bool = Field(False, description="The last deviation holds in later years.")


class SampleSettings(Settings):
    distribution: Distribution | None = Field(None, description="By default, settings.compositions.")
    sexes_together: int = Field(0, ge=0, description="In this many of the first bins, males count as females.")
    pool_tails: float | None = Field(
        None, ge=0, lt=0.5, description="Each tail of a sample is pooled until it holds more than this proportion."
    )
    pool_last: int = Field(0, ge=0, description="At least this many of the last bins are pooled with the one below.")
    added_proportion: float = Field(0.0, ge=0, description="It is added to every proportion, observed and expected.")


class ReferencePoints(Settings):
    spr: float | None = Field(None, gt=0, lt=1, description="A target for the spawning potential ratio.")
    depletion: float | None = Field(None, gt=0, lt=1, description="A target for spawning biomass over unfished.")
    yield_of: Literal["landings", "dead_catch"] = Field("landings", description="What yields count.")
    biology_years: Span | None = Field(None, description="Whose weights are averaged; by default the latest hold.")
    selectivity_years: Span | None = Field(None, description="Whose selectivity is averaged; by default the last.")
    share_years: Span | None = Field(None, description="Whose F gives the fleets' shares, unless fleet_shares does.")
    rescale_curve: bool = Field(
        False, description="R0 and steepness apply to the weights of biology_years, not to those of the first year."
    )
