"""Ageing error: from true ages to the bins in which they are read."""

import numpy as np

from assess import Data, Normal

from ..common.bins import bin_of
from ..common.dimensions import column
from .schedules import Schedules


class Ageing:
    def __init__(self, table: Data | None, schedules: Schedules) -> None:
        self.table, self.schedules = table, schedules

    def keys(self, samples: Data, first: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """By sample, true age and bin. `first` holds a row of each sample; one key serves if all are alike."""
        table = self.table
        names = column(samples, "ageing")
        known = table["ageing"] if table and "ageing" in table else np.zeros(0)
        samples.refuse(~np.isin(names, ["", *known]), "ageing", "data.ageing_error has no such name.")
        used, place = np.unique(names[first], return_inverse=True)
        keys = np.array([self._key(name, edges) for name in used])
        return keys if len(keys) == 1 else keys[place]

    def _key(self, name: str, edges: np.ndarray) -> np.ndarray:
        table, ages = self.table, self.schedules.ages
        if table is None or ("ageing" in table and not name):
            return np.eye(len(edges))[bin_of(ages, edges)]
        rows = table.select(table["ageing"] == name) if name else table
        mean = self.schedules.by_age(rows, "mean") if "mean" in rows else ages + 0.5
        below = Normal(mean[:, None], self.schedules.by_age(rows, "sd")[:, None]).cdf(edges[1:])
        return np.diff(below, prepend=0.0, append=1.0)
