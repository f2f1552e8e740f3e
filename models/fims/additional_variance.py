"""Variance between the legs of a survey, beyond that of sampling (Brandão and Butterworth 2010)."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from pydantic import Field

from assess import (
    Estimates,
    Findings,
    InputError,
    Lognormal,
    Model,
    Number,
    Output,
    Parameter,
    Settings,
    Table,
    Text,
    Year,
)

from ..common.messages import rows_of
from ..common.observations.indices import ERRORS, standard_errors, warn_of_wrong_scale
from ..common.survey_results import described, index_table, labels, located, report, report_near_zero, tidy, with_zone

_SIGMA_ADD = "SD of ln(catchability) between legs"
_LEG = ["zone", "year", "leg"]


class Outlier(Settings):
    year: int = Field(description="A season such as 2006/07 is the year in which it ends.")
    leg: str | None = Field(None, description="By default, every leg of that year.")
    zone: str | None = Field(None, description="By default, every zone.")


class AdditionalVarianceSettings(Settings):
    outliers: list[Outlier] = Field([], description="Legs to leave out.")
    outliers_in_index: bool = Field(
        False, description="Leave the outliers out of sigma_add only, and keep them in the yearly index."
    )
    unit: str = Field("", description="The unit of the index, for labels.")


class AdditionalVariance(Model):
    """ln(index) of each leg is normal about its year's mean, with variance CV² + sigma_add²."""

    Settings = AdditionalVarianceSettings
    settings: AdditionalVarianceSettings
    tables = {
        "legs": Table(
            {
                "zone": Text("Each zone has its own sigma_add.", optional=True),
                "year": Year(),
                "leg": Text(),
                "value": Number("The index of the leg.", minimum=0, missing=True, aliases=["index", "cpue"]),
                **ERRORS,
            },
            key=_LEG,
            description="As `fims_index` writes it. One of se, cv and se_log must give each leg's sampling error.",
        )
    }

    def prepare(self) -> None:
        table = self.data["legs"]
        if not (stated := [column for column in ERRORS if column in table]):
            raise InputError(f"{table.source}: a column se, cv or se_log is needed, for the sampling error.")
        rows = with_zone(table).assign(se=standard_errors(table))
        # The paper uses the CV as an approximation to the SD of ln(index), so se_log is used where it is given.
        rows["cv"] = rows.get("se_log", rows["se"] * np.nan).fillna(rows["se"] / rows["value"])
        self.blank = rows["value"].isna()
        self.outlying = self._outlying(rows)
        fitted = ~self.blank & ~self.outlying
        indexed = ~self.blank if self.settings.outliers_in_index else fitted
        table.refuse(
            fitted & (rows["value"] == 0),
            "value",
            "zero has no logarithm. Name the leg in settings.outliers; settings.outliers_in_index keeps it in "
            "the yearly index.",
        )
        table.refuse(
            indexed & rows["se"].isna() | fitted & (rows["se"] == 0),
            stated[0],
            "a standard error above zero is needed.",
        )
        self.indexed = rows[indexed]
        self.legs = legs = rows[fitted].assign(log=lambda r: np.log(r["value"]))

        by_year = legs.groupby(["zone", "year"])
        self.year_of_leg = by_year.ngroup().to_numpy()
        self.years = by_year["log"].agg(mean="mean", variance="var", legs="size").reset_index()
        self.zones = rows[["zone"]].drop_duplicates().sort_values("zone", ignore_index=True)
        self.zone_of_leg = pd.Index(self.zones["zone"]).get_indexer(legs["zone"])
        repeated = self.years.loc[self.years["legs"] > 1, "zone"]
        if (single := self.zones[~self.zones["zone"].isin(repeated)]).size:
            where = located(single, ["zone"])
            raise InputError(f"{table.source}: sigma_add needs a year with two legs, and there is none{where}.")

    def _outlying(self, rows: pd.DataFrame) -> pd.Series:
        outlying = pd.Series(False, index=rows.index)
        for outlier in self.settings.outliers:
            wanted = outlier.model_dump(exclude_none=True)
            named = (rows[list(wanted)] == pd.Series(wanted)).all(axis=1)
            if not named.any():
                row = described(pd.DataFrame([wanted]), list(wanted))
                raise InputError(f"settings.outliers: {self.data['legs'].source} has no row with {row}.")
            outlying |= named
        return outlying

    def parameters(self) -> dict[str, Parameter]:
        between = self.years.groupby("zone")["variance"].mean()
        sampling = (self.legs["cv"] ** 2).groupby(self.legs["zone"]).median()
        start = np.maximum(between - sampling, 0.1 * sampling).to_numpy()
        by = labels(self.zones, ["zone"])
        return {
            # The variance is estimated, not the SD: at zero, the gradient in the SD vanishes whatever the data.
            "sigma_add_squared": Parameter(
                start if by else start[0], lower=0.0, by=by, description="Additional variance between legs"
            ),
            "log_index": Parameter(
                self.years["mean"].to_numpy(),
                by=labels(self.years, ["zone", "year"]),
                mean=True,
                description="Expected ln(index) in each year",
            ),
        }

    def evaluate(self, p: Mapping[str, Any], out: Output) -> None:
        variance = p["sigma_add_squared"]
        sd = jnp.sqrt(self.legs["cv"].to_numpy() ** 2 + jnp.atleast_1d(variance)[self.zone_of_leg])
        out.observe(
            "legs",
            self.legs["value"].to_numpy(),
            Lognormal(jnp.exp(p["log_index"])[self.year_of_leg], sd),
            by=labels(self.legs, _LEG),
            unit=self.settings.unit,
            description="the index of each leg",
        )
        sigma = jnp.where(variance > 0, jnp.sqrt(jnp.where(variance > 0, variance, 1.0)), 0.0)
        out.derive("sigma_add", sigma, by=labels(self.zones, ["zone"]), scale="log", description=_SIGMA_ADD)

    def summarise(self, fit: Estimates, out: Findings) -> None:
        sigmas = self.zones.assign(
            sigma_add=np.atleast_1d(fit.value("sigma_add")),
            sigma_sampling=np.exp(np.log(self.legs["cv"]).groupby(self.legs["zone"]).mean()).to_numpy(),
            legs=self.years.groupby("zone")["legs"].agg(lambda legs: legs.mode().max()).to_numpy(),
        )
        years = _yearly_index(self.indexed, sigmas.set_index("zone")["sigma_add"])
        about = {"scale": "log", "unit": self.settings.unit, "description": "Index, with the additional variance"}
        report(out, "index", years, ["zone", "year"], years["value"], years["se"], **about)
        report_near_zero(fit, out, "sigma_add", _SIGMA_ADD)
        out.table("sigmas", tidy(sigmas), title="Additional and sampling SD")
        out.table("index", index_table(years, "sampling_se", "legs"), title="Index by year")

        estimated = np.atleast_1d(fit.status("sigma_add_squared")) != "fixed"
        if (zero := sigmas[(sigmas["sigma_add"] == 0) & estimated]).size:
            where = located(zero, ["zone"])
            out.note(f"sigma_add is estimated as zero{where}: the legs differ no more than sampling explains.")
        if estimated.any() and "estimated" in fit.status("log_index"):
            out.note("With a mean for every year, maximum likelihood puts sigma_add too low. Use fit.method: reml.")
        for column in ERRORS:
            warn_of_wrong_scale(self.data["legs"], column, "data.legs", out)
        if self.outlying.any():
            scope = "sigma_add" if self.settings.outliers_in_index else "sigma_add and the index"
            out.note(f"Left out of {scope}: {described(with_zone(self.data['legs'])[self.outlying], _LEG)}.")
        if self.blank.any():
            out.note(f"Left out for a blank index: {rows_of(self.data['legs'], self.blank)}.")


def _yearly_index(legs: pd.DataFrame, sigma_add: pd.Series) -> pd.DataFrame:
    """Average the legs of each year. A leg with index I has the variance se² + (I² + se²) (exp(sigma_add²) - 1)."""
    sampling = legs["se"] ** 2
    total = sampling + (legs["value"] ** 2 + sampling) * np.expm1(legs["zone"].map(sigma_add) ** 2)
    by_year = legs.assign(se=total, sampling_se=sampling).groupby(["zone", "year"])
    errors = np.sqrt(by_year[["se", "sampling_se"]].sum()).div(by_year.size(), axis=0)
    return errors.assign(value=by_year["value"].mean(), legs=by_year.size()).reset_index()
