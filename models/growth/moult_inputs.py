"""The settings of `moult_growth`, and the tag returns as counts of moves between length classes."""

from itertools import pairwise
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from assess import InputError, Settings

from ..common.bins import midpoints
from .tags import MoultDates, Tags, TagSettings, moult_times, moults_passed

_MOST_CLASSES = 100
_MOST_CELLS = 2_000_000


class EqualClasses(Settings):
    first: float = Field(ge=0, description="The lower edge of the first class.")
    width: float = Field(gt=0, description="The width of each class.")
    count: int = Field(ge=3, le=_MOST_CLASSES, description="The number of classes; the last is open.")


class MoultGrowthSettings(TagSettings):
    classes: EqualClasses | list[float] = Field(
        description="The length classes: {first, width, count}, or a list of lower edges. The last is open."
    )
    moults: MoultDates = Field(
        {"summer": "01-01", "winter": "07-01"}, description="The name and date, as MM-DD, of each moult of the year."
    )
    own_linf: bool = Field(
        False, description="Each animal keeps its own asymptotic length, so that slow growers stay slow."
    )
    matrices: Literal["shared", "separate"] = Field("shared", description="One matrix for all moults, or one each.")
    largest_jump: int | None = Field(
        None, ge=2, description="The most classes that one moult can add; by default, the most that any return needs."
    )
    distribution: Literal["normal", "gamma"] = Field("normal", description="Of the increment at one moult.")
    objective: Literal["multinomial", "sum_of_squares"] = Field("multinomial", description="How the fit is judged.")
    mean_degree: int = Field(2, ge=0, le=6, description="The degree in length of the mean (of its log, for gamma).")
    sd_degree: int = Field(1, ge=0, le=6, description="The degree in length of the log of the SD.")
    free_last_transition: bool = Field(False, description="Give the move into the open class a parameter of its own.")
    shrunk: Literal["no_growth", "leave_out"] = Field(
        "no_growth", description="What to do with an animal recaptured in a lower class."
    )
    max_moults: int | None = Field(None, ge=1, description="Animals at large over more moults are left out.")
    curve_years: int = Field(4, ge=1, le=50, description="How far the growth curves run.")

    @model_validator(mode="after")
    def _usable(self) -> Self:
        edges = self.edges
        if not 3 <= len(edges) <= _MOST_CLASSES or edges[0] < 0 or any(a >= b for a, b in pairwise(edges)):
            raise ValueError(f"classes needs from 3 to {_MOST_CLASSES} lower edges, rising and none negative")
        if self.own_linf and self.free_last_transition:
            raise ValueError("free_last_transition needs growth that depends on length alone; own_linf must be false")
        return self

    @property
    def edges(self) -> np.ndarray:
        if isinstance(self.classes, EqualClasses):
            # Rounded, so that a length on an edge such as 0.3 falls in the class that it opens.
            return (self.classes.first + self.classes.width * np.arange(self.classes.count)).round(9)
        return np.array(self.classes)


class MoultHistories(NamedTuple):
    """Arrays [history]: the group, the first matrix met, the class at release, and the number of moults."""

    group: np.ndarray
    first: np.ndarray
    start: np.ndarray
    moults: np.ndarray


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
        self.possible = np.arange(len(edges))[:, None] + np.arange(self.jump + 1) <= last
        """[class, classes gained]: whether the jump ends within the classes."""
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
        self.histories = MoultHistories(self.group, self.first, self.start, self.moults)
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
