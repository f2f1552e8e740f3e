"""Area-weighted indices from a stratified survey (Brandão and Butterworth 2009)."""

from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from assess import Data, Estimator, Findings, InputError, Integer, Number, Settings, Table, Text, Year

from ..common.messages import listed, remark, rows_of
from ..common.survey_results import described, found_in, index_table, report, tidy, with_zone

_CELL = ["zone", "year", "leg", "stratum"]
_FAILURES = ("lost", "open", "unset")


class Pool(Settings):
    strata: list[str] = Field(min_length=1, description="The strata to treat as one.")
    zone: str | None = Field(None, description="Pool them in this zone only.")


class FimsIndexSettings(Settings):
    scale: Literal["mean", "total"] = Field(
        "mean", description="mean is the catch per unit of effort; total multiplies that by the area surveyed."
    )
    pool: dict[str, list[str] | Pool] = Field({}, description="By the name of each pooled stratum, its members.")
    borrow: Literal["auto", "sd", "cv"] = Field(
        "auto",
        description="What a stratum with one station takes from its other surveys; auto takes whichever varies less.",
    )
    valid_status: list[str] = Field(
        ["ok", "good", "valid", "set"], description="The statuses of records that count, as a blank one does."
    )
    failed_status: list[str] = Field(
        [*_FAILURES, "not set"], description="The statuses of records that are left out. Any other is refused."
    )
    unit: str = Field("", description="The unit of the index, for labels.")


_TABLES = {
    "stations": Table(
        {
            "zone": Text(optional=True),
            "year": Year(),
            "leg": Text(optional=True, default="1"),
            "stratum": Text(),
            "station": Text("Rows of one station are summed. Without it, each row is a station.", optional=True),
            "catch": Number("In numbers or weight.", minimum=0, missing=True),
            "effort": Number(
                "Traps, including any that failed, or the area swept.",
                minimum=0,
                optional=True,
                default=1.0,
                missing=True,
                aliases=["traps"],
            ),
            "status": Text("Such as ok, lost, open or unset.", optional=True, missing=True),
            **{
                name: Integer(f"How many of the row's traps were {name}.", minimum=0, optional=True)
                for name in _FAILURES
            },
            "area": Number(
                "The area that the station stands for. Without it, stations count equally.",
                positive=True,
                optional=True,
            ),
        },
        description="A row for each trap, or for each station.",
    ),
    "strata": Table(
        {"zone": Text(optional=True), "stratum": Text(), "area": Number(positive=True)}, key=["zone", "stratum"]
    ),
}


