"""Tag returns as counts of moves between length classes."""

import numpy as np

from assess import InputError

from ..common.bins import midpoints
from .moult_dates import moult_times, moults_passed
from .moult_settings import MoultGrowthSettings
from .tags import Tags

_MOST_CELLS = 2_000_000


class MoultSamples:
    """A sample is the animals of one group and release class that met the same sequence of matrices.

    `group`, `first`, `moults` and `start` are [sample], and `counts` is [sample, recapture class].
    """

    def __init__(self, tags: Tags, settings: MoultGrowthSettings) -> None:
        self.edges = edges = settings.edges
        self.midpoints = midpoints(edges)
        self.matrices = list(moult_times(settings.moults)) if settings.matrices == "separate" else ["all"]
        last = len(edges) - 1
        first, moults = moults_passed(tags.require_times("moult_growth"), settings.moults)
        start, end = np.digitize(tags.release, edges) - 1, np.digitize(tags.recapture, edges) - 1
        keep = np.ones(len(start), dtype=bool)

        def count(case: str, which: np.ndarray, treatment: str = "left out") -> int:
            tags.account.append((case, treatment, found := int((keep & which).sum())))
            keep[which & (treatment == "left out")] = False
            return found

        count("released below the first class", start < 0)
        count("released in the open class", start == last)
        self.in_classes = keep.copy()
        self.unexplained = count("passed no moult date, but rose a class", (moults == 0) & (end > start))
        self.unmoulted = self.unexplained + count("passed no moult date", moults == 0)
        if settings.max_moults:
            count(f"passed over {settings.max_moults} moult dates", moults > settings.max_moults)
        count("shrank within its class", (tags.increment < 0) & (end == start), "no growth")
        count("shrank to a lower class", end < start, "no growth" if settings.shrunk == "no_growth" else "left out")
        end = np.maximum(end, start)
        needed = np.ceil((end - start)[keep] / moults[keep]).max(initial=2)
        self.jump = min(settings.largest_jump or int(needed), last)
        reach = start + self.jump * moults
        self.capped = count("grew past the largest jump", end > reach, "put in the highest class within reach")
        if not keep.any():
            raise InputError(f"{tags.source}: no return fits the classes and moult dates. {tags.left_out()}")

        self.curve_moults = settings.curve_years * len(settings.moults)
        self.steps = max(int(moults[keep].max()), self.curve_moults)
        if (cells := tags.groups.count * len(self.matrices) * self.steps * len(edges) ** 2) > _MOST_CELLS:
            raise InputError(
                f"Groups × matrices × moults × classes² is {cells:,}; the limit is {_MOST_CELLS:,}. "
                "Use fewer classes, or lower settings.max_moults and settings.curve_years."
            )
        animals = np.column_stack([tags.group, first % len(self.matrices), moults, start])[keep]
        keys, self.sample = np.unique(animals, axis=0, return_inverse=True)
        self.group, self.first, self.moults, self.start = keys.T
        self.increment, self.end = tags.increment[keep], end[keep]
        """[animal], as `sample` is. `end` is the recapture class, before it is limited to the largest jump."""
        self.counts = np.zeros((len(keys), len(edges)))
        np.add.at(self.counts, (self.sample, np.minimum(end, reach)[keep]), 1)
        self.sizes = self.counts.sum(1)
        rise = np.arange(len(edges)) - self.start[:, None]
        self.counts[(rise < 0) | (rise > self.jump * self.moults[:, None])] = np.nan

    def released(self, group: int) -> np.ndarray:
        """Return the number [class] of a group's fitted animals that were released in each class."""
        own = self.group == group
        return np.bincount(self.start[own], self.sizes[own], len(self.edges)).astype(int)
