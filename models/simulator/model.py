"""The `simulator` model, and the tables that it writes of the simulated stock and its fishery."""

from itertools import pairwise

import numpy as np
import pandas as pd

from assess import Chart, Findings, Layer, Simulator

from .fishery import Fishery
from .population import NONE, Population
from .scenario import Scenario, calendar_month, months_into_year
from .settings import TABLES, SimulatorSettings, without_effect

_COUNTS = ["settlement", "recruitment", "late_recruitment", "numbers", "catch_number", "undersize", "release_deaths"]
_YEARS_TO_RECRUIT = 25


class LobsterSimulator(Simulator):
    """Individual lobsters in monthly steps, after McGarvey et al., chapter 4."""

    Settings = SimulatorSettings
    settings: SimulatorSettings
    tables = TABLES

    def prepare(self) -> None:
        Scenario(self.settings, self.data, None)

    def simulate(self, rng: np.random.Generator, out: Findings) -> None:
        settings = self.settings
        for_scenario, for_fishery, for_weights = rng.spawn(3)
        scenario = Scenario(settings, self.data, for_scenario)
        fishery = Fishery(settings, scenario, for_fishery)
        fishery.run()

        logs = monthly_logs(fishery)
        weights = weights_at_age(settings, scenario, for_weights)
        catch = logs.groupby("year", as_index=False)[["catch_weight", "catch_number", "effort"]].sum()
        recaptures, releases = fishery.tags.tables()
        truth, truth_by_region = true_legal_stock(fishery)
        out.table("catch", catch, title="Reported catch (kg and numbers) and effort (pot lifts)")
        out.table("monthly_catch", logs.drop(columns="undersize"))
        out.table("monthly_undersize", logs.drop(columns=["catch_weight", "catch_number"]))
        out.table("indices", pre_recruit_index(logs, settings.sampling.pre_recruit_months))
        out.table("lengths", lengths := fishery.lengths.table())
        out.table("weights", weights)
        out.table("tags", recaptures)
        out.table("tag_releases", releases)
        out.table("truth", truth)
        out.table("truth_by_region", truth_by_region)
        out.table("qr_truth", true_qr_stock(fishery, weights))

        for key, reason in without_effect(settings, self.data):
            out.warn(f"settings.{key} has no effect: {reason}.")
        if "settlement" in self.data and settings.settlement.pattern != "constant":
            out.note(f"data.settlement replaces the {settings.settlement.pattern} pattern.")
        if (empty := truth["year"][truth["numbers"] == 0]).size:
            out.warn(
                f"No animal was of legal size as the season opened in {empty.size} years, the first {empty.iloc[0]}. "
                "Check the burn-in, the growth curves and the legal size."
            )
        if len(releases) < (wanted := settings.tagging.releases * len(settings.tagging_years)):
            out.warn(f"There were animals for only {len(releases):,} of the {wanted:,} tags.")
        _chart(out, lengths)


def _chart(out: Findings, lengths: pd.DataFrame) -> None:
    for title, unit, columns in [
        ("Settlement and recruitment", "Animals", ["settlement", "recruitment"]),
        ("Legal biomass and true catch", "kg", ["biomass", "catch_weight"]),
        ("Exploitation rate", "Catch / legal numbers", ["exploitation_rate"]),
        ("Mean weight of the catch", "kg", ["mean_weight"]),
    ]:
        layers = [Layer("truth", "year", name, label=name.replace("_", " ") * (len(columns) > 1)) for name in columns]
        out.chart(Chart(title, layers, x_label="Fishing year", y_label=unit, from_zero=columns != ["mean_weight"]))
    if len(lengths):
        out.table("yearly_lengths", lengths.groupby(["year", "length"], as_index=False)["count"].sum())
        bars = Layer("yearly_lengths", "length", "count", kind="bars")
        out.chart(Chart("Sampled lengths", [bars], x_label="Length (mm)", y_label="Animals", panels=["year"]))


def monthly_logs(fishery: Fishery) -> pd.DataFrame:
    """Return the logbook: a row for each region and month of the season. Only the landings are under-reported."""
    settings, scenario, season = fishery.settings, fishery.scenario, fishery.season
    kept = slice(settings.burn_in, None)
    labels = [list(settings.regions), scenario.years[kept], calendar_month(season)]
    logs = pd.DataFrame(index=pd.MultiIndex.from_product(labels, names=["region", "year", "month"]))
    for name, values in fishery.monthly.items():
        reported = 1.0 if name == "undersize" else scenario.reported[kept, None, None]
        logs[name] = (values[kept, season] * reported).transpose(2, 0, 1).ravel()
    effort = np.outer(scenario.relative_f / len(settings.regions), scenario.effort[kept] / len(season))
    return logs.assign(effort=np.repeat(effort, len(season))).astype({"undersize": int}).reset_index()


