"""The variance of a nested design: Σ (1 - f) σ²/n over its levels (McGarvey et al., equations 2.1 and 2.2)."""

from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from assess import Chart, Estimator, Findings, InputError, Layer, Number, Settings, Table, Text

from ..common.messages import listed
from ..common.survey_results import report

Count = Annotated[float, Field(gt=0, le=1e12)]


class PotDesignSettings(Settings):
    designs: dict[str, dict[str, Count | Literal["pooled"]]] = Field(
        min_length=1,
        description="By name: for each level, the mean number sampled within one of the level above; or pooled, where "
        "the next level is drawn without regard to it, as lobsters from a landing are to their pots.",
    )
    population: dict[str, Count] = Field(
        {}, description="For each level, how many there are within one of the level above; by default, infinitely many."
    )
    fractions: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field(
        {}, description="In place of a level's population, the share of it that every design samples."
    )
    mean: float | None = Field(None, gt=0, description="The mean that is estimated, to give each SE as a CV.")


class PotDesign(Estimator):
    """The standard error and effective sample size that each sampling design would give."""

    Settings = PotDesignSettings
    settings: PotDesignSettings
    tables = {
        "variances": Table(
            {"level": Text(), "variance": Number(minimum=0)},
            description="From the outermost level in, as `variance_components` writes it.",
        )
    }

    def prepare(self) -> None:
        settings = self.settings
        table = self.data["variances"]
        table.refuse(table.frame.duplicated("level"), "level", "this level is listed twice.")
        self.levels = levels = list(table["level"])
        designs = {f"designs.{name}": design for name, design in settings.designs.items()}
        named = {place: list(design) for place, design in designs.items()}
        named |= {"population": list(settings.population), "fractions": list(settings.fractions)}
        for place, given in named.items():
            if unknown := [level for level in given if level not in levels]:
                raise InputError(f"settings.{place}: no level {listed(unknown)}. The levels are {listed(levels)}.")
            if place in designs and (absent := [level for level in levels if level not in given]):
                raise InputError(f"settings.{place}: give the number sampled for {listed(absent)}.")
        if both := settings.population.keys() & settings.fractions.keys():
            raise InputError(f"settings.fractions: {listed(sorted(both))} is under settings.population too.")
        for place, design in designs.items():
            if design[levels[-1]] == "pooled":
                raise InputError(f"settings.{place}.{levels[-1]}: the innermost level cannot be pooled.")
        stages = [self._stages(place, design) for place, design in designs.items()]
        self.sampled, self.units, self.fraction = np.array(stages).transpose(2, 0, 1)

    def _stages(self, place: str, design: dict[str, float | Literal["pooled"]]) -> list[tuple[float, float, float]]:
        """Return, for each level, the number sampled per parent, the total sampled, and the sampling fraction.

        A pooled level is sampled anew with each unit of the next, so it takes that level's total and fraction.
        """
        stages: list[tuple[float, float, float]] = []
        units = available = 1.0
        for depth, level in enumerate(self.levels):
            available *= self.settings.population.get(level, np.inf)
            if (sampled := design[level]) == "pooled":
                continue
            if sampled > available:
                raise InputError(
                    f"settings.{place}.{level}: {sampled:g} is more than the {available:g} that settings.population "
                    "says there are."
                )
            units *= sampled
            pooled = depth - len(stages)
            fraction = sampled / available + (0.0 if pooled else self.settings.fractions.get(level, 0.0))
            stages += [(np.nan, units, fraction)] * pooled + [(sampled, units, fraction)]
            available = 1.0
        return stages

    def estimate(self, out: Findings) -> None:
        components = self.data["variances"]["variance"]
        names = list(self.settings.designs)
        terms = (1 - self.fraction) * components / self.units
        variance = terms.sum(axis=1)
        # A census has no sampling variance, and so no effective sample size.
        divisor = np.where(variance > 0, variance, np.nan)
        designs = pd.DataFrame({"design": names, "sample_size": self.units[:, -1], "se": np.sqrt(variance)})
        if self.settings.mean:
            designs["cv"] = designs["se"] / self.settings.mean
        designs["effective_sample_size"] = components.sum() / divisor
        designs["rank"] = designs["se"].rank(method="min").astype(int)
        designs["variance"] = variance
        designs["variance_over_first"] = variance / divisor[0]

        report(out, "standard_error", designs, ["design"], designs["se"], description="SE of the estimated mean")
        about = "Effective sample size: that of an equally precise simple random sample"
        report(out, "effective_sample_size", designs, ["design"], designs["effective_sample_size"], description=about)
        out.table("designs", designs, title="Precision of each design")
        by_level = {
            "design": np.repeat(names, len(self.levels)),
            "level": np.tile(self.levels, len(names)),
            "sampled": self.sampled.ravel(),
            "total_sampled": self.units.ravel(),
            "fraction": self.fraction.ravel(),
            "variance": terms.ravel(),
            "percent": (100 * terms / divisor[:, None]).ravel(),
        }
        out.table("design_levels", pd.DataFrame(by_level), title="Variance of each design, by level")
        layer = Layer("designs", "design", "se", kind="bars")
        out.chart(Chart("Precision of each design", [layer], y_label="standard error of the mean", from_zero=True))
