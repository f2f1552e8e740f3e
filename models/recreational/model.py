"""Recreational catch from telephone surveys of permit holders (Johnston)."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from assess import Data, Date, Estimator, Findings, InputError, Number, Settings, Table, Text, Year

from ..common.messages import listed, rows_of
from ..common.survey_results import found_in, report
from ..common.units import WeightUnit, weight_factor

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


_TABLES = {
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


class Recreational(Estimator):
    """Each season's recreational catch and its CV, by any of three telephone-survey methods."""

    Settings = RecreationalSettings
    settings: RecreationalSettings
    tables = _TABLES

    def prepare(self) -> None:
        stages = self.data["stages"]
        table = self.data["interviews"]
        for column in ("catch", "season_catch"):
            table.require_unit(column, "numbers")
        table.require_unit("days", "days")
        method = self.settings.method
        self.stages = stages.frame[["year", "stage"]].copy()
        self.stages["method"] = self.stages["year"].map(method) if isinstance(method, dict) else method
        stages.refuse(self.stages["method"].isna(), "year", "settings.method names no method for this year.")
        self.stages["permits"] = self._permits(stages)
        place = found_in(table.frame, self.stages, ["year", "stage"])
        table.refuse(place < 0, "stage", f"{stages.source} has no such stage in this year.")
        rows = table.frame.assign(place=place, **self.stages[["method", "permits"]].iloc[place].to_dict("list"))
        by_effort = rows["method"] == "cpue_effort"
        self.blank = rows["catch"].isna()
        if by_effort.any():
            self.blank |= by_effort & np.isnan(table["days"])
            table.refuse(by_effort & (rows["days"] == 0) & (rows["catch"] > 0), "days", "a catch, but no day fished.")
            if "zone" in table:
                fished = by_effort & ~self.blank & (rows["days"] > 0)
                some = (fished & (rows["zone"] != "")).groupby(rows["year"]).transform("any")
                table.refuse(fished & some & (rows["zone"] == ""), "zone", "someone who fished needs a zone.")
        self.interviews = rows[~self.blank]
        answered = np.bincount(self.interviews["place"], minlength=len(stages))
        stages.refuse(answered < 2, "stage", f"a stage needs at least two complete interviews in {table.source}.")
        if self.settings.cv_from == "season_catch" and "season_catch" not in table:
            raise InputError(f"{table.source}: settings.cv_from needs a column 'season_catch'.")

    def _permits(self, stages: Data) -> np.ndarray:
        """Return the number of permits [stage]: as given, or else worked out from the sales."""
        permits = stages["permits"].copy() if "permits" in stages else np.full(len(stages), np.nan)
        if not (wanted := np.isnan(permits)).any():
            return permits
        if "sales" not in self.data:
            raise InputError(f"{stages.source}: give every stage its permits, or its dates and the table data.sales.")
        sales = self.data["sales"]
        for column in ("start", "end"):
            stages.refuse(wanted & pd.isna(stages[column]), column, "a stage with no permits needs its dates.")
        stages.refuse(wanted & ~np.isin(stages["year"], sales["year"]), "year", f"{sales.source} has no such year.")
        for table in (stages, sales):
            _check_periods(table)
        for year in np.unique(stages["year"][wanted]):
            dated = (stages["year"] == year) & ~pd.isna(stages["start"]) & ~pd.isna(stages["end"])
            adjusted = self.stages.loc[dated, "method"].iloc[0] == "adjusted_permits"
            held = permits_by_stage(stages.frame[dated], PermitSales(sales.frame[sales["year"] == year]), adjusted)
            permits[dated] = np.where(wanted[dated], held, permits[dated])
        stages.refuse(wanted & (permits == 0), "end", f"{sales.source} has no permit sold by this date.")
        return permits

    def estimate(self, out: Findings) -> None:
        settings = self.settings
        years = pd.DataFrame([self._season(year, rows) for year, rows in self.interviews.groupby("year")])
        cv = years.pop("numbers_se") / years["catch_number"].where(years["catch_number"] > 0)
        if "season_catch" in self.data["interviews"]:
            totals = self.data["interviews"].frame.groupby("year")["season_catch"]
            years["season_catch_cv"] = years["year"].map(totals.sem() / totals.mean())
            cv = years["season_catch_cv"].fillna(cv) if settings.cv_from == "season_catch" else cv
        catch = years["catch_number"] * settings.mean_weight * weight_factor("kg", settings.catch_unit)
        years = years[["year"]].assign(catch=catch, se=cv * catch, cv=cv).join(years.drop(columns="year"))

        about = {"scale": "log", "unit": settings.catch_unit, "description": "Recreational catch"}
        report(out, "catch", years, ["year"], catch, cv * catch, **about)
        about = {"scale": "log", "description": "Recreational catch in numbers"}
        report(out, "catch_number", years, ["year"], years["catch_number"], cv * years["catch_number"], **about)
        out.table("catch", years, title=f"Recreational catch ({settings.catch_unit})")
        answers = self.interviews.groupby("place")["catch"].agg(interviews="size", mean_catch="mean")
        out.table("stages", self.stages.join(answers), title="Stages of the survey")
        if self.blank.any():
            out.note(f"Left out for a blank answer: {rows_of(self.data['interviews'], self.blank)}.")
        if gaps := sorted(set(range(years["year"].min(), years["year"].max())) - set(years["year"])):
            out.warn(f"There is no survey, and so no catch, for {listed(gaps)}. An assessment needs every year.")

    def _season(self, year: int, rows: pd.DataFrame) -> dict[str, object]:
        """Return catch = Σ permits × mean catch over stages, or CPUE × effort, with a variance stratified by stage."""
        expansion = rows["permits"] / rows.groupby("place")["catch"].transform("size")
        season = {"year": year, "method": rows["method"].iloc[0], "interviews": len(rows)}
        if season["method"] == "cpue_effort":
            effort = expansion * rows["days"]
            cpue, cpue_terms = _mean_cpue(rows)
            numbers = cpue * effort.sum()
            # By the delta method, each interview adds to the error through both the effort and the CPUE.
            terms = cpue * effort + effort.sum() * cpue_terms
            season |= {"cpue": cpue, "effort": effort.sum()}
        else:
            terms = expansion * rows["catch"]
            numbers = terms.sum()
        by_stage = terms.groupby(rows["place"])
        return {"catch_number": numbers, "numbers_se": np.sqrt((by_stage.size() * by_stage.var()).sum()), **season}


