"""The settings of `age_structured`."""

from typing import Literal

from pydantic import Field, PositiveFloat

from assess import Settings

from ..common.curves.curve import CurveSettings
from ..common.curves.library import Use
from ..common.dimensions import Fraction, Seasons, Span
from ..common.fishing import FleetFishing
from ..common.observations.bin_labels import TrailingBlanks
from ..common.observations.compositions import TRAILING_BLANKS, CompositionFitting, CompositionName
from ..common.observations.indices import IndexFitting
from ..common.recruitment.deviations import DeviationSettings
from ..common.recruitment.stock_recruit import CurveName
from ..common.reference_points import Targets
from ..common.time_varying import Varying
from ..common.units import CatchMeasure, WeightUnit
from .biology_settings import Growth, Mortality, Movement, Sectors, Sexes


class SampleSettings(CompositionFitting):
    sexes_together: int = Field(0, ge=0, description="In this many of the first bins, males count as females.")


class FleetSettings(FleetFishing):
    catch_in: CatchMeasure = Field("weight", description="What the fleet's catch measures.")
    timing: float | None = Field(
        None,
        ge=0,
        le=1,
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
    timing: float | None = Field(
        None,
        ge=0,
        le=1,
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
    early_from: int | None = Field(None, description="The start of `early_deviations`, which run up to first_year.")
    late: bool = Field(False, description="`late_deviations` run from after last_year to the last year of catch.")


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
    catch_weight_offset: float | None = Field(
        None,
        ge=0,
        le=1,
        description="Animals are caught at the length and weight that they have when this share of the year, or of the "
        "season, has passed; by default at their fleet's timing, or as it begins.",
    )
    spawning_weight_offset: float = Field(0.0, ge=0, le=1, description="Spawners weigh as at their age plus this.")
    at_age_timing: float | None = Field(
        None,
        ge=0,
        le=1,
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
