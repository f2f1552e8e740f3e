"""The settings of `size_structured`. A `Use` is a number, a curve's name, a list to multiply, or those by label."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from assess import Settings

from ..common.curves.library import CurveSettings, Use
from ..common.dimensions import Fraction, Seasons
from ..common.fishing import FleetFishing
from ..common.observations.compositions import TRAILING_BLANKS, CompositionFitting, CompositionName
from ..common.observations.indices import IndexFitting
from ..common.observations.sample_bins import TrailingBlanks
from ..common.recruitment import CurveName, DeviationSettings
from ..common.reference_points import Targets
from ..common.released_keys import FORMER_DEVIATIONS, RenamedSettings
from ..common.time_varying import Varying
from ..common.units import WeightUnit

SexName = Literal["male", "female"]
CatchType = Literal["retained", "discarded", "total"]
Timing = Fraction | Literal["average"]
MonthDay = Annotated[str, Field(pattern=r"^(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])$")]


class EvenClasses(Settings):
    first: float = Field(ge=0, description="The lower edge of the first class.")
    width: float = Field(gt=0, description="The width of each.")
    count: int = Field(ge=2, le=200, description="Their number.")


class Growth(Settings):
    distribution: Literal["normal", "gamma"] = Field("gamma", description="Of the increment at one moult.")
    increment: Use = Field(description="Its mean, by size before the moult.")
    sd: Use | None = Field(None, description="Its SD. Give one of sd, cv and scale.")
    cv: Use | None = Field(None, description="Its SD over its mean.")
    scale: Use | None = Field(None, description="Its variance over its mean: the scale of a gamma.")

    @model_validator(mode="after")
    def _one_spread(self) -> Self:
        if sum(spread is not None for spread in (self.sd, self.cv, self.scale)) != 1:
            raise ValueError("give exactly one of sd, cv and scale")
        return self


class Deviations(DeviationSettings):
    autocorrelated: bool = Field(True, description="They are AR(1), with the autocorrelation `rho_r`.")
    shared: bool = Field(False, description="All regions have the same deviations.")


class SexRatio(Settings):
    sd: float = Field(2.0, gt=0, description="Of the yearly deviations in the logit of the males' share.")
    balance: float = Field(0.0, ge=0, description="The weight on the squared log error of the all-years sex ratio.")


class Recruitment(Settings):
    seasons: list[str] | None = Field(None, min_length=1, description="They join as these end; by default the last.")
    sizes: Literal["first_class", "gamma", "normal"] = Field("first_class", description="How they spread over sizes.")
    largest_size: float | dict[SexName, float] | None = Field(None, description="None joins a class above this size's.")
    deviations: Deviations | bool = Field(True, exclude=True, json_schema_extra=FORMER_DEVIATIONS)
    sex_ratio: SexRatio | None = Field(None, description="Lets the sex ratio deviate in those years.")


class Start(Settings):
    state: Literal["unfished", "fished", "free"] = Field(
        "unfished", description="An equilibrium with no fishing or under `initial_F`; or free `initial_numbers`."
    )
    old_shell: bool = Field(False, description="A free start has old-shell animals too.")
    sd: float | None = Field(None, gt=0, description="A penalty: the SD of ln(each free number/its region's first).")


class Fleet(FleetFishing):
    selectivity: Use = Field(1.0, description="Capture, by size.")
    retention: Use = Field(1.0, description="The share of legal captures that is kept. 0 for bycatch.")
    legal_size: NonNegativeFloat | dict[int, NonNegativeFloat] = Field(
        0.0, description="One value, or {year: value}, each holding until the next. data.regulations overrides it."
    )
    discard_mortality: Fraction = Field(0.0, description="The share of discards that dies.")
    regulated: bool = Field(True, description="Rows of data.regulations that name no fleet apply to it.")
    season: str | None = Field(None, description="Of its rows that give none.")
    timing: Timing | None = Field(
        None, description="When in the season it samples, from 0 to 1. By default average, or 0 if it has no catch."
    )
    effort_cv: float | None = Field(None, gt=0, description="Of fitted effort; by default it is found in closed form.")
    female_deviations: bool = Field(False, description="F on females deviates wherever they have their own catch row.")
    effort: Literal["gaps", "fitted", "fitted_by_season"] = Field(
        "gaps",
        description="Effort only stands in for blank catches; or is always fitted, with a q for each season too.",
    )


class Index(IndexFitting):
    fleet: str | None = Field(None, description="Whose selectivity it has; by default the fleet of the same name.")
    measure: Literal["biomass", "numbers", "recruits"] = Field("biomass", description="What it follows.")
    type: CatchType = Field("total", description="retained for commercial CPUE; discarded for undersize animals.")
    timing: Timing | None = Field(None, description="By default, its fleet's.")
    lag: int = Field(0, ge=0, le=30, description="An index of recruits counts those of this many years later.")


class Samples(CompositionFitting):
    timing: Timing | None = Field(None, description="By default, its fleet's.")
    joint: list[Literal["sex", "maturity", "shell"]] = Field(
        [], description="Rows that differ only in these are one sample, so their proportions are fitted too."
    )


class TagSettings(Settings):
    fleet: str | None = Field(None, description="Whose selectivity weights the returns that name no fleet.")
    max_moults: int | None = Field(None, ge=1, description="Animals that passed more moult seasons are left out.")
    year_start: MonthDay = Field("01-01", description="With dates: the model's year Y begins on this day of Y.")
    moult_dates: list[MonthDay] | None = Field(
        None, description="With dates: the day of each of moult_seasons. One moult is by default at the year's end."
    )
    floor: float = Field(1e-5, gt=0, le=0.01, description="Added to each probability, so that outliers count less.")


class ReferencePoints(Targets):
    fleets: list[str] | None = Field(
        None, min_length=1, description="The directed fleets, whose F is varied; by default all that keep animals."
    )
    recent_years: int = Field(5, ge=1, description="The pattern of fishing is the mean of this many last years.")
    recruitment_years: tuple[int, int] | None = Field(
        None, description="The first and last year of future recruitment's sample; by default those with deviations."
    )
    spr: float = Field(0.35, gt=0, lt=1, description="The spawning potential ratio that f_spr leaves.")


class SizeStructuredSettings(RenamedSettings):
    classes: EvenClasses | Annotated[list[NonNegativeFloat], Field(min_length=2, max_length=200)] = Field(
        description="The size classes, or a list of their lower edges. The last is open."
    )
    sexes: list[SexName] = Field(["male", "female"], min_length=1, description="Those in the model.")
    largest_size: dict[SexName, PositiveFloat] = Field({}, description="That sex's open class is the one with this.")
    shell_condition: bool = Field(False, description="Keep apart the old shells, which did not moult last time.")
    first_year: int | None = Field(None, description="By default, the first year of data.catch.")
    seasons: Seasons = Field(1, description="Their number, or their names in order, such as the months of fishing.")
    season_shares: list[Fraction] | None = Field(
        None, description="Each season's share of the year's M; by default equal, or from data.seasons."
    )
    instantaneous_seasons: list[str] = Field([], description="In these, an animal can be caught only once.")
    curves: dict[str, CurveSettings] = Field({}, description="By name. Other settings say where each applies.")
    natural_mortality: Use = Field("M", description="Per year. Unless you declare it, M is a constant curve.")
    weight: Use = Field("weight", description="In weight_unit. Unless you declare it, weight is a power curve.")
    catch_weight: Use | None = Field(None, description="The weight of caught animals, if it is not `weight`.")
    fecundity: Use | None = Field(None, description="The eggs of a mature female.")
    maturity: Use = Field(1.0, description="The mature share at each size, for the sexes that `maturing` leaves out.")
    maturing: dict[SexName, Use] = Field(
        {}, description="These sexes are kept as immature and mature: the chance to mature at a moult, by new size."
    )
    moult_seasons: list[str] | None = Field(None, min_length=1, description="Moults end these; by default the last.")
    moult_probability: Use = Field(1.0, description="At each moult season.")
    growth: Growth | None = Field(None, description="Needed unless data.transitions gives the matrix.")
    recruitment: Recruitment = Field(Recruitment(), description="The animals that join the model each year.")
    recruitment_deviations: Deviations | bool = Field(True, description="false, or the years that have one.")
    stock_recruitment: CurveName | None = Field(None, description="Without a curve, recruitment is R0 at any stock.")
    recruitment_lag: int | None = Field(
        None, ge=0, le=100, description="Years from spawning to recruitment on a curve."
    )
    varying: dict[str, Varying] = Field({}, description="By name, the parameters that change over the years.")
    start: Start = Field(Start(), description="The stock as the first year begins.")
    fleets: dict[str, Fleet] = Field(min_length=1, description="By name. A fleet with no catch is a survey.")
    max_f: float = Field(
        4.0, gt=0, le=20, description="The largest F of one fleet in one season, or of a reference point."
    )
    indices: dict[str, Index] = Field({}, description="By the name in the table's series column.")
    compositions: CompositionName = Field("multinomial", description="The distribution of size samples.")
    samples: dict[str, Samples] = Field({}, description="By series of data.sizes.")
    trailing_blanks: TrailingBlanks = Field(None, description=TRAILING_BLANKS)
    tags: TagSettings = Field(TagSettings(), description="How tag returns are fitted.")
    spawning_sexes: list[SexName] | None = Field(
        None,
        min_length=1,
        description="Whose mature biomass is spawning_biomass; by default females, if there are any.",
    )
    spawning_season: str | None = Field(None, description="It is measured as this begins; by default the first.")
    legal_season: str | None = Field(None, description="The same for legal biomass; by default the first one fished.")
    reference_points: ReferencePoints = Field(ReferencePoints(), description="Reference points and projections.")
    catch_unit: WeightUnit = Field("t", description="The unit of catch in weight, and of biomass.")
    weight_unit: WeightUnit = Field("kg", description="The unit of an animal's weight.")
    size_unit: str = Field("mm", description="The unit of size.")
