"""The settings and tables of `cpue_glm`."""

from functools import cached_property
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from assess import Number, Settings, Table, Text, Year

from ..common.messages import listed
from ..common.observations.indices import ERRORS
from .formula import Formula, parse_formula


class CpueGlmSettings(Settings):
    formula: str = Field(max_length=2000, description="Such as 'catch ~ year + C(month) + band(depth, 25)'.")
    family: Literal["lognormal", "gamma", "poisson", "negative_binomial"] = Field(
        "lognormal", description="lognormal and gamma describe CPUE + delta; the others the catch, with an offset."
    )
    effort: str | None = Field(None, description="The column of effort. Without it, the response is already a CPUE.")
    delta: float = Field(0.0, ge=0, description="Added to CPUE, so that zeros can be used, and taken off the index.")
    delta_fraction: float = Field(0.0, ge=0, description="In place of delta, this fraction of the mean CPUE.")
    year: str | None = Field(None, description="The column of years; by default the formula's 'year', if it has one.")
    region: str | None = Field(None, description="The column whose levels data.areas weights.")
    reference: dict[str, float | str] = Field(
        {}, description="By column, a value in the level whose effect is zero; by default the first level."
    )
    standard: dict[str, float | str] = Field(
        {},
        description="By column, the value at which the index is predicted; by default the one under `reference`, or "
        "else the commonest level, or a covariate's mean.",
    )
    relative: bool = Field(False, description="Scale the index to a mean of 1.")
    unit: str = Field("", description="The unit of the index, for labels.")

    @field_validator("formula")
    @classmethod
    def _readable(cls, text: str) -> str:
        parse_formula(text)
        return text

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        columns = self.parsed.columns
        named = {"year": [self.year], "region": [self.region], "reference": self.reference, "standard": self.standard}
        for key, names in named.items():
            if unknown := [name for name in names if name is not None and name not in columns]:
                raise ValueError(f"{key}: '{unknown[0]}' is not in the formula, which has {listed(columns, 20)}")
        if fixed := [name for name in (self.year_column, self.region) if name in self.standard]:
            raise ValueError(f"standard: the index runs over every level of '{fixed[0]}'")
        if self.region and self.year_column in (None, self.region):
            raise ValueError("region: weighting by area needs a column of years in the formula, besides this one")
        if self.effort == self.parsed.response:
            raise ValueError("effort: it cannot be the response too")
        if self.delta and self.delta_fraction:
            raise ValueError("give delta or delta_fraction, not both")
        if (self.delta or self.delta_fraction) and self.counts:
            raise ValueError(f"{self.family} takes zeros as they are, so it has no delta")
        return self

    @cached_property
    def parsed(self) -> Formula:
        return parse_formula(self.formula)

    @property
    def counts(self) -> bool:
        return self.family in ("poisson", "negative_binomial")

    @property
    def year_column(self) -> str | None:
        return self.year or next((column for column in self.parsed.columns if column.casefold() == "year"), None)


def _series(description: str) -> Table:
    columns = {"year": Year(), "value": Number(positive=True, aliases=["index", "cpue"]), **ERRORS}
    return Table(columns, key=["year"], optional=True, description=description)


TABLES = {
    "records": Table({}, keep_other_columns=True, description="The response, the effort and the formula's columns."),
    "areas": Table(
        {"region": Text("A level of settings.region."), "area": Number(minimum=0)},
        key=["region"],
        optional=True,
        description="The index is the sum over regions of predicted CPUE × area.",
    ),
    "other_index": _series("An index made another way, to be put on the scale of this one."),
    "bridge_index": _series("Years of this index, made in that other way. By default, the years that the two share."),
}


def tables_for(settings: CpueGlmSettings) -> dict[str, Table]:
    """Columns that must be numbers are declared. The others may be labels or numbers, as the file has them."""
    formula = settings.parsed
    numeric = [c for factor in formula.factors.values() if factor.kind not in ("column", "C") for c in factor.columns]
    columns: dict[str, Number | Year] = {column: Number(missing=True) for column in numeric}
    columns |= {column: Number(minimum=0, missing=True) for column in (formula.response, settings.effort) if column}
    if settings.year_column:
        columns[settings.year_column] = Year()
    return {**TABLES, "records": Table(columns, keep_other_columns=True, description=TABLES["records"].description)}
