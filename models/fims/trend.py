"""The log-linear trend of an index (Brandão and Butterworth 2009)."""

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import stdtr

from assess import Chart, Estimator, Findings, InputError, Layer, Number, Settings, Table, Text, Year

from ..common.messages import rows_of
from ..common.survey_results import located, report, tidy, with_zone


class FimsTrendSettings(Settings):
    first_year: int | None = Field(None, description="By default, the first in the table.")
    last_year: int | None = Field(None, description="By default, the last in the table.")


class FimsTrend(Estimator):
    """The least-squares slope of ln(index) on year, in each zone."""

    Settings = FimsTrendSettings
    settings: FimsTrendSettings
    tables = {
        "index": Table(
            {
                "zone": Text(optional=True, aliases=["series"]),
                "year": Year(),
                "value": Number(minimum=0, missing=True, aliases=["index", "cpue"]),
            },
            key=["zone", "year"],
        )
    }

    def prepare(self) -> None:
        table = self.data["index"]
        first = self.settings.first_year
        last = self.settings.last_year
        rows = with_zone(table)
        inside = rows["year"].between(-np.inf if first is None else first, np.inf if last is None else last)
        table.refuse(inside & (rows["value"] == 0), "value", "zero has no logarithm. Leave it blank to skip the year.")
        self.blank = inside & rows["value"].isna()
        self.rows = rows[inside & ~self.blank]
        years = (inside & ~self.blank).groupby(rows["zone"]).transform("sum")
        if (years < 3).any():
            where = located(rows[years < 3].drop_duplicates("zone"), ["zone"])
            raise InputError(f"{table.source}: a trend needs three years with a value; the period has fewer{where}.")

    def estimate(self, out: Findings) -> None:
        rows = self.rows
        pairs = pd.DataFrame({"x": rows["year"].astype(float), "y": np.log(rows["value"])})
        centred = pairs - pairs.groupby(rows["zone"]).transform("mean")
        sxx = (centred["x"] ** 2).groupby(rows["zone"]).sum()
        slope = (centred["x"] * centred["y"]).groupby(rows["zone"]).sum() / sxx
        residual = centred["y"] - rows["zone"].map(slope) * centred["x"]

        trend = rows.groupby("zone")["year"].agg(first_year="min", last_year="max", years="size")
        df = trend["years"] - 2
        sd = np.sqrt((residual**2).groupby(rows["zone"]).sum() / df)
        se = sd / np.sqrt(sxx)
        trend = trend.assign(slope=slope, se=se, p_value=2 * stdtr(df, -(slope / se).abs()), residual_sd=sd)
        trend = trend.reset_index()

        report(out, "slope", trend, ["zone"], slope, se, unit="per year", description="Trend in ln(index)")
        out.table("trend", tidy(trend), title="Log-linear trend")
        fitted = tidy(rows[["zone", "year", "value"]].assign(trend=rows["value"] * np.exp(-residual)))
        out.table("fitted_trend", fitted)
        layers = [
            Layer("fitted_trend", "year", "value", kind="points", label="index"),
            Layer("fitted_trend", "year", "trend", label="trend"),
        ]
        panels = ["zone"] if "zone" in fitted else []
        out.chart(Chart("Index and its trend", layers, x_label="year", y_label="index", panels=panels, from_zero=True))
        if self.blank.any():
            out.note(f"Left out for a blank value: {rows_of(self.data['index'], self.blank)}.")
