"""The settings and tables of `age_structured`."""

from typing import Literal

from pydantic import Field, PositiveFloat

from assess import Integer, Number, Settings, Table, Text, Year

from ..bias_correction import Ramp
from ..bin_labels import TrailingBlanks
from ..biology.units import CatchMeasure, WeightUnit
from ..compositions import COUNTS, TRAILING_BLANKS
from ..index_errors import ERRORS


class FleetSettings(Settings):
    catch_in: CatchMeasure = Field("weight", description="What the fleet's catch measures.")
    timing: float | None = Field(
        None,
        ge=0,
        le=1,
        description="The time of year of its samples, of its animals' length and weight, and by default of its "
        "indices. By default a survey has its index's, and other compositions are of the year's catch.",
    )


class IndexSettings(Settings):
    measure: Literal["numbers", "biomass", "spawning_biomass"] = Field(
        "biomass", description="What it follows. Numbers and biomass are those that its fleet selects."
    )
    timing: float | None = Field(
        None,
        ge=0,
        le=1,
        description="The time of year, from 0 to 1. By default the fraction of a year such as 2001.25, or else its "
        "fleet's timing, or else 0.5.",
    )
    fleet: str | None = Field(None, description="Whose selectivity it has; needed if there are several fleets.")
    q: Literal["closed_form", "estimated"] = Field("closed_form", description="estimated makes the parameter `q`.")
    q_ratio_of: str | None = Field(None, description="Its q is `q_ratio` times the q of this series.")
    sigma: Literal["closed_form", "estimated", "given", "given_plus_estimated"] = Field(
        "closed_form", description="given takes the table's errors; estimated makes the parameter `sigma`."
    )
    sigma_of: str | None = Field(None, description="It shares the sigma, and the sigma setting, of this series.")


class HighF(Settings):
    above: float = Field(1.0, ge=0, description="The penalty is weight/2 × Σ max(F - above, 0)².")
    weight: float = Field(1.0, ge=0, description="The weight of that penalty.")


class Deviations(Settings):
    first_year: int | None = Field(None, description="By default, the second year of catch.")
    last_year: int | None = Field(None, description="By default, the last year of catch.")
    bias_correction: Ramp | bool = Field(
        False,
        description="true subtracts sigma_r²/2, so the curve is the mean, not the median. A ramp subtracts less in "
        "years of which the data say little.",
    )


class AgeStructuredSettings(Settings):
    min_age: int = Field(0, ge=0, le=100, description="The age of recruits.")
    max_age: int | None = Field(None, ge=1, le=500, description="The plus group; by default the last age of at_age.")
    scale: Literal["K", "R0"] = Field("K", description="Estimate unfished numbers, K, or unfished recruitment, R0.")
    maturity: Literal["knife_edge", "logistic"] = Field("knife_edge", description="Used unless at_age gives it.")
    recruitment_lag: int | None = Field(
        None, ge=0, le=100, description="Years from spawning to recruitment; by default min_age."
    )
    recruitment_deviations: Deviations | bool = Field(False, description="true, or the years that have one.")
    catch_weight_offset: float | None = Field(
        None,
        ge=0,
        le=1,
        description="Animals are caught at the length and weight of their age plus this; by default, plus their "
        "fleet's timing, or 0.",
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
    compositions: Literal["multinomial", "dirichlet_multinomial"] = Field(
        "multinomial", description="The distribution of length and age samples."
    )
    trailing_blanks: TrailingBlanks = Field(None, description=TRAILING_BLANKS)


_WHEN = {
    "year": Year("It may carry the time of year, as 2001.25 does.", fraction="timing"),
    "timing": Number("The time of year, in place of the settings'.", minimum=0, maximum=1, optional=True, missing=True),
}


def _composition(bins: str, column: Number) -> Table:
    return Table(
        {
            "fleet": Text("Needed if there are several fleets.", optional=True),
            **_WHEN,
            bins: column,
            **COUNTS,
        },
        key=["fleet", "year", "timing", bins],
        wide=(bins, "count"),
        optional=True,
        description=f"Samples of {bins}. An end bin is open unless its label closes it.",
    )


TABLES = {
    "catch": Table(
        {
            "fleet": Text("Needed if there are several fleets, surveys included.", optional=True),
            "year": Year(consecutive=True),
            "catch": Number("In catch_unit, or in numbers.", minimum=0),
        },
        key=["fleet", "year"],
        description="The stock is unfished at the start of the first year.",
    ),
    "index": Table(
        {
            "series": Text("Needed if there are several.", optional=True),
            **_WHEN,
            "value": Number(positive=True, missing=True, aliases=["obs", "index", "cpue"]),
            **ERRORS,
        },
        key=["series", "year", "timing"],
        optional=True,
        description="Indices of abundance. A row's error is its se_log, or else its cv, or else its se.",
    ),
    "lengths": _composition(
        "length", Number("The lower edge of the bin, or a label: 20-25, <20, 90+.", minimum=0, edges=True)
    ),
    "ages": _composition("age", Integer("The youngest age in the bin, or a label: 1-2, 7+.", minimum=0, edges=True)),
    "at_age": Table(
        {
            "age": Integer(minimum=0),
            "length": Number(positive=True, optional=True),
            "weight": Number("In the stock, in weight_unit.", minimum=0, optional=True, aliases=["stock_weight"]),
            "catch_weight": Number("In the catch; by default, weight.", minimum=0, optional=True),
            "spawning_weight": Number("By default, weight.", minimum=0, optional=True),
            "maturity": Number(minimum=0, maximum=1, optional=True),
            "selectivity": Number("For every fleet.", minimum=0, optional=True),
        },
        key=["age"],
        optional=True,
        description="Each column that is given replaces a curve and its parameters.",
    ),
    "selectivity": Table(
        {"fleet": Text(), "age": Integer(minimum=0), "selectivity": Number(minimum=0)},
        key=["fleet", "age"],
        optional=True,
        description="Selectivity at age for the fleets that it names.",
    ),
}
