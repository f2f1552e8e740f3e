"""What the fishers report: catch, effort and the undersize animals that they put back."""

import numpy as np
import pandas as pd

from .fishery import Fishery
from .scenario import calendar_month


def monthly_logs(fishery: Fishery) -> pd.DataFrame:
    """A row for each region and month of the season. Only the landings are under-reported."""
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
    """Undersize animals for each pot lift in those months (chapter 5); blank in a year with no lifts then."""
    counted = logs[["undersize", "effort"]].mul(logs["month"].isin(months), axis=0).groupby(logs["year"]).sum()
    index = counted["undersize"] / counted["effort"].where(counted["effort"] > 0)
    return index.rename("pre_recruit_index").reset_index()