def _mean_cpue(rows: pd.DataFrame) -> tuple[float, pd.Series]:
    """Return the mean over zones of the fishers' mean catch per day, and each interview's term in its error."""
    fished = rows[rows["days"] > 0]
    if fished.empty:
        return 0.0, 0.0 * rows["days"]
    rate = fished["catch"] / fished["days"]
    by_zone = rate.groupby(fished.get("zone", np.zeros(len(fished))))
    terms = (rate - by_zone.transform("mean")) / by_zone.transform("size") / by_zone.ngroups
    return by_zone.mean().mean(), terms.reindex(rows.index, fill_value=0.0)


def _check_periods(table: Data) -> None:
    rows = table.frame.sort_values("start")
    table.refuse(table["end"] < table["start"], "end", "it is before the start.")
    overlaps = rows["start"] <= rows.groupby("year")["end"].shift()
    table.refuse(overlaps.sort_index(), "start", "the period before has not ended; both dates count.")


class PermitSales:
    """One season's sales. Within each row's dates, both included, permits sell at an even rate."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.start, self.end = _day_numbers(rows)
        self.sold = rows["sold"].to_numpy()

    def sold_by(self, time: Any) -> np.ndarray:
        share = (np.asarray(time)[..., None] - self.start) / (self.end - self.start)
        return np.clip(share, 0, 1) @ self.sold

    def mean_held(self, start: float, end: float) -> float:
        """Return the mean number of permits held from `start` to `end`: the integral of sales, over the duration."""
        times = np.unique(np.clip([start, end, *self.start, *self.end], start, end))
        return float(np.trapezoid(self.sold_by(times), times) / (end - start))

    def after_opening(self, start: float, end: float) -> float:
        """Sales of the period in which the season opens count in full, so the first stage is timed from its end."""
        return float(self.end[(self.start < start) & (self.end < end)].max(initial=start))


def _day_numbers(periods: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return the times, in days, at which each period's first day begins and its last day ends."""
    start, end = periods[["start", "end"]].to_numpy().astype("datetime64[D]").astype(float).T
    return start, end + 1


def permits_by_stage(stages: pd.DataFrame, sales: PermitSales, adjusted: bool) -> np.ndarray:
    """Return the permits [stage] of a season: those sold by its end or, if adjusted, the mean held during it."""
    start, end = _day_numbers(stages)
    held = sales.sold_by(end)
    if adjusted:
        timed_from = [sales.after_opening(a, b) if a == start.min() else a for a, b in zip(start, end, strict=True)]
        held = np.array([sales.mean_held(a, b) for a, b in zip(timed_from, end, strict=True)])
    if "sold_before" in stages:
        held += np.nan_to_num(stages["sold_before"].to_numpy() - sales.sold_by(start))
    return held
