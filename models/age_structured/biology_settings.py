"""The settings of the sexes, areas, growth and natural mortality of `age_structured`."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from assess import Settings

from ..common.dimensions import Rising, Span


class Sexes(Settings):
    own: list[str] = Field([], description="The parameters of which males have their own, NAME_male.")
    offset: list[str] = Field([], description="The parameters that are multiplied for males by exp(NAME_male_offset).")


class Sectors(Settings):
    movement: bool = Field(False, description="Each year the share `mixing` of all animals settles afresh.")


class Movement(Settings):
    seasons: list[str] | None = Field(None, min_length=1, description="Animals move as these end; by default the last.")
    ages: Span | None = Field(None, description="The first and last age that moves; by default all do.")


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