def pre_recruit_index(logs: pd.DataFrame, months: list[int]) -> pd.DataFrame:
    """Return undersize animals per pot lift in those months (chapter 5), or a blank in a year with no such lifts."""
    counted = logs[["undersize", "effort"]].mul(logs["month"].isin(months), axis=0).groupby(logs["year"]).sum()
    index = counted["undersize"] / counted["effort"].where(counted["effort"] > 0)
    return index.rename("pre_recruit_index").reset_index()


def weights_at_age(settings: SimulatorSettings, scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    """Return mean weight and fecundity at age in the catch. Age 1 is the fishing year of reaching legal size.

    The run itself lands too few old animals to average. So one more cohort is grown, in which none dies and
    each counts by its chance of being landed, under the mean F and the first legal size.
    """
    steps = 12 * (settings.ages + _YEARS_TO_RECRUIT)
    season = months_into_year(settings.fishing.months)
    legal_size = scenario.legal_size[settings.burn_in]
    # A little fishing gives the limit of the means as F goes to zero.
    f = max(scenario.f[settings.burn_in :].mean(), 1e-9) * scenario.relative_f / len(season)
    population = Population(settings, rng, steps)
    population.settle(0, settings.reference_cohort)
    totals = np.zeros((3, settings.ages))
    changes = np.union1d(months_into_year(settings.growth.moult_months), [0, 12])
    for year in range(steps // 12):
        for start, stop in pairwise(changes.tolist()):
            population.begin_month(12 * year + start, legal_size)
            animals = population.animals
            age = np.where(animals.recruited == NONE, 0, year - animals.recruited)
            animals.survival[age >= settings.ages] = 0
            fished = population.fate_probabilities(animals.length, f[animals.region], legal_size)
            closed = population.fate_probabilities(animals.length[:1], np.zeros(1), legal_size)
            surviving = 1 - fished.landed - fished.killed_by_release - fished.natural_death
            landed = np.zeros(len(animals))
            for month in range(start, stop):
                if month in season:
                    landed += animals.survival * fished.landed
                animals.survival *= surviving if month in season else 1 - closed.natural_death
            per_animal = (np.ones(len(animals)), population.weight(animals.length), population.eggs(animals))
            for total, each in zip(totals, per_animal, strict=True):
                total += np.bincount(age, landed * each, settings.ages)[: settings.ages]
    weight, fecundity = totals[1:] / np.where(totals[0] > 0, totals[0], np.nan)
    return pd.DataFrame({"age": np.arange(1, settings.ages + 1), "weight": weight, "fecundity": fecundity})


def true_legal_stock(fishery: Fishery) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the legal stock as the season opens, which the length-based models estimate: overall, and by region."""
    settings, scenario = fishery.settings, fishery.scenario
    kept = slice(settings.burn_in, None)
    totals = {**fishery.yearly, **{name: values.sum(axis=1) for name, values in fishery.monthly.items()}}
    rows = pd.MultiIndex.from_product([list(settings.regions), scenario.years[kept]], names=["region", "year"])
    by_region = pd.DataFrame({name: values[kept].T.ravel() for name, values in totals.items()}, rows)
    by_region = by_region.astype(dict.fromkeys(_COUNTS, int))
    overall = by_region.groupby("year").sum()
    regions = len(scenario.relative_f)

    def completed(truth: pd.DataFrame, f: np.ndarray, catchability: np.ndarray) -> pd.DataFrame:
        truth["exploitation_rate"] = truth["catch_number"] / truth["numbers"].where(truth["numbers"] > 0)
        truth["mean_weight"] = truth["catch_weight"] / truth["catch_number"].where(truth["catch_number"] > 0)
        first = ["recruitment", "exploitation_rate", "biomass", "egg_production", "numbers"]
        truth = truth[first + [name for name in truth if name not in first]]
        legal_size = np.resize(scenario.legal_size[kept], len(truth))
        return truth.assign(F=f, catchability=catchability, legal_size=legal_size).reset_index()

    f, catchability = scenario.f[kept], scenario.catchability[kept]
    return (
        completed(overall, f, catchability),
        completed(by_region, np.outer(scenario.relative_f, f).ravel(), np.tile(regions * catchability, regions)),
    )


def true_qr_stock(fishery: Fishery, weights: pd.DataFrame) -> pd.DataFrame:
    """Return qR's Eq. 5.5 at the true numbers at age. All of a year's recruits count from the start of that year."""
    kept = slice(fishery.settings.burn_in, None)
    recruits, older = fishery.yearly["recruitment"][kept].sum(axis=1), fishery.earlier_recruits[kept]
    at_age = np.column_stack([recruits, older])
    # The last age with a mean in the catch stands for all above it.
    means = weights[["weight", "fecundity"]].reindex(range(at_age.shape[1])).ffill().to_numpy()
    biomass, eggs = (at_age @ means).T
    exposed = older.sum(axis=1)
    return pd.DataFrame(
        {
            "year": fishery.scenario.years[kept],
            "recruitment": recruits.astype(int),
            "exploitation_rate": fishery.earlier_recruits_landed[kept] / np.where(exposed > 0, exposed, np.nan),
            "biomass": biomass,
            "egg_production": eggs,
        }
    )