class FimsIndex(Estimator):
    """Area-weighted indices by stratum, leg and year from station records, with their sampling standard errors."""

    Settings = FimsIndexSettings
    settings: FimsIndexSettings
    tables = _TABLES

    def prepare(self) -> None:
        self.notes: list[str] = []
        records = self.data["stations"]
        areas = _stratum_areas(records, self.data["strata"])
        place = found_in(with_zone(records), areas, ["zone", "stratum"])
        records.refuse(place < 0, "stratum", f"{self.data['strata'].source} gives no area for this stratum.")
        areas["stratum"] = _pooled_names(self.settings, areas)
        self.strata = areas.groupby(["zone", "stratum"], as_index=False)["area"].sum()
        rates = self._station_rates(records, areas["stratum"].to_numpy()[place])
        cells = _impute_sd(_stratum_means(rates), self.settings.borrow)
        cells["se"] = cells["sd"] * cells.pop("weight_norm")
        self.cells = cells.merge(self.strata, on=["zone", "stratum"])

    def _station_rates(self, records: Data, pooled: np.ndarray) -> pd.DataFrame:
        """Return the catch rate of each station in each leg. `pooled` is each record's stratum after pooling."""
        rows = with_zone(records).rename(columns={"stratum": "unpooled"})
        rows["stratum"] = pooled
        rows["effort"] = self._working_effort(records)
        rows["station"] = rows.get("station", np.arange(len(rows)))
        rows["area"] = rows.get("area", 1.0)
        station = [*_CELL, "unpooled", "station"]
        differs = rows["area"] != rows.groupby(station)["area"].transform("first")
        records.refuse(differs, "area", "an earlier row gives this station another area.")

        used = rows[rows["effort"] > 0]
        if used.empty:
            raise InputError(f"{records.source}: no record has both a catch and a trap that worked.")
        if (empty := rows[~rows["year"].isin(used["year"])].drop_duplicates("year")).size:
            self.notes.append(f"No record is usable, so there is no index, in {described(empty, ['year'])}.")
        sums = used.groupby(station).agg({"catch": "sum", "effort": "sum", "area": "first"})
        return sums.assign(rate=sums["catch"] / sums["effort"]).reset_index()

    def _working_effort(self, records: Data) -> np.ndarray:
        """Return each record's effort less its failed traps, or 0 if the record is left out."""
        failed = np.zeros(len(records), dtype=bool)
        if "status" in records:
            status = records.frame["status"].str.casefold()
            failed = status.isin([name.casefold() for name in self.settings.failed_status]).to_numpy()
            valid = status.isin(["", *(name.casefold() for name in self.settings.valid_status)]).to_numpy()
            records.refuse(~failed & ~valid, "status", "list it in settings.valid_status or settings.failed_status.")
        traps_failed = sum((records[name] for name in _FAILURES if name in records), np.zeros(len(records)))
        effort = records["effort"] - traps_failed
        catch = records["catch"]
        blank = ~failed & np.isnan(catch)
        usable = ~failed & ~blank
        records.refuse(usable & np.isnan(effort), "effort", "a catch needs its effort.")
        records.refuse(effort < 0, "effort", "fewer than the traps that were lost, open or unset.")
        records.refuse(usable & (effort == 0) & (catch > 0), "catch", "a catch, but no trap that worked.")
        for chosen, why in (
            (failed, "for a failed status"),
            (blank, "for a blank catch"),
            (usable & (effort == 0), "for having no effort that worked"),
        ):
            if chosen.any():
                self.notes.append(f"Left out {why}, and not counted as zero: {rows_of(records, chosen)}.")
        if traps_failed.any():
            self.notes.append(f"{traps_failed.sum():,.0f} lost, open or unset traps were taken off the effort.")
        return np.where(usable, effort, 0.0)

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
        out.table("strata_by_leg", tidy(cells[[*_CELL, "value", "se", "sd", "stations", "borrowed"]]))
        remark(out, self.notes)
        for kind in ("sd", "cv"):
            if (lone := cells[cells["borrowed"] == kind]).size:
                out.warn(f"One station only, so the stratum's mean {kind.upper()} stands in: {described(lone, _CELL)}.")
        self._warn_of_gaps(legs, out)
        if (zero := years[years["value"] == 0]).size:
            out.warn(f"The index is zero, which a lognormal fit cannot take: {described(zero, ['zone', 'year'])}.")

    def _warn_of_gaps(self, legs: pd.DataFrame, out: Findings) -> None:
        ever = found_in(self.strata, self.cells.drop_duplicates(["zone", "stratum"]), ["zone", "stratum"]) >= 0
        if not ever.all():
            out.warn(f"Never sampled, so not in the index: {described(self.strata[~ever], ['zone', 'stratum'])}.")
        planned = legs[["zone", "year", "leg"]].merge(self.strata[ever], on="zone")
        if (missed := planned[found_in(planned, self.cells, _CELL) < 0]).size:
            out.warn(
                f"Not sampled: {described(missed, _CELL)}. An index covers only the strata sampled in its leg or "
                "year, so it may not compare with the others. Pooling strata would close the gaps."
            )


def _stratum_areas(records: Data, strata: Data) -> pd.DataFrame:
    """Return the zone, stratum and area of each stratum. Either table may lack a column of zones."""
    if "zone" in strata and "zone" not in records:
        if strata.frame["zone"].nunique() > 1:
            raise InputError(f"{records.source}: a column 'zone' is needed, since {strata.source} has several.")
        return strata.frame.assign(zone="")
    if "zone" in records and "zone" not in strata:
        return records.frame[["zone", "stratum"]].drop_duplicates().merge(strata.frame, on="stratum")
    areas = with_zone(strata)
    return areas[areas["zone"].isin(with_zone(records)["zone"])].reset_index(drop=True)


def _pooled_names(settings: FimsIndexSettings, areas: pd.DataFrame) -> pd.Series:
    names = areas["stratum"].copy()
    taken = pd.Series(False, index=areas.index)
    for name, given in settings.pool.items():
        pool = given if isinstance(given, Pool) else Pool.model_construct(strata=given)
        in_zone = (areas["zone"] == pool.zone) | (pool.zone is None)
        members = in_zone & areas["stratum"].isin(pool.strata)
        if unknown := sorted(set(pool.strata) - set(areas.loc[members, "stratum"])):
            where = f" in the zone '{pool.zone}'" if pool.zone else ""
            raise InputError(f"settings.pool.{name}: there is no stratum {listed(unknown)}{where}.")
        if (members & taken).any():
            raise InputError(f"settings.pool.{name}: {listed(areas.loc[members & taken, 'stratum'])} is pooled twice.")
        if (~members & (areas["stratum"] == name) & areas["zone"].isin(areas.loc[members, "zone"])).any():
            raise InputError(f"settings.pool.{name}: a stratum outside the pool has that name. Choose another.")
        names[members] = name
        taken |= members
    return names


def _stratum_means(rates: pd.DataFrame) -> pd.DataFrame:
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
