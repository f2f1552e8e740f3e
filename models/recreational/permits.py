"""How many permits were held during each stage of a telephone survey (Johnston)."""

from typing import Any

import numpy as np
import pandas as pd


class Sales:
    """One season's sales. Within each row's dates, both included, permits sell at an even rate."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.start, self.end = day_number(rows["start"]), day_number(rows["end"]) + 1
        self.sold = rows["sold"].to_numpy()

    def sold_by(self, time: Any) -> np.ndarray:
        share = (np.asarray(time)[..., None] - self.start) / (self.end - self.start)
        return np.clip(share, 0, 1) @ self.sold

    def mean_held(self, start: float, end: float) -> float:
        """Each permit counts for the share of the time that was left when it was sold."""
        times = np.unique(np.clip([start, end, *self.start, *self.end], start, end))
        return float(np.trapezoid(self.sold_by(times), times) / (end - start))

    def after_opening(self, start: float, end: float) -> float:
        """Sales of the period in which the season opens count in full, so the first stage is timed from its end."""
        return float(self.end[(self.start < start) & (self.end < end)].max(initial=start))


def day_number(dates: pd.Series) -> np.ndarray:
    return dates.to_numpy().astype("datetime64[D]").astype(float)


def permits_by_stage(stages: pd.DataFrame, sales: Sales, adjusted: bool) -> np.ndarray:
    """For one season: those sold by the end of each stage or, adjusted, the mean number held during it."""
    start, end = day_number(stages["start"]), day_number(stages["end"]) + 1
    held = sales.sold_by(end)
    if adjusted:
        timed_from = [sales.after_opening(a, b) if a == start.min() else a for a, b in zip(start, end, strict=True)]
        held = np.array([sales.mean_held(a, b) for a, b in zip(timed_from, end, strict=True)])
    if "sold_before" in stages:
        held += np.nan_to_num(stages["sold_before"].to_numpy() - sales.sold_by(start))
    return held
