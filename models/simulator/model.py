"""The `simulator`."""

import numpy as np
import pandas as pd

from assess import Chart, Findings, Layer, Simulator

from .fishery import Fishery
from .scenario import Scenario, calendar_month
from .settings import TABLES, SimulatorSettings
from .weights import weights_at_age

_COUNTS = ["settlement", "recruitment", "late_recruitment", "numbers", "catch_number", "undersize", "release_deaths"]


class LobsterSimulator(Simulator):
    """Individual lobsters in monthly steps, after McGarvey et al., chapter 4."""

    Settings = SimulatorSettings
    settings: SimulatorSettings
    tables = TABLES

    def prepare(self) -> None:
        Scenario.draw(self.settings, self.data, None)

    def simulate(self, rng: np.random.Generator, out: Findings) -> None:
        settings = self.settings
        for_scenario, for_fishery, for_weights = rng.spawn(3)
        scenario = Scenario.draw(settings, self.data, for_scenario)
        fishery = Fishery(settings, scenario, for_fishery)
        fishery.run()

        monthly, weights = self._monthly_catch(fishery), weights_at_age(settings, scenario, for_weights)
        catch = monthly.groupby("year", as_index=False)[["catch_weight", "catch_number", "effort"]].sum()
        recaptures, releases = fishery.tags.tables()
        truth, truth_by_region = self._truth(fishery)
        out.table("catch", catch, title="Reported catch (kg and numbers) and effort (pot lifts)")
        out.table("monthly_catch", monthly)
        out.table("lengths", lengths := fishery.lengths.table())
        out.table("weights", weights)
        out.table("tags", recaptures)
        out.table("tag_releases", releases)
        out.table("truth", truth)
        out.table("truth_by_region", truth_by_region)

        if "settlement" in self.data and settings.settlement.pattern != "constant":
            out.note(f"data.settlement replaces the {settings.settlement.pattern} pattern.")
        if (empty := truth["year"][truth["numbers"] == 0]).size:
            out.warn(
                f"No animal was of legal size as the season opened in {empty.size} years, the first {empty.iloc[0]}. "
                "Check the burn-in, the growth curves and the legal size."
            )
        if len(releases) < (wanted := settings.tagging.releases * settings.years):
            out.warn(f"There were animals for only {len(releases):,} of the {wanted:,} tags.")
        _chart(out, lengths)

    def _monthly_catch(self, fishery: Fishery) -> pd.DataFrame:
        settings, scenario, season = self.settings, fishery.scenario, fishery.season
        kept = slice(settings.burn_in, None)
        columns = {
            name: (values[kept, season] * scenario.reported[kept, None, None]).transpose(2, 0, 1).ravel()
            for name, values in fishery.monthly.items()
        }
        effort = np.outer(scenario.relative_f / len(settings.regions), scenario.effort[kept] / len(season))
        labels = [list(settings.regions), scenario.years[kept], calendar_month(season)]
        rows = pd.MultiIndex.from_product(labels, names=["region", "year", "month"])
        return pd.DataFrame({**columns, "effort": np.repeat(effort, len(season))}, rows).reset_index()

    def _truth(self, fishery: Fishery) -> tuple[pd.DataFrame, pd.DataFrame]:
        scenario, kept = fishery.scenario, slice(self.settings.burn_in, None)
        totals = {**fishery.yearly, **{name: values.sum(axis=1) for name, values in fishery.monthly.items()}}
        rows = pd.MultiIndex.from_product([list(self.settings.regions), scenario.years[kept]], names=["region", "year"])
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
