"""The keys of a rules file."""

from typing import Annotated, Literal, Self

from pydantic import Field, JsonValue, model_validator

from assess.analyses.project.scenarios import MOST_YEARS, Kind
from assess.modelling.settings import Settings

MOST_DRAWS = 100_000

Amount = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Interval = Annotated[int, Field(ge=1)]


class Error(Settings):
    """Lognormal AR(1) error. `sd` is the marginal SD of its logarithm, and `bias` is a multiplier."""

    sd: Annotated[float, Field(ge=0, le=5)] = 0.0
    autocorrelation: Annotated[float, Field(ge=-1, le=1)] = 0.0
    bias: Positive = 1.0


class Series(Error):
    """One of the model's indices, whose `sd` is then the fitted one unless given; or a new series."""

    follows: str | None = None
    every: Interval = 1

    @model_validator(mode="after")
    def _has_an_error(self) -> Self:
        if self.follows and "sd" not in self.model_fields_set:
            raise ValueError("a new series needs an `sd`")
        return self


class Monitoring(Settings):
    lag: Annotated[int, Field(ge=1)] = 1
    series: dict[str, Series] | None = None
    catch: Error = Field(default_factory=Error)


class Estimate(Error):
    """A shortcut assessment: the true value in the last year of data, times a lognormal error."""

    sd: Annotated[float, Field(ge=0, le=5)]
    of: str | Annotated[list[str], Field(min_length=1)] | None = None


class Assessment(Settings):
    config: str | dict[str, JsonValue]
    tables: Annotated[dict[str, dict[str, str | list[str]]], Field(min_length=1)]
    failed: Literal["keep", "last_fit", "close", "stop"] = "keep"


class Change(Settings):
    """Constraints on the change in TAC or F, as proportions of the current value."""

    max: Amount | None = None
    max_up: Amount | None = None
    max_down: Annotated[float, Field(ge=0, le=1)] | None = None
    min: Amount = 0.0
    latent_year: bool = False
    may_close: bool = False

    @model_validator(mode="after")
    def _can_move(self) -> Self:
        if any(most and most < self.min for most in (self.max, self.max_up, self.max_down)):
            raise ValueError("`min` is above the largest change allowed")
        return self


class Tuning(Settings):
    parameter: str
    between: tuple[float, float]
    statistic: str
    to: float

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if not self.between[0] < self.between[1]:
            raise ValueError("`between` takes a low value, then a higher one")
        return self


class RuleOptions(Settings):
    """The keys that every rule has. Its function's own parameters stand beside them."""

    sets: Kind = "catch"
    index: str | None = None
    estimate: Estimate | None = None
    assessment: Assessment | None = None
    every: Interval = 1
    start: Amount | None = None
    change: Change = Field(default_factory=Change)
    at_least: Amount = 0.0
    at_most: Amount | None = None
    tune: Tuning | None = None

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.estimate and self.assessment:
            raise ValueError("`estimate` stands in for an `assessment`: give only one")
        if self.at_most is not None and self.at_most < self.at_least:
            raise ValueError("`at_most` is below `at_least`")
        return self


class Span(Settings):
    first_year: int | None = None
    last_year: int | None = None


class Factor(Span):
    times: Amount = 1.0
    per_year: Annotated[float, Field(gt=-1)] = 0.0


class Catchability(Factor):
    series: list[str] | None = None


class Unreported(Span):
    share: Amount


class Trial(Settings):
    recruitment: Factor | None = None
    catchability: Catchability | None = None
    unreported: Unreported | None = None


class Performance(Span):
    stock: str | None = None
    relative_to: Positive | str | None = None
    limit: Amount = 0.2
    target: Positive | str | None = None
    f_target: Positive | str | None = None
    index: str | None = None
    interval: Annotated[float, Field(gt=0, lt=1)] = 0.9
    single_futures: Annotated[int, Field(ge=0, le=1000)] = 3


class Design(Settings):
    """All of a rules file but its rules."""

    title: str = ""
    years: Annotated[int, Field(ge=1, le=MOST_YEARS)] = 20
    draws: Annotated[int, Field(ge=10, le=MOST_DRAWS)] = 1000
    data: Monitoring = Field(default_factory=Monitoring)
    implementation: Error = Field(default_factory=Error)
    performance: Performance = Field(default_factory=Performance)
    trials: dict[str, Trial] = Field(default_factory=dict)
