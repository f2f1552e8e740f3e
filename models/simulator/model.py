"""The `simulator` model: it runs one fishery and writes its data and its true values."""

import numpy as np
import pandas as pd

from assess import Chart, Findings, Layer, Simulator

from .fishery import Fishery
from .outputs import monthly_logs, pre_recruit_index, true_legal_stock, true_qr_stock, weights_at_age
from .scenario import Scenario
from .settings import TABLES, SimulatorSettings, without_effect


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
