"""The settings and tables of `fims_index`, and the catch rate at each station."""

from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from assess import Data, InputError, Integer, Number, Settings, Table, Text, Year

from ..common.messages import listed, rows_of
from ..common.survey_results import described, found_in, with_zone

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


TABLES = {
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


class Stations:
    """`rates` has a row for each station and leg, and `strata` one for each stratum, both after pooling."""

    def __init__(self, settings: FimsIndexSettings, records: Data, strata: Data) -> None:
        self.notes: list[str] = []
        rows = with_zone(records)
        areas = _areas(records, strata)
        place = found_in(rows, areas, ["zone", "stratum"])
        records.refuse(place < 0, "stratum", f"{strata.source} gives no area for this stratum.")
        areas["pooled"] = _pooled_names(settings, areas)
        self.strata = areas.assign(stratum=areas["pooled"]).groupby(["zone", "stratum"], as_index=False)["area"].sum()

        rows["effort"] = self._working_effort(settings, records)
        rows["pooled"] = areas["pooled"].to_numpy()[place]
        rows["station"] = rows.get("station", np.arange(len(rows)))
        rows["area"] = rows.get("area", 1.0)
        station = ["zone", "year", "leg", "pooled", "stratum", "station"]
        differs = rows["area"] != rows.groupby(station)["area"].transform("first")
        records.refuse(differs, "area", "an earlier row gives this station another area.")

        used = rows[rows["effort"] > 0]
        if used.empty:
            raise InputError(f"{records.source}: no record has both a catch and a trap that worked.")
        if (empty := rows[~rows["year"].isin(used["year"])].drop_duplicates("year")).size:
            self.notes.append(f"No record is usable, so there is no index, in {described(empty, ['year'])}.")
        sums = used.groupby(station).agg(catch=("catch", "sum"), effort=("effort", "sum"), area=("area", "first"))
        rates = sums.assign(rate=sums["catch"] / sums["effort"]).reset_index()
        self.rates = rates.drop(columns="stratum").rename(columns={"pooled": "stratum"})

    def _working_effort(self, settings: FimsIndexSettings, records: Data) -> np.ndarray:
        """Return each record's effort less its failed traps, or 0 if the record is left out."""
        failed = np.zeros(len(records), dtype=bool)
        if "status" in records:
            status = records.frame["status"].str.casefold()
            failed = status.isin([name.casefold() for name in settings.failed_status]).to_numpy()
            valid = status.isin(["", *(name.casefold() for name in settings.valid_status)]).to_numpy()
            records.refuse(~failed & ~valid, "status", "list it in settings.valid_status or settings.failed_status.")
        traps_failed = sum((records[name] for name in _FAILURES if name in records), np.zeros(len(records)))
        effort = records["effort"] - traps_failed
        catch = records["catch"]
        blank = ~failed & np.isnan(catch)
        counts = ~failed & ~blank
        records.refuse(counts & np.isnan(effort), "effort", "a catch needs its effort.")
        records.refuse(effort < 0, "effort", "fewer than the traps that were lost, open or unset.")
        records.refuse(counts & (effort == 0) & (catch > 0), "catch", "a catch, but no trap that worked.")
        for chosen, why in (
            (failed, "for a failed status"),
            (blank, "for a blank catch"),
            (counts & (effort == 0), "for having no effort that worked"),
        ):
            if chosen.any():
                self.notes.append(f"Left out {why}, and not counted as zero: {rows_of(records, chosen)}.")
        if traps_failed.any():
            self.notes.append(f"{traps_failed.sum():,.0f} lost, open or unset traps were taken off the effort.")
        return np.where(counts, effort, 0.0)


def _areas(records: Data, strata: Data) -> pd.DataFrame:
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
        names, taken = names.mask(members, name), taken | members
    return names
