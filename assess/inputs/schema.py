"""The keys of a config."""

from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from assess.modelling.parameters import Scale
from assess.modelling.settings import Settings

PerElement = float | list[Any] | dict[str, float]


class Source(Settings):
    """Where a table is. A bare path is short for {path: ...}."""

    path: str | dict[str, str] | list[str] | None = Field(
        None, description="The file, relative to the config; or that of each column, where they are kept apart."
    )
    sheet: str | dict[str, str] | None = Field(
        None, description="The sheet of a workbook, or that of each fleet, series or region."
    )
    columns: dict[str, str | list[str | None]] = Field(
        {}, description="The file's header for each of the model's columns; a list if each fleet or series has its own."
    )
    where: dict[str, Any] = Field({}, description="Keep the rows whose column has this value, or one of these.")
    ignore: list[str] = Field([], description="The headers of columns to leave unread, with no warning.")
    header: list[str] = Field([], description="The names of the columns, for a file that has no header.")
    count_from: dict[str, int] = Field(
        {}, description="For a column that the file lacks, such as year, its value in the first row; it rises by 1."
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark, if the numbers do not show it.")
    dates: Literal["day_first", "month_first"] | None = Field(
        None, description="How to read 03/04/1996, if no other date shows it."
    )
    encoding: str | None = Field(None, description="The code page of a text file, such as cp1250, if it is misjudged.")

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("not a known encoding; try utf-8, cp1252 or cp1251") from None
        return name


class NormalPrior(Settings):
    mean: float = Field(description="The mean.")
    sd: float = Field(gt=0, description="The standard deviation.")


class LognormalPrior(Settings):
    median: float = Field(gt=0, description="The median, on the natural scale.")
    sd: float = Field(gt=0, description="The standard deviation of the logarithm.")


class BetaPrior(Settings):
    a: float = Field(gt=0, description="The first shape; the mean is a/(a + b) of the range.")
    b: float = Field(gt=0, description="The second shape.")
    lower: float = Field(0.0, description="The low end of the distribution's range.")
    upper: float = Field(1.0, description="The high end of the distribution's range.")


class GammaPrior(Settings):
    shape: float = Field(gt=0, description="The mean is shape/rate.")
    rate: float = Field(gt=0, description="One over the scale.")


class Prior(Settings):
    """A density on the natural scale, for every element."""

    normal: NormalPrior | None = Field(None, description="A normal density.")
    lognormal: LognormalPrior | None = Field(None, description="A lognormal density.")
    beta: BetaPrior | None = Field(None, description="A beta density.")
    gamma: GammaPrior | None = Field(None, description="A gamma density.")

    @model_validator(mode="after")
    def _one_family(self) -> Self:
        if len(self.model_dump(exclude_none=True)) != 1:
            raise ValueError("give exactly one of normal, lognormal, beta and gamma")
        return self


class ParameterConfig(Settings):
    """Changes to one of the model's parameters. A bare number is short for {value: ...}."""

    model_config = ConfigDict(allow_inf_nan=True)

    value: PerElement | None = Field(None, description="The start: one number, a list, or {label: number}.")
    lower: PerElement | None = Field(None, description="The lower bound, in the same forms.")
    upper: PerElement | None = Field(None, description="The upper bound, in the same forms.")
    fixed: bool | list[Any] | dict[str, bool] | None = Field(
        None, description="Hold it at its value: true, a list of true and false, or {label: true}."
    )
    phase: int | list[Any] | dict[str, int] | None = Field(
        None, description="The first phase in which it is estimated; a negative phase fixes it."
    )
    tie: bool | list[Any] | dict[str, int | str | None] | None = Field(
        None,
        description="Elements that share one value: true for all, a list with a group for each, or {label: group}.",
    )
    scale: Scale | None = Field(None, description="The scale of estimation.")
    prior: Prior | None = Field(None, description="A prior; null removes the model's own.")
    random: bool | None = Field(None, description="Integrate it out by the Laplace approximation.")


class FitConfig(Settings):
    optimizer: Literal["auto", "newton", "lbfgsb", "simplex"] = Field(
        "auto", description="auto is Newton's method, with quasi-Newton steps between Hessians where that is faster."
    )
    method: Literal["ml", "reml"] = Field("ml", description="reml also integrates out the mean parameters.")
    bias_correction: bool = Field(
        False, description="Also give the mean of each derived quantity over the random effects, in bias_corrected.csv."
    )
    polish: bool = Field(True, description="End lbfgsb and simplex with Newton steps.")
    max_iterations: int | None = Field(None, ge=0, description="The limit in each phase; by default, ample.")
    compilation: Literal["auto", "quick", "optimised"] = Field(
        "auto", description="quick compiles sooner and runs slower; auto chooses by the amount of work."
    )
    weights: dict[str, float] = Field({}, description="A multiplier for each named component of the objective.")


class Config(Settings):
    model: str = Field(description="A built-in model's name, or the path of a Python file, which is then run.")
    title: str = Field("", description="The heading of the report.")
    data: dict[str, Source] = Field({}, description="The model's tables.")
    settings: dict[str, Any] = Field({}, description="The model's own settings.")
    parameters: dict[str, ParameterConfig] = Field({}, description="Changes to the model's parameters.")
    fit: FitConfig = Field(default_factory=FitConfig, description="How to fit.")
    seed: int = Field(1, ge=0, lt=2**32, description="The seed of everything random.")
