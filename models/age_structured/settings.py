"""The settings of `age_structured`."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from assess import Settings

from ..common.curves.library import CurveSettings, Use
from ..common.dimensions import Fraction, Rising, Seasons, Span
from ..common.fishing import FleetFishing
from ..common.observations.compositions import TRAILING_BLANKS, CompositionFitting, CompositionName
from ..common.observations.indices import IndexFitting
from ..common.observations.sample_bins import TrailingBlanks
from ..common.recruitment import CurveName, DeviationSettings
from ..common.reference_points import Targets
from ..common.time_varying import Varying
from ..common.units import CatchMeasure, WeightUnit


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


class SampleSettings(CompositionFitting):
    sexes_together: int = Field(0, ge=0, description="In this many of the first bins, males count as females.")


class FleetSettings(FleetFishing):
    catch_in: CatchMeasure = Field("weight", description="What the fleet's catch measures.")
    timing: Fraction | None = Field(
        None,
        description="The time of year of its samples, of its animals' length and weight, and by default of its "
        "indices. By default a survey has its index's, and other compositions are of the year's catch.",
    )
    selectivity: Use | None = Field(
        None, description="A number, a curve's name or a list to multiply, or those by sex; by default logistic at age."
    )
    retention: Use | None = Field(None, description="The share that is kept, in the same forms; by default all.")
    discard_mortality: Use = Field(1.0, description="The share of discards that die, in the same forms.")
    discards_in: Literal["weight", "numbers", "fraction"] = Field(
        "weight", description="What data.discards measures. A fraction is of all that is caught, as catch_in measures."
    )
    discard_errors: Literal["normal", "lognormal"] | PositiveFloat = Field(
        "normal", description="Their distribution; a number is the degrees of freedom of Student's t."
    )
    areas: list[str] = Field([], description="Where it fishes or samples; needed with settings.areas.")
    sector: Literal["fished", "unfished", "both"] = Field("fished", description="The same, with settings.sectors.")
    fished_before: bool = Field(False, description="The stock starts in equilibrium with its `initial_F`.")
    initial_catch: PositiveFloat | None = Field(None, description="Its yearly catch in that equilibrium.")
    initial_catch_sd: PositiveFloat = Field(0.05, description="The SD of the logarithm of that catch.")
    lengths: SampleSettings = Field(default_factory=SampleSettings, description="How its lengths are fitted.")
    ages: SampleSettings = Field(default_factory=SampleSettings, description="How its ages are fitted.")


class IndexSettings(IndexFitting):
    measure: Literal[
        "numbers", "biomass", "spawning_biomass", "depletion", "recruitment", "recruitment_deviation", "effort"
    ] = Field(
        "biomass",
        description="What it follows. Numbers and biomass are those that its fleet selects and retains; effort "
        "follows its F.",
    )
    timing: Fraction | None = Field(
        None,
        description="The time of year, from 0 to 1. By default the fraction of a year such as 2001.25, or else its "
        "fleet's timing, or else 0.5.",
    )
    whole_year: bool = Field(False, description="Rows with no timing follow the mean over the year or season.")
    fleet: str | None = Field(None, description="Whose selectivity it has; needed if there are several fleets.")


class HighF(Settings):
    above: float = Field(1.0, ge=0, description="The penalty is weight/2 × Σ max(F - above, 0)².")
    weight: float = Field(1.0, ge=0, description="The weight of that penalty.")


class Deviations(DeviationSettings):
    initial_ages: bool = Field(False, description="Years up to the first have them too, which shape the first stock.")


class ReferencePoints(Targets):
    yield_of: Literal["landings", "dead_catch"] = Field("landings", description="What yields count.")
    biology_years: Span | None = Field(None, description="The years whose biology is averaged; by default the latest.")
    selectivity_years: Span | None = Field(None, description="The same for selectivity; by default the last.")
    share_years: Span | None = Field(None, description="The years that give the shares of F, unless fleet_shares does.")
    rescale_curve: bool = Field(
        False, description="R0 and steepness apply to the biology of biology_years, not to that of the first year."
    )


class AgeStructuredSettings(Settings):
    min_age: int = Field(0, ge=0, le=100, description="The age of recruits.")
    max_age: int | None = Field(None, ge=1, le=500, description="The plus group; by default the last age of at_age.")
    scale: Literal["K", "R0"] = Field("K", description="Estimate unfished numbers, K, or unfished recruitment, R0.")
    maturity: Literal["knife_edge", "logistic", "logistic_at_length"] = Field(
        "knife_edge", description="Used unless a table gives it."
    )
    first_mature_age: int = Field(0, ge=0, description="No younger animal is mature.")
    spawning_time: float = Field(0.0, ge=0, lt=1, description="Spawners are those that survive to this time of year.")
    recruitment_time: float = Field(
        0.0, ge=0, lt=1, description="Recruits are counted at this time of year, and no earlier sample holds them."
    )
    stock_recruitment: CurveName = Field("beverton_holt", description="The curve.")
    initial_recruitment: Literal["equilibrium", "unfished"] = Field(
        "equilibrium", description="Of a stock that was fished before: on the curve, or R0."
    )
    sexes: Sexes | None = Field(None, description="Follow females and males apart. Only females spawn.")
    seasons: Seasons = Field(1, description="Their number, or their names in order.")
    season_shares: list[Fraction] | None = Field(None, description="Each season's share of the year; by default equal.")
    areas: list[str] | None = Field(None, min_length=2, description="Their names. All their spawners make recruits.")
    movement: Movement | None = Field(None, description="Animals move between the areas, by `movement_odds`.")
    sectors: Sectors | None = Field(None, description="Two ready-made areas: a fished and an unfished sector.")
    growth: Growth | None = Field(None, description="Growth between two ages, with animals spread over length classes.")
    natural_mortality: Mortality | None = Field(None, description="M that changes with age.")
    curves: dict[str, CurveSettings] = Field({}, description="By name, for fleets to use. Uses share parameters.")
    varying: dict[str, Varying] = Field({}, description="By name, the parameters that change over the years.")
    reference_points: ReferencePoints = Field(default_factory=ReferencePoints, description="Their years and targets.")
    projection_years: Span | None = Field(
        None,
        description="The first and last year whose selectivity and shares of F are projected; by default as in "
        "reference_points.",
    )
    mean_size_df: PositiveFloat | None = Field(
        None, description="mean_sizes follow Student's t with these degrees of freedom; by default the normal."
    )
    recruitment_lag: int | None = Field(
        None, ge=0, le=100, description="Years from spawning to recruitment; by default min_age."
    )
    recruitment_deviations: Deviations | bool = Field(False, description="true, or the years that have one.")
    catch_weight_offset: Fraction | None = Field(
        None,
        description="Animals are caught at the length and weight that they have when this share of the year, or of the "
        "season, has passed; by default at their fleet's timing, or as it begins.",
    )
    spawning_weight_offset: float = Field(0.0, ge=0, le=1, description="Spawners weigh as at their age plus this.")
    at_age_timing: Fraction | None = Field(
        None,
        description="The time of year at which the length and weight of at_age hold. Other times are then "
        "interpolated between ages; by default they hold all year.",
    )
    catch_unit: WeightUnit = Field("t", description="The unit of catch in weight, and of biomass.")
    weight_unit: WeightUnit = Field("kg", description="The unit of an animal's weight.")
    length_unit: str = Field("mm", description="The unit of length.")
    f_method: Literal["solve", "penalised"] = Field(
        "solve", description="Solve for F from each catch, or estimate it under a penalty on the catch."
    )
    max_f: float = Field(4.0, gt=0, le=20, description="The largest F that is solved exactly, or estimated.")
    catch_penalty: list[PositiveFloat] = Field(
        [1e2, 1e4, 1e6], min_length=1, description="With penalised F, the weight on Σ ln(predicted/catch)² by phase."
    )
    high_f: HighF | None = Field(None, description="A penalty on high F.")
    fleets: dict[str, FleetSettings] = Field({}, description="By name. A fleet with no catch is a survey.")
    fleet_shares: dict[str, PositiveFloat] | None = Field(
        None,
        description="Each fleet's share of F in exploitable stock, reference points and projections; by default "
        "their shares over the last five years with a catch.",
    )
    projection_catch_in: CatchMeasure | None = Field(
        None, description="What a projected catch measures; by default numbers if all its fleets' do, or else weight."
    )
    indices: dict[str, IndexSettings] = Field({}, description="By the name in the table's series column.")
    compositions: CompositionName = Field("multinomial", description="The distribution of length and age samples.")
    trailing_blanks: TrailingBlanks = Field(None, description=TRAILING_BLANKS)
