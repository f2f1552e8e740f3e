"""Tables from a simulated fishery: the fishers' logbooks, and the true values as each stock model defines them."""

import numpy as np
import pandas as pd

from .fishery import Fishery
from .scenario import calendar_month

_COUNTS = ["settlement", "recruitment", "late_recruitment", "numbers", "catch_number", "undersize", "release_deaths"]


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
