"""The settings and tables of `pot_survey`, checked against each other."""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from assess import Data, InputError, Integer, Number, Settings, Sex, Table, Text, Year

from ..common.messages import rows_of
from ..common.survey_results import described, found_in
from .ratio_estimator import ThreeStageSample

_SURVEY = {"zone": Text(optional=True), "year": Year(optional=True), "period": Text("Such as spring.", optional=True)}
_DAY = {**_SURVEY, "licence": Text(aliases=["license", "vessel"]), "day": Text(aliases=["date"])}


class Fleet(Settings):
    licences: int = Field(ge=2, description="Licences in the whole fleet.")
    pot_lifts: float = Field(gt=0, description="Pots lifted by the whole fleet.")


class PotSurveySettings(Settings):
    bin_width: float = Field(4.0, gt=0, description="The width of the length bins.")
    bin_edge: float = Field(0.0, description="Any edge of a bin, such as the legal size.")
    length_unit: str = Field("mm", description="The unit of length.")
    variance: Literal["licences", "all_stages"] = Field(
        "licences", description="licences is equation 3.2; all_stages adds what it omits of days and pots."
    )
    fleet: Fleet | None = Field(None, description="For a single survey whose logbook is not of the whole fleet.")


TABLES = {
    "pots": Table(
        {
            **_DAY,
            "pot": Text(),
            "count": Integer("By default, the pot's rows in lobsters.", minimum=0, optional=True, missing=True),
        },
        key=[*_DAY, "pot"],
        description="Every sampled pot, empty ones too. Each zone, year and period is a survey of its own.",
    ),
    "lobsters": Table(
        {
            **_DAY,
            "pot": Text(),
            "sex": Sex(optional=True, missing=True),
            "length": Number(positive=True, missing=True),
        },
        optional=True,
        description="A row for each animal.",
    ),
    "logbook": Table(
        {**_DAY, "pots": Number("Pots lifted that day.", minimum=0, aliases=["pot_lifts"])},
        key=list(_DAY),
        description="Every day fished by every licence, sampled or not.",
    ),
}


class Survey(NamedTuple):
    labels: dict[str, object]
    sample: ThreeStageSample
    counts: np.ndarray
    measured: pd.DataFrame
    """Each measured animal's sex and length, the `place` of its pot, and how many animals it `stands_for`."""


class PotSamples:
    def __init__(self, settings: PotSurveySettings, data: Mapping[str, Data]) -> None:
        self.fleet = settings.fleet
        self.notes = list[str]()
        pots, logbook = data["pots"], data["logbook"]
        if "lobsters" in data:
            data["lobsters"].require_unit("length", settings.length_unit, "length_unit")
        self.by = [column for column in _SURVEY if column in pots]
        for table in data.values():
            for column in _SURVEY:
                if (column in table) != (column in pots):
                    raise InputError(f"{table.source} and {pots.source}: both or neither need a column '{column}'.")
        day = [*self.by, "licence", "day"]
        self.logbook = logbook.frame[logbook["pots"] > 0]
        self.pots = pots.frame.copy()
        logged = found_in(self.pots, self.logbook, day)
        pots.refuse(logged < 0, "day", f"{logbook.source} has no pots lifted by this licence on this day.")
        self.pots["lifts"] = self.logbook["pots"].to_numpy()[logged]
        too_many = self.pots.groupby(day).cumcount() >= self.pots["lifts"]
        pots.refuse(too_many, "pot", f"more pots are sampled on this day than {logbook.source} says were lifted.")
        self.measured = self._count(pots, data.get("lobsters"), [*day, "pot"])
        if (blank := self.pots["count"].isna()).any():
            self.notes.append(f"Left out for a blank count, and not counted as empty: {rows_of(pots, blank)}.")
        self.pots = self.pots[~blank]
        if self.pots.empty:
            raise InputError(f"{pots.source}: every count is blank.")
        self.surveys = list(self._split())
        if self.fleet and len(self.surveys) > 1:
            raise InputError("settings.fleet describes one survey, and there are several. Give the whole logbook.")

    def _count(self, pots: Data, lobsters: Data | None, key: list[str]) -> pd.DataFrame:
        if lobsters is None:
            if "count" not in pots:
                raise InputError(f"{pots.source}: give a column 'count', or the table data.lobsters.")
            return pd.DataFrame({"row": [], "sex": [], "length": [], "stands_for": []})
        row = found_in(lobsters.frame, self.pots, key)
        lobsters.refuse(row < 0, "pot", f"{pots.source} has no such pot for this licence and day.")
        listed = np.bincount(row, minlength=len(pots))
        count = np.asarray(pots.frame.get("count", listed))
        pots.refuse(~(count >= listed) & (listed > 0), "count", f"{lobsters.source} has more animals in this pot.")
        self.pots["count"] = count
        sex = lobsters.frame["sex"].replace("", "unknown") if "sex" in lobsters else "all"
        measured = pd.DataFrame({"row": row, "sex": sex, "length": lobsters["length"]}).dropna()
        in_pot = np.bincount(measured["row"], minlength=len(pots))
        if (partly := (in_pot > 0) & (in_pot < count)).any():
            self.notes.append(f"Measured animals stand for the rest of their pot in {rows_of(pots, partly)}.")
        return measured.assign(stands_for=count[measured["row"]] / in_pot[measured["row"]])

    def _split(self) -> Iterator[Survey]:
        logbooks = dict(iter(self.logbook.groupby(self.by))) if self.by else {(): self.logbook}
        for key, pots in self.pots.groupby(self.by) if self.by else [((), self.pots)]:
            place = pots.index.get_indexer(self.measured["row"])
            measured = self.measured.assign(place=place)[place >= 0]
            sample = self._sample(pots, logbooks.pop(key))
            yield Survey(dict(zip(self.by, key, strict=True)), sample, pots["count"].to_numpy(dtype=float), measured)
        if logbooks:
            unsampled = described(pd.DataFrame(list(logbooks), columns=self.by), self.by)
            self.notes.append(f"Fished but not sampled, so there is no estimate for {unsampled}.")

    def _sample(self, pots: pd.DataFrame, logbook: pd.DataFrame) -> ThreeStageSample:
        by_day = pots.groupby(["licence", "day"])
        days = by_day["lifts"].first().reset_index()
        licence_of_day, sampled = pd.factorize(days["licence"])
        effort = logbook.groupby("licence")["pots"].agg(lifts="sum", days="size")
        lifts, licences = effort["lifts"].sum(), len(effort)
        if self.fleet:
            if self.fleet.pot_lifts < lifts or self.fleet.licences < licences:
                raise InputError(f"settings.fleet: the logbook alone has {licences} licences and {lifts:g} pot lifts.")
            lifts, licences = self.fleet.pot_lifts, self.fleet.licences
        if len(sampled) < 2:
            where = f" in {described(pots.head(1), self.by)}" if self.by else ""
            raise InputError(f"data.pots: only one licence is sampled{where}; a variance needs two.")
        return ThreeStageSample(
            by_day.ngroup().to_numpy(),
            licence_of_day,
            days["lifts"].to_numpy(),
            effort.loc[sampled, "lifts"].to_numpy(),
            effort.loc[sampled, "days"].to_numpy(),
            lifts,
            licences,
        )
