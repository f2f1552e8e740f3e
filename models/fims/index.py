"""Area-weighted indices from a stratified survey (Brandão and Butterworth 2009)."""

import numpy as np
import pandas as pd

from assess import Estimator, Findings, InputError

from ..common.survey_results import described, found_in, index_table, report, tidy
from .stations import TABLES, FimsIndexSettings, Stations

_CELL = ["zone", "year", "leg", "stratum"]


class FimsIndex(Estimator):
    """Station records to area-weighted indices by stratum, leg and zone, with sampling standard errors."""

    Settings = FimsIndexSettings
    settings: FimsIndexSettings
    tables = TABLES

    def prepare(self) -> None:
        self.stations = Stations(self.settings, self.data["stations"], self.data["strata"])
        cells = _impute_sd(_summarise_cells(self.stations.rates), self.settings.borrow)
        cells["se"] = cells["sd"] * cells.pop("weight_norm")
        self.cells = cells.merge(self.stations.strata, on=["zone", "stratum"])

    def estimate(self, out: Findings) -> None:
        cells = self.cells
        total = self.settings.scale == "total"
        strata = _mean_over_legs(cells)
        legs = _stratified_mean(cells.assign(borrowed=cells["borrowed"] != ""), ["zone", "year", "leg"], total)
        years = _stratified_mean(strata, ["zone", "year"], total)
        years["legs"] = legs.groupby(["zone", "year"]).size().to_numpy()

        about = {"scale": "log", "unit": self.settings.unit, "description": "Survey index"}
        report(out, "index", years, ["zone", "year"], years["value"], years["se"], **about)
        out.table("index", index_table(years, "legs", "stations", "area", "borrowed"), title="Index by year")
        out.table("legs", tidy(legs), title="Index by leg")
        out.table("strata", tidy(strata))
        out.table("strata_by_leg", tidy(cells)[[*tidy(cells[_CELL]), "value", "se", "sd", "stations", "borrowed"]])
        for note in self.stations.notes:
            out.note(note)
        for kind in ("sd", "cv"):
            if (lone := cells[cells["borrowed"] == kind]).size:
                out.warn(f"One station only, so the stratum's mean {kind.upper()} stands in: {described(lone, _CELL)}.")
        self._warn_of_gaps(legs, out)
        if (zero := years[years["value"] == 0]).size:
            out.warn(f"The index is zero, which a lognormal fit cannot take: {described(zero, ['zone', 'year'])}.")

    def _warn_of_gaps(self, legs: pd.DataFrame, out: Findings) -> None:
        strata = self.stations.strata
        ever = found_in(strata, self.cells.drop_duplicates(["zone", "stratum"]), ["zone", "stratum"]) >= 0
        if not ever.all():
            out.warn(f"Never sampled, so not in the index: {described(strata[~ever], ['zone', 'stratum'])}.")
        planned = legs[["zone", "year", "leg"]].merge(strata[ever], on="zone")
        if (missed := planned[found_in(planned, self.cells, _CELL) < 0]).size:
            out.warn(
                f"Not sampled: {described(missed, _CELL)}. An index covers only the strata sampled in its leg or "
                "year, so it may not compare with the others. Pooling strata would close the gaps."
            )


def _summarise_cells(rates: pd.DataFrame) -> pd.DataFrame:
    """Return the area-weighted mean rate of each stratum in each leg. Its SE is sd × weight_norm."""
    weight = rates["area"] / rates.groupby(_CELL)["area"].transform("sum")
    grouped = rates.assign(part=weight * rates["rate"], square=weight**2).groupby(_CELL)
    cells = grouped["rate"].agg(plain_mean="mean", sd="std", stations="size")
    return cells.assign(value=grouped["part"].sum(), weight_norm=np.sqrt(grouped["square"].sum())).reset_index()


def _impute_sd(cells: pd.DataFrame, choice: str) -> pd.DataFrame:
    """Fill in the SD where there was one station, from the same stratum in other legs and years."""
    spread = pd.DataFrame({"sd": cells["sd"], "cv": cells["sd"] / cells["plain_mean"].where(cells["plain_mean"] > 0)})
    by_stratum = spread.groupby([cells["zone"], cells["stratum"]])
    mean = by_stratum.transform("mean")
    variation = by_stratum.transform("std") / mean
    use_cv = (variation["cv"] < variation["sd"]) if choice == "auto" else np.full(len(cells), choice == "cv")
    lone = cells["stations"] == 1
    sd = cells["sd"].mask(lone, mean["sd"].mask(use_cv, mean["cv"] * cells["plain_mean"]))
    if sd.isna().any():
        strata = described(cells[sd.isna()].drop_duplicates(["zone", "stratum"]), ["zone", "stratum"])
        raise InputError(
            f"One station gives no standard error, and no other survey of the stratum has one to lend: {strata}. "
            "Join it to another stratum under settings.pool."
        )
    return cells.assign(sd=sd, borrowed=np.where(lone, np.where(use_cv, "cv", "sd"), ""))


def _mean_over_legs(cells: pd.DataFrame) -> pd.DataFrame:
    """Return each stratum's mean over the n legs of a year, with the variance Σ se²/n²."""
    by_year = cells.assign(se=cells["se"] ** 2, borrowed=cells["borrowed"] != "").groupby(["zone", "year", "stratum"])
    strata = by_year.agg({"value": "mean", "se": "sum", "stations": "sum", "area": "first", "borrowed": "any"})
    strata.insert(2, "legs", by_year.size())
    return strata.assign(se=np.sqrt(strata["se"]) / strata["legs"]).reset_index()


def _stratified_mean(strata: pd.DataFrame, by: list[str], total: bool) -> pd.DataFrame:
    """Return Σ w × value, with the variance Σ (w × se)², where w is the area or its share of the total."""
    weight = strata["area"] if total else strata["area"] / strata.groupby(by)["area"].transform("sum")
    grouped = strata.assign(value=weight * strata["value"], se=(weight * strata["se"]) ** 2).groupby(by, as_index=False)
    sums = grouped.agg({"value": "sum", "se": "sum", "stations": "sum", "area": "sum", "borrowed": "any"})
    return sums.assign(se=np.sqrt(sums["se"]))
