"""The fleet's catch in numbers, in total and by length and sex, from sampled pots (McGarvey et al., chapter 3)."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.sparse import csr_array

from assess import Chart, Estimator, Findings, InputError, Integer, Layer, Number, Settings, Sex, Table, Text, Year

from ..common.messages import remark, rows_of
from ..common.survey_results import described, found_in, located, report
from .ratio_estimator import ThreeStageSample, Totals, estimate_totals

_MOST_BINS = 2000
_MOMENTS = {"mean": "Mean", "sd": "SD of", "skewness": "Skewness of", "kurtosis": "Kurtosis of"}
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


_TABLES = {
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
    """Each measured animal's sex and length, the `place` of its pot in `counts`, and its expansion factor."""


class PotSurvey(Estimator):
    """The three-stage ratio estimator of the catch in numbers, with its length distribution."""

    Settings = PotSurveySettings
    settings: PotSurveySettings
    tables = _TABLES

    def prepare(self) -> None:
        self.notes: list[str] = []
        pots = self.data["pots"]
        if "lobsters" in self.data:
            self.data["lobsters"].require_unit("length", self.settings.length_unit, "length_unit")
        self.by = [column for column in _SURVEY if column in pots]
        for table in self.data.values():
            for column in _SURVEY:
                if (column in table) != (column in pots):
                    raise InputError(f"{table.source} and {pots.source}: both or neither need a column '{column}'.")
        logbook = self.data["logbook"].select(self.data["logbook"]["pots"] > 0)
        day = [*self.by, "licence", "day"]
        logged = found_in(pots.frame, logbook.frame, day)
        pots.refuse(logged < 0, "day", f"{logbook.source} has no pots lifted by this licence on this day.")
        rows = pots.frame.assign(lifts=logbook["pots"][logged])
        too_many = rows.groupby(day).cumcount() >= rows["lifts"]
        pots.refuse(too_many, "pot", f"more pots are sampled on this day than {logbook.source} says were lifted.")
        rows["count"], measured = self._counts_and_lengths([*day, "pot"])
        if (blank := rows["count"].isna()).any():
            self.notes.append(f"Left out for a blank count, and not counted as empty: {rows_of(pots, blank)}.")
        if blank.all():
            raise InputError(f"{pots.source}: every count is blank.")
        self.surveys = list(self._surveys(rows[~blank], measured, logbook.frame))
        if self.settings.fleet and len(self.surveys) > 1:
            raise InputError("settings.fleet describes one survey, and there are several. Give the whole logbook.")
        self.edges = np.zeros(0)
        if len(lengths := measured["length"]):
            first, last = self._bins(lengths.agg(["min", "max"]))
            if not last - first < _MOST_BINS:
                raise InputError(
                    f"Lengths from {lengths.min():g} to {lengths.max():g} need more than {_MOST_BINS} bins. "
                    "Look for a wrong length, or raise settings.bin_width."
                )
            self.first_bin = first
            self.edges = (self.settings.bin_edge + self.settings.bin_width * np.arange(first, last + 1)).round(9)

    def _counts_and_lengths(self, key: list[str]) -> tuple[np.ndarray, pd.DataFrame]:
        """Return the count [pot], and a table of the measured animals, each with the `row` of its pot."""
        pots = self.data["pots"]
        if (lobsters := self.data.get("lobsters")) is None:
            if "count" not in pots:
                raise InputError(f"{pots.source}: give a column 'count', or the table data.lobsters.")
            return pots["count"], pd.DataFrame({"row": [], "sex": [], "length": [], "expansion": []})
        row = found_in(lobsters.frame, pots.frame, key)
        lobsters.refuse(row < 0, "pot", f"{pots.source} has no such pot for this licence and day.")
        listed = np.bincount(row, minlength=len(pots))
        count = np.asarray(pots.frame.get("count", listed))
        pots.refuse(~(count >= listed) & (listed > 0), "count", f"{lobsters.source} has more animals in this pot.")
        sex = lobsters.frame["sex"].replace("", "unknown") if "sex" in lobsters else "all"
        measured = pd.DataFrame({"row": row, "sex": sex, "length": lobsters["length"]}).dropna()
        in_pot = np.bincount(measured["row"], minlength=len(pots))
        if (partly := (in_pot > 0) & (in_pot < count)).any():
            self.notes.append(f"Measured animals stand for the rest of their pot in {rows_of(pots, partly)}.")
        return count, measured.assign(expansion=count[measured["row"]] / in_pot[measured["row"]])

    def _surveys(self, rows: pd.DataFrame, measured: pd.DataFrame, logbook: pd.DataFrame) -> Iterator[Survey]:
        logbooks = dict(iter(logbook.groupby(self.by))) if self.by else {(): logbook}
        for key, pots in rows.groupby(self.by) if self.by else [((), rows)]:
            place = pots.index.get_indexer(measured["row"])
            animals = measured.assign(place=place)[place >= 0]
            sample = self._sample(pots, logbooks.pop(key))
            yield Survey(dict(zip(self.by, key, strict=True)), sample, pots["count"].to_numpy(dtype=float), animals)
        if logbooks:
            unsampled = described(pd.DataFrame(list(logbooks), columns=self.by), self.by)
            self.notes.append(f"Fished but not sampled, so there is no estimate for {unsampled}.")

    def _sample(self, pots: pd.DataFrame, logbook: pd.DataFrame) -> ThreeStageSample:
        by_day = pots.groupby(["licence", "day"])
        days = by_day["lifts"].first().reset_index()
        licence_of_day, sampled = pd.factorize(days["licence"])
        effort = logbook.groupby("licence")["pots"].agg(lifts="sum", days="size")
        lifts = effort["lifts"].sum()
        fleet = self.settings.fleet
        if fleet and (fleet.pot_lifts < lifts or fleet.licences < len(effort)):
            raise InputError(f"settings.fleet: the logbook alone has {len(effort)} licences and {lifts:g} pot lifts.")
        if len(sampled) < 2:
            where = located(pots.head(1), self.by)
            raise InputError(f"data.pots: only one licence is sampled{where}; a variance needs two.")
        return ThreeStageSample(
            by_day.ngroup().to_numpy(),
            licence_of_day,
            days["lifts"].to_numpy(),
            effort.loc[sampled, "lifts"].to_numpy(),
            effort.loc[sampled, "days"].to_numpy(),
            fleet.pot_lifts if fleet else lifts,
            fleet.licences if fleet else len(effort),
        )

    def _bins(self, lengths: pd.Series) -> np.ndarray:
        # Rounded first, so that a length on an edge is not put below it.
        return np.floor(((lengths.to_numpy() - self.settings.bin_edge) / self.settings.bin_width).round(9))

    def _se(self, totals: Totals) -> np.ndarray:
        return np.sqrt(totals.between + totals.within * (self.settings.variance == "all_stages"))

    def estimate(self, out: Findings) -> None:
        catch = pd.DataFrame([self._catch(survey, out) for survey in self.surveys])
        catch.insert(len(self.by) + 2, "cv", catch["se"] / catch["catch"].where(catch["catch"] > 0))
        about = {"scale": "log", "description": "Catch in numbers"}
        report(out, "catch_number", catch, self.by, catch["catch"], catch["se"], **about)
        rate, se = (catch[column] / catch["pot_lifts"] for column in ("catch", "se"))
        report(out, "catch_per_lift", catch, self.by, rate, se, scale="log", description="Numbers per pot lift")
        out.table("catch", catch, title="Catch in numbers")
        if self.edges.size:
            self._report_lengths(out)
        remark(out, self.notes)

    def _catch(self, survey: Survey, out: Findings) -> dict[str, object]:
        sample = survey.sample
        totals = estimate_totals(survey.sample, csr_array(survey.counts[:, None]))
        se = self._se(totals)[0]
        full = np.sqrt(totals.between + totals.within)[0]
        where = located(pd.DataFrame([survey.labels]), self.by)
        if sample.licence_fraction == 1:
            out.warn(
                f"Every licence in the logbook is sampled{where}, so it is taken for the whole fleet. If there are "
                "others, add them to the logbook or give settings.fleet."
            )
        if se < 0.9 * full:
            out.warn(
                f"With {sample.licence_fraction:.0%} of licences sampled{where}, the variance among licences leaves "
                f"out much: the SE of the catch is {se:.4g}, but {full:.4g} with settings.variance: all_stages."
            )
        lone_days = (np.bincount(sample.licence_of_day) == 1) & (sample.licence_days > 1)
        lone_pots = (np.bincount(sample.day_of_pot) == 1) & (sample.day_lifts > 1)
        if self.settings.variance == "all_stages" and (lone_days.any() or lone_pots.any()):
            out.warn(
                f"The SE{where} is somewhat low: {lone_days.sum()} licences with one sampled day and {lone_pots.sum()} "
                "days with one sampled pot show no variance of their own."
            )
        unmeasured = survey.counts.sum() - survey.measured["expansion"].sum()
        if self.edges.size and unmeasured > 0.5:
            out.warn(
                f"{unmeasured:,.0f} animals{where} are in pots where none was measured, so the numbers at length "
                "add up to less than the catch."
            )
        return {
            **survey.labels,
            "catch": totals.total[0],
            "se": se,
            "pot_lifts": sample.fleet_lifts,
            "licences": sample.fleet_licences,
            "sampled_licences": len(sample.licence_lifts),
            "sampled_days": len(sample.day_lifts),
            "sampled_pots": len(survey.counts),
        }

    def _distributions(self) -> Iterator[tuple[pd.DataFrame, dict[str, object]]]:
        """Yield the numbers at length and their moments, for each survey: sexes together, and then each sex."""
        for survey in self.surveys:
            if survey.measured.empty:
                continue
            for sex, animals in {"all": survey.measured, **dict(iter(survey.measured.groupby("sex")))}.items():
                places = animals["place"], (self._bins(animals["length"]) - self.first_bin).astype(int)
                counts = csr_array((animals["expansion"], places), shape=(len(survey.counts), len(self.edges)))
                totals = estimate_totals(survey.sample, counts)
                named = {**survey.labels, "sex": sex}
                centres = self.edges + self.settings.bin_width / 2
                value, se = moments_with_se(totals.by_licence, centres, survey.sample.licence_fraction)
                effective = np.fmin((value[1] / se[0]) ** 2 if se[0] > 0 else np.nan, len(animals))
                at_length = {"length": self.edges, "count": totals.total, "se": self._se(totals)}
                moments = {
                    **dict(zip(_MOMENTS, value, strict=True)),
                    **{f"{name}_se": error for name, error in zip(_MOMENTS, se, strict=True)},
                    "measured": len(animals),
                    "effective_sample_size": effective,
                }
                yield pd.DataFrame({**named, **at_length, "sample_size": effective}), {**named, **moments}

    def _report_lengths(self, out: Findings) -> None:
        frames, rows = zip(*self._distributions(), strict=True)
        lengths = pd.concat(frames)
        moments = pd.DataFrame(rows)
        unit = self.settings.length_unit
        by = [*self.by, "sex"]
        together = lengths["sex"] == "all"
        for name, title in _MOMENTS.items():
            about = {"unit": unit if name in ("mean", "sd") else "", "description": f"{title} length"}
            report(out, f"length_{name}", moments, by, moments[name], moments[f"{name}_se"], **about)
        style = {"scale": "log", "description": "Catch in numbers at length", "plot": False}
        report(out, "catch_at_length", lengths, [*by, "length"], lengths["count"], lengths["se"], **style)
        out.table("lengths", lengths[together].drop(columns="sex"))
        if not together.all():
            out.table("lengths_by_sex", lengths[~together])
        out.table("length_moments", moments, title="Moments of the length distribution")
        where = {"name": "catch_at_length"}
        chart = Chart(
            "Catch at length",
            [Layer("estimates", "length", "value", kind="points", lower="lower", upper="upper", where=where)],
            x_label=f"lower edge of the length bin ({unit})",
            y_label="catch (numbers)",
            panels=by,
            from_zero=True,
        )
        out.chart(chart)


def moments_with_se(by_licence: np.ndarray, centres: np.ndarray, fraction: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean, SD, skewness and kurtosis, and their jackknife SEs. `by_licence` is [licence, length bin]."""
    total = by_licence.sum(axis=0)
    numbers = np.vstack([total, np.maximum(total - by_licence, 0.0)])
    with np.errstate(all="ignore"):
        share = numbers / numbers.sum(axis=1, keepdims=True)
        mean = share @ centres
        second, third, fourth = ((share * (centres - mean[:, None]) ** power).sum(axis=1) for power in (2, 3, 4))
        moments = np.array([mean, np.sqrt(second), third / second**1.5, fourth / second**2])
    # With every licence sampled, the scatter among them says nothing of the error that remains.
    correction = 1 - fraction if fraction < 1 else np.nan
    return moments[:, 0], np.sqrt(correction * (len(by_licence) - 1) * moments[:, 1:].var(axis=1))
