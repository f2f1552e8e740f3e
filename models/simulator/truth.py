"""What really happened, in the terms that each stock model uses."""

import numpy as np
import pandas as pd

from .fishery import Fishery

_COUNTS = ["settlement", "recruitment", "late_recruitment", "numbers", "catch_number", "undersize", "release_deaths"]


def as_season_opens(fishery: Fishery) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The legal stock of the length-based models: overall, and by region."""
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


def as_qr_counts(fishery: Fishery, weights: pd.DataFrame) -> pd.DataFrame:
    """Eq. 5.5 with the true numbers at age, in which all the year's recruits count from its start."""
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
