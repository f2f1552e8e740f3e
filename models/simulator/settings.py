"""The settings and tables of `simulator`. The defaults are those of McGarvey et al., chapter 4."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from assess import Data, Number, Settings, Table, Year

Month = Annotated[int, Field(ge=1, le=12)]
Fraction = Annotated[float, Field(ge=0, le=1)]

_BY_YEAR = "One value, or {year: value}, each holding until the next."
_PATTERN_SETTINGS = {
    "random": ["cv"],
    "cyclical": ["period", "amplitude", "cycle_cv"],
    "spike": ["spike_year", "spike_size"],
}


class Curve(Settings):
    kappa: float = Field(gt=0, le=10, description="The mean von Bertalanffy K, per year.")
    linf: float = Field(gt=0, le=10_000, description="The mean asymptotic length, in mm.")


class MaleCurve(Curve):
    kappa: float = Field(0.19, gt=0, le=10, description="The mean von Bertalanffy K, per year.")
    linf: float = Field(200.0, gt=0, le=10_000, description="The mean asymptotic length, in mm.")


class FemaleCurve(Curve):
    kappa: float = Field(0.243, gt=0, le=10, description="The mean von Bertalanffy K, per year.")
    linf: float = Field(146.5, gt=0, le=10_000, description="The mean asymptotic length, in mm.")


class Region(Settings):
    relative_settlement: float = Field(1.0, gt=0, description="Settlers are shared in proportion to this.")
    relative_effort: float = Field(1.0, gt=0, description="Effort, and so F, is in proportion to this.")
    male: MaleCurve = Field(MaleCurve(), description="The growth of males.")
    female: FemaleCurve = Field(FemaleCurve(), description="The growth of mature females.")
    immature_female: Curve | None = Field(None, description="By default, they grow as males do.")


class Settlement(Settings):
    pattern: Literal["constant", "random", "cyclical", "spike"] = Field(
        "constant", description="How settlement varies by year, unless data.settlement gives it."
    )
    mean: float = Field(10_000, gt=0, description="Settlers a year: in the burn-in, and on average after it.")
    cv: float = Field(0.3, ge=0, le=5, description="The lognormal variation of the random pattern.")
    period: float = Field(10.0, ge=2, description="The length of the cycle, in years.")
    amplitude: Fraction = Field(0.5, description="The height of the cycle, as a fraction of the mean.")
    cycle_cv: float = Field(0.15, ge=0, le=5, description="The lognormal variation about the cycle.")
    spike_year: int | None = Field(None, description="By default, the third year.")
    spike_size: float = Field(5.0, ge=0, description="The spike, as a multiple of the mean over all years.")
    time: float = Field(0.5, ge=0, le=12, description="The mean time of settlement, in months after 1 July.")
    time_sd: float = Field(1.0, ge=0, le=6, description="Its SD among animals, in months.")
    length: float = Field(11.0, gt=0, description="Length at settlement, in mm.")
    female_share: Fraction = Field(0.5, description="The chance that a settler is female.")


class Growth(Settings):
    kappa_cv: float = Field(0.3, ge=0, description="The CV of K among animals, before truncation.")
    linf_cv: float = Field(0.3, ge=0, description="The CV of asymptotic length among animals, before truncation.")
    truncation: float = Field(2.0, ge=0.5, description="Draws lie within this many SDs of their mean.")
    moulting_size: float = Field(88.5, gt=0, description="From this length, in mm, animals moult and can die.")
    moult_months: list[Month] = Field([7, 1], min_length=1, description="Animals moult as these months begin.")
    moult_on_joining: bool = Field(
        False, description="Whether a juvenile gains a moult's increment, beyond its curve, as it joins the stock."
    )
    juvenile_delay: float = Field(0.0, ge=0, le=10, description="Years from settlement until juveniles start to grow.")

    @model_validator(mode="after")
    def _positive_draws(self) -> Self:
        if max(self.kappa_cv, self.linf_cv) * self.truncation >= 1:
            raise ValueError("each CV times truncation must be below 1, or growth parameters could be negative")
        return self


class Maturity(Settings):
    length: float = Field(98.5, gt=0, description="The length, in mm, at which half mature at a moult.")
    slope: float = Field(0.11, gt=0, description="The slope of the logistic curve, per mm.")


class Selectivity(Settings):
    length: float = Field(gt=0, description="The length, in mm, at which half are selected.")
    slope: float = Field(description="The slope of the logistic curve, per mm; if negative, the large escape.")


class Fishing(Settings):
    F: NonNegativeFloat | dict[int, NonNegativeFloat] | None = Field(
        None, description=f"Fishing mortality; 0.4 unless effort is given. {_BY_YEAR}"
    )
    effort: NonNegativeFloat | dict[int, NonNegativeFloat] | None = Field(
        None, description=f"Pot lifts, from which F follows; data.effort does the same. {_BY_YEAR}"
    )
    catchability: float = Field(4e-5, gt=0, description="F for each pot lift, in the first year.")
    catchability_cv: float = Field(0.0, ge=0, le=5, description="Its lognormal variation among years.")
    catchability_trend: float = Field(0.0, ge=-0.5, le=0.5, description="Its yearly growth: 0.02 is 2% a year.")
    months: list[Month] = Field([10, 11, 12, 1, 2, 3, 4], min_length=1, description="The months of the season.")
    legal_size: PositiveFloat | dict[int, PositiveFloat] = Field(98.5, description=f"In mm. {_BY_YEAR}")
    release_mortality: Fraction = Field(0.0, description="The chance that an undersize animal dies on release.")
    selectivity: Selectivity | None = Field(None, description="By default, every moulting animal is fully selected.")
    under_reporting: Fraction | dict[int, Fraction] = Field(
        0.0, description=f"The fraction of both catches that goes unreported. {_BY_YEAR}"
    )


class Sampling(Settings):
    probability: Fraction = Field(0.01, description="The chance that a landed animal is measured.")
    bin_width: float = Field(4.0, ge=0.1, description="In mm.")
    bin_edge: float | None = Field(None, ge=0, description="One edge of the bins; by default the first legal size.")
    error_sd: float = Field(0.0, ge=0, le=100, description="The SD of measurement error, in mm.")
    bias: float = Field(0.0, ge=-100, le=100, description="Added to every measurement, in mm.")
    pre_recruit_months: list[Month] = Field(
        [11, 12, 1, 2, 3], min_length=1, description="The months whose undersize animals make the pre-recruit index."
    )


class Tagging(Settings):
    releases: int = Field(200, ge=0, le=100_000, description="Animals tagged in each year, over the season.")
    first_year: int | None = Field(
        None, description="The first fishing year with releases, which may be in the burn-in; by default the tables'."
    )
    last_year: int | None = Field(None, description="The last one; by default the tables'. Recaptures go on after it.")
    error_sd: float = Field(0.0, ge=0, le=100, description="The SD of measurement error, in mm.")


class SimulatorSettings(Settings):
    first_year: int = Field(1983, ge=1700, le=2200, description="The first fishing year of the tables.")
    years: int = Field(14, ge=1, le=500, description="The number of years in the tables.")
    burn_in: int = Field(15, ge=0, le=500, description="Years of constant settlement before them.")
    M: float = Field(0.1, ge=0, le=5, description="Natural mortality of moulting animals, per year.")
    rates: Literal["probabilities", "instantaneous"] = Field(
        "probabilities", description="Whether a month's M and F are chances of death, as in the paper, or hazards."
    )
    weight_a: float = Field(4.83e-7, gt=0, description="Weight in kg is weight_a × length^weight_b.")
    weight_b: float = Field(3.0, gt=0, le=10, description="The exponent of weight.")
    fecundity_a: float = Field(0.15, ge=0, description="A mature female has fecundity_a × length^fecundity_b eggs.")
    fecundity_b: float = Field(3.0, ge=0, le=10, description="The exponent of fecundity.")
    ages: int = Field(20, ge=1, le=200, description="The number of ages in the table of weights.")
    reference_cohort: int = Field(
        20_000, ge=100, le=1_000_000, description="The number of animals followed to make the table of weights."
    )
    regions: dict[str, Region] = Field(
        {"all": Region()}, min_length=1, max_length=100, description="Growth regions, by name. No animal moves."
    )
    settlement: Settlement = Field(Settlement(), description="The arrival of pueruli.")
    growth: Growth = Field(Growth(), description="Moulting, and variation among animals.")
    maturity: Maturity = Field(Maturity(), description="The maturing of females.")
    fishing: Fishing = Field(Fishing(), description="The fishery.")
    sampling: Sampling = Field(Sampling(), description="Length samples of the catch.")
    tagging: Tagging = Field(Tagging(), description="Tag releases.")

    @field_validator("regions")
    @classmethod
    def _named(cls, regions: dict[str, Region]) -> dict[str, Region]:
        if not all(name.strip() for name in regions):
            raise ValueError("a region's name cannot be blank")
        return regions

    @model_validator(mode="after")
    def _tags_within_the_run(self) -> Self:
        earliest = self.first_year - self.burn_in
        if not earliest <= self.tagging_years.start < self.tagging_years.stop <= self.last_year + 1:
            raise ValueError(f"tagging.first_year and last_year must be in order, from {earliest} to {self.last_year}")
        return self

    @property
    def last_year(self) -> int:
        return self.first_year + self.years - 1

    @property
    def tagging_years(self) -> range:
        first, last = self.tagging.first_year, self.tagging.last_year
        return range(self.first_year if first is None else first, (self.last_year if last is None else last) + 1)


TABLES = {
    "settlement": Table(
        {"year": Year(consecutive=True), "settlement": Number("The number of settlers.", minimum=0)},
        key=["year"],
        optional=True,
        description="It replaces the pattern, and may reach back into the burn-in.",
    ),
    "effort": Table(
        {"year": Year(consecutive=True), "effort": Number("Pot lifts.", minimum=0)},
        key=["year"],
        optional=True,
        description="F is catchability times this. It may reach back into the burn-in.",
    ),
}


def without_effect(settings: SimulatorSettings, data: Mapping[str, Data]) -> Iterator[tuple[str, str]]:
    """Yield the key of each changed setting that the rest of the config leaves without effect, and the reason."""
    settlement, fishing, sampling = settings.settlement, settings.fishing, settings.sampling
    if "settlement" in data:
        reason, idle = "data.settlement gives the numbers", ["mean"]
    else:
        reason, idle = f"the pattern is {settlement.pattern}", []
    for pattern, names in _PATTERN_SETTINGS.items():
        idle += names if "settlement" in data or pattern != settlement.pattern else []
    yield from ((f"settlement.{name}", reason) for name in _changed(settlement, idle))

    for name in ("F", "effort", "legal_size", "under_reporting"):
        by_year = getattr(fishing, name)
        for year in by_year if isinstance(by_year, dict) else ():
            if year > settings.last_year:
                yield f"fishing.{name}.{year}", f"the last year is {settings.last_year}"

    if not sampling.probability:
        idle = ["bin_width", "bin_edge", "error_sd", "bias"]
        yield from ((f"sampling.{name}", "no animal is measured") for name in _changed(sampling, idle))
    if _changed(sampling, ["pre_recruit_months"]) and not {*sampling.pre_recruit_months} & {*fishing.months}:
        yield "sampling.pre_recruit_months", "none of them is fished"
    if not settings.tagging.releases:
        idle = ["first_year", "last_year", "error_sd"]
        yield from ((f"tagging.{name}", "no animal is tagged") for name in _changed(settings.tagging, idle))


def _changed(block: Settings, names: list[str]) -> list[str]:
    return [name for name in names if getattr(block, name) != type(block).model_fields[name].default]
