"""The fleet's catch in numbers, in total and by length and sex, from sampled pots (McGarvey et al., chapter 3)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from assess import Chart, Estimator, Findings, InputError, Layer

from ..common.survey_results import described, report
from .ratio_estimator import Totals, estimate_totals
from .samples import TABLES, PotSamples, PotSurveySettings, Survey

_MOST_BINS = 2000
_MOMENTS = {"mean": "Mean", "sd": "SD of", "skewness": "Skewness of", "kurtosis": "Kurtosis of"}


class PotSurvey(Estimator):
    """The three-stage ratio estimator of the catch in numbers, with its length distribution."""

    Settings = PotSurveySettings
    settings: PotSurveySettings
    tables = TABLES

    def prepare(self) -> None:
        self.samples = PotSamples(self.settings, self.data)
        self.by = self.samples.by
        self.edges = np.zeros(0)
        if len(lengths := self.samples.measured["length"]):
            first, last = self._bins(lengths.agg(["min", "max"]))
            if not last - first < _MOST_BINS:
                raise InputError(
                    f"Lengths from {lengths.min():g} to {lengths.max():g} need more than {_MOST_BINS} bins. "
                    "Look for a wrong length, or raise settings.bin_width."
                )
            self.first_bin = first
            self.edges = (self.settings.bin_edge + self.settings.bin_width * np.arange(first, last + 1)).round(9)

    def _bins(self, lengths: pd.Series) -> np.ndarray:
        # Rounded first, so that a length on an edge is not put below it.
        return np.floor(((lengths.to_numpy() - self.settings.bin_edge) / self.settings.bin_width).round(9))

    def _se(self, totals: Totals) -> np.ndarray:
        return np.sqrt(totals.between + totals.within * (self.settings.variance == "all_stages"))

    def estimate(self, out: Findings) -> None:
        catch = pd.DataFrame([self._catch(survey, out) for survey in self.samples.surveys])
        catch.insert(len(self.by) + 2, "cv", catch["se"] / catch["catch"].where(catch["catch"] > 0))
        about = {"scale": "log", "description": "Catch in numbers"}
        report(out, "catch_number", catch, self.by, catch["catch"], catch["se"], **about)
        rate, se = (catch[column] / catch["pot_lifts"] for column in ("catch", "se"))
        report(out, "catch_per_lift", catch, self.by, rate, se, scale="log", description="Numbers per pot lift")
        out.table("catch", catch, title="Catch in numbers")
        if self.edges.size:
            self._report_lengths(out)
        for note in self.samples.notes:
            out.note(note)

    def _catch(self, survey: Survey, out: Findings) -> dict[str, object]:
        sample = survey.sample
        totals = estimate_totals(survey.sample, csr_array(survey.counts[:, None]))
        se, full = self._se(totals)[0], np.sqrt(totals.between + totals.within)[0]
        where = f" in {described(pd.DataFrame([survey.labels]), self.by)}" if self.by else ""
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
        alone = (np.bincount(sample.licence_of_day) == 1) & (sample.licence_days > 1)
        lone_pots = (np.bincount(sample.day_of_pot) == 1) & (sample.day_lifts > 1)
        if self.settings.variance == "all_stages" and (alone.any() or lone_pots.any()):
            out.warn(
                f"The SE{where} is somewhat low: {alone.sum()} licences with one sampled day and {lone_pots.sum()} "
                "days with one sampled pot show no variance of their own."
            )
        unmeasured = survey.counts.sum() - survey.measured["stands_for"].sum()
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
        for survey in self.samples.surveys:
            if survey.measured.empty:
                continue
            for sex, animals in {"all": survey.measured, **dict(iter(survey.measured.groupby("sex")))}.items():
                places = animals["place"], (self._bins(animals["length"]) - self.first_bin).astype(int)
                counts = csr_array((animals["stands_for"], places), shape=(len(survey.counts), len(self.edges)))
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
    total, count = by_licence.sum(axis=0), len(by_licence)
    numbers = np.vstack([total, np.maximum(total - by_licence, 0.0)])
    with np.errstate(all="ignore"):
        share = numbers / numbers.sum(axis=1, keepdims=True)
        mean = share @ centres
        second, third, fourth = ((share * (centres - mean[:, None]) ** power).sum(axis=1) for power in (2, 3, 4))
        moments = np.array([mean, np.sqrt(second), third / second**1.5, fourth / second**2])
    # With every licence sampled, the scatter among them says nothing of the error that remains.
    correction = 1 - fraction if fraction < 1 else np.nan
    return moments[:, 0], np.sqrt(correction * (count - 1) * moments[:, 1:].var(axis=1))
