"""Sampling of the simulated fishery: length frequencies of the catch, and tag releases and recaptures."""

import numpy as np
import pandas as pd

from assess import InputError

from .population import NONE, Animals
from .scenario import Scenario, calendar_month, months_into_year
from .settings import SimulatorSettings

_MOST_ROWS = 5_000_000


def _labels(settings: SimulatorSettings, region: np.ndarray, female: np.ndarray) -> dict[str, np.ndarray]:
    return {"region": np.array(list(settings.regions), object)[region], "sex": np.where(female, "female", "male")}


class LengthSamples:
    def __init__(self, settings: SimulatorSettings, scenario: Scenario, rng: np.random.Generator) -> None:
        self._settings, self._years, self._rng = settings, scenario.years, rng
        edge = settings.sampling.bin_edge
        self._edge = scenario.legal_size[settings.burn_in] if edge is None else edge
        self._shape = (len(settings.regions), 2, 12 * len(scenario.years))
        self._samples: list[np.ndarray] = []
        self._bins: list[np.ndarray] = []

    def measure(self, step: int, catch: Animals) -> None:
        sampling = self._settings.sampling
        measured = catch.take(self._rng.random(len(catch)) < sampling.probability)
        length = measured.length + self._rng.normal(sampling.bias, sampling.error_sd, len(measured))
        self._samples.append(np.ravel_multi_index((measured.region, measured.female, step), self._shape))
        self._bins.append(np.floor((length - self._edge) / sampling.bin_width).astype(int))

    def table(self) -> pd.DataFrame:
        """Return the length frequencies. Every sample that holds an animal has the same bins, zeros included."""
        samples, row = np.unique(np.concatenate(self._samples), return_inverse=True)
        bins = np.concatenate(self._bins)
        first, width = (bins.min(), np.ptp(bins) + 1) if bins.size else (0, 0)
        if (rows := samples.size * width) > _MOST_ROWS:
            raise InputError(
                f"The lengths would fill {rows:,} rows; the limit is {_MOST_ROWS:,}. Raise settings.sampling.bin_width."
            )
        region, female, step = np.unravel_index(np.repeat(samples, width), self._shape)
        edges = np.round(self._edge + self._settings.sampling.bin_width * (first + np.arange(width)), 9)
        return pd.DataFrame(
            {
                **_labels(self._settings, region, female),
                "year": self._years[step // 12],
                "month": calendar_month(step % 12),
                "length": np.tile(edges, samples.size),
                "count": np.bincount(row * width + bins - first, minlength=rows),
            }
        )


class Tags:
    """Tags go on at the end of a month's deaths, and come off at the first capture, whatever the animal's size."""

    def __init__(self, settings: SimulatorSettings, rng: np.random.Generator) -> None:
        self._settings, self._rng = settings, rng
        season = months_into_year(settings.fishing.months)
        quotas = np.diff(np.arange(len(season) + 1) * settings.tagging.releases // len(season))
        self._quota = dict(zip(season.tolist(), quotas.tolist(), strict=True))
        if (most := settings.tagging.releases * len(settings.tagging_years)) > _MOST_ROWS:
            raise InputError(f"settings.tagging.releases makes {most:,} tags in all; the limit is {_MOST_ROWS:,}.")
        self.released = 0
        self._region, self._female = np.zeros(most, int), np.zeros(most, bool)
        # The first row is the release and the second the recapture.
        self._steps, self._lengths = np.full((2, most), NONE), np.zeros((2, most))

    def release(self, step: int, animals: Animals) -> None:
        free = np.flatnonzero((animals.tag == NONE) & (animals.survival > 0))
        chosen = self._rng.choice(free, min(self._quota[step % 12], free.size), replace=False)
        animals.tag[chosen] = tags = self.released + np.arange(chosen.size)
        self.released += chosen.size
        self._region[tags], self._female[tags] = animals.region[chosen], animals.female[chosen]
        self._steps[0, tags], self._lengths[0, tags] = step, animals.length[chosen]

    def recapture(self, step: int, animals: Animals, caught: np.ndarray) -> None:
        tagged = caught[animals.tag[caught] != NONE]
        tags = animals.tag[tagged]
        self._steps[1, tags], self._lengths[1, tags] = step, animals.length[tagged]
        animals.tag[tagged] = NONE

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the table of recaptures, and that of all releases."""
        settings = self._settings
        used = slice(self.released)
        steps = self._steps[:, used]
        lengths = np.round(self._lengths[:, used] + self._rng.normal(0, settings.tagging.error_sd, steps.shape), 2)
        months = np.datetime64(f"{settings.first_year}-07") + (steps - 12 * settings.burn_in).astype("timedelta64[M]")
        first, after = months.astype("datetime64[D]"), (months + np.timedelta64(1, "M")).astype("datetime64[D]")
        dates = first + self._rng.integers((after - first).astype(int)).astype("timedelta64[D]")
        tags = pd.DataFrame(
            {
                **_labels(settings, self._region[used], self._female[used]),
                "release_length": lengths[0],
                "recapture_length": lengths[1],
                "release_date": dates[0],
                "recapture_date": dates[1],
            }
        )
        recaptured = steps[1] != NONE
        return tags[recaptured], tags.drop(columns=["recapture_length", "recapture_date"]).assign(recaptured=recaptured)
