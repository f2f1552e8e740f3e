"""The settings and tables of `qr`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from assess import Integer, Number, Settings, Table, Year

from ..common.units import WeightUnit

Term = Literal["q0", "q1", "qE"]


class QRSettings(Settings):
    form: Literal["steady_state", "delay_difference", "age", "effort"] = Field(
        "age", description="age has a U for each year; effort is the same population with U from effort."
    )
    catch_cv: Annotated[float, Field(ge=1e-4, le=1)] | Literal["estimated"] = Field(
        description="The CV of each catch, on which the standard errors rest. Only the effort form can estimate it."
    )
    smoothing: float | None = Field(
        None,
        ge=0,
        le=1000,
        description="The weight on yearly changes in logit U; 0 is the exact fit. By default 0.1 in the age and "
        "delay_difference forms, and 0 in steady_state.",
    )
    likelihood: Literal["normal", "lognormal"] = Field(
        "normal", description="normal has an SD of catch_cv times the observed catch, as in the paper."
    )
    catch_unit: WeightUnit = Field("kg", description="The unit of catch_weight, and of biomass.")
    weight_unit: WeightUnit = Field("kg", description="The unit of the weights at age.")
    plus_group: bool = Field(False, description="Survivors of the last age stay in it, instead of dying.")
    initial_state: Literal["first_year", "estimated", "unfished"] = Field(
        "first_year",
        description="The equilibrium before the data: at the first year's R and U, at the parameters R0 and U0, or "
        "at the first year's R with no fishing.",
    )
    catchability_terms: list[Term] = Field(
        ["q0"], min_length=1, description="In the effort form, the terms of U = (q0 + q1 t + qE E) E."
    )
    gap_recruitment_sd: float = Field(
        0.6, ge=1e-3, description="In a year with no catch data, the log SD of R about the mean of the other years."
    )
    gap_exploitation_sd: float = Field(
        0.5, ge=1e-3, description="With a blank catch and no smoothing, the SD of logit U about the years either side."
    )
    max_projected_rate: float = Field(
        0.95, gt=0, lt=1, description="The largest exploitation rate that a projection uses to take a catch."
    )
    pre_recruit_lag: int = Field(0, ge=0, le=50, description="Years from the pre-recruit index to recruitment.")

    @model_validator(mode="after")
    def _suits_the_form(self) -> Self:
        if self.form == "effort" and self.smoothing:
            raise ValueError("smoothing does not apply to the effort form, whose U follows effort")
        if self.form != "effort" and self.catch_cv == "estimated":
            raise ValueError("a U and an R for each year leave no degrees of freedom, so catch_cv must be a number")
        if self.form == "steady_state" and self.initial_state != "first_year":
            raise ValueError("initial_state does not apply to the steady_state form, in which each year stands alone")
        return self

    @property
    def smoothing_weight(self) -> float:
        return 0.1 * (self.form in ("age", "delay_difference")) if self.smoothing is None else self.smoothing


def tables(settings: QRSettings | None = None) -> dict[str, Table]:
    def series(description: str = "") -> Number:
        return Number(description, minimum=0, optional=True, missing=True)

    return {
        "catch": Table(
            {
                "year": Year(consecutive=True),
                "catch_weight": Number("In catch_unit.", minimum=0, missing=True),
                "catch_number": Number("In animals, not thousands.", minimum=0, missing=True),
                "effort": Number(
                    "The effort form needs it; the others use it only to draw CPUE.",
                    minimum=0,
                    missing=True,
                    optional=not (settings and settings.form == "effort"),
                    aliases=["pot_lifts"],
                ),
            },
            key=["year"],
            description="0 is a closed season; blank is a catch that was taken but is not known.",
        ),
        "weights": Table(
            {
                "age": Integer(
                    "The youngest is the age of recruits. A last age such as 20+ is a plus group.",
                    minimum=0,
                    edges=True,
                ),
                "weight": Number("The mean in the catch, in weight_unit.", positive=True),
                "stock_weight": Number(
                    "The mean as the year starts, if biomass is to be counted in that.", positive=True, optional=True
                ),
                "fecundity": Number("Eggs for each animal, males included.", minimum=0, optional=True),
            },
            key=["age"],
            description="Weights at age.",
        ),
        "indices": Table(
            {"year": Year(), "pre_recruit_index": series(), "cpue": series("In weight.")},
            key=["year"],
            optional=True,
            description="Relative series that are drawn over recruitment and biomass. They are not fitted.",
        ),
        "truth": Table(
            {
                "year": Year(),
                "recruitment": series(),
                "exploitation_rate": series(),
                "biomass": series("In catch_unit."),
                "egg_production": series(),
            },
            key=["year"],
            optional=True,
            description="Absolute series, such as the simulator's, that are drawn over the estimates and not fitted.",
        ),
    }
