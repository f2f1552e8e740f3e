"""The settings and tables of `recreational`."""

from typing import Literal

from pydantic import Field

from assess import Date, Number, Settings, Table, Text, Year

from ..common.units import WeightUnit

Method = Literal["permits", "adjusted_permits", "cpue_effort"]


class RecreationalSettings(Settings):
    method: Method | dict[int, Method] = Field(
        "adjusted_permits", description="One method, or one for each year as {year: method}."
    )
    mean_weight: float = Field(gt=0, description="The weight of one animal, in kg.")
    catch_unit: WeightUnit = Field("t", description="The unit of the catch in weight.")
    cv_from: Literal["interviews", "season_catch"] = Field(
        "interviews",
        description="season_catch takes the CV of the mean of that column instead, in the years that have it.",
    )


TABLES = {
    "interviews": Table(
        {
            "year": Year(),
            "stage": Text(),
            "catch": Number("Animals taken during the stage; 0 for someone who did not fish.", minimum=0, missing=True),
            "days": Number("Days fished during the stage, for cpue_effort.", minimum=0, optional=True, missing=True),
            "zone": Text("Where, for cpue_effort.", optional=True, missing=True),
            "season_catch": Number(
                "Animals taken in the whole season, asked in its last stage.", minimum=0, optional=True, missing=True
            ),
        },
        description="A row for each permit holder interviewed.",
    ),
    "stages": Table(
        {
            "year": Year(),
            "stage": Text(),
            "start": Date("The first day that the interviews ask about.", optional=True, missing=True),
            "end": Date("The last such day.", optional=True, missing=True),
            "permits": Number("Used as it is, in place of sales.", minimum=0, optional=True, missing=True),
            "sold_before": Number(
                "Permits sold before the stage, in place of the sum of earlier sales.",
                minimum=0,
                optional=True,
                missing=True,
            ),
        },
        key=["year", "stage"],
    ),
    "sales": Table(
        {"year": Year(), "start": Date(), "end": Date("Included."), "sold": Number(minimum=0)},
        key=["year", "start"],
        optional=True,
        description="Permits sold in each month, or other period; not a running total.",
    ),
}
