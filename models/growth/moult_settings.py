"""The settings of `moult_growth`."""

from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from assess import Settings

from .moult_dates import MoultDates
from .tags import TagSettings

_MOST_CLASSES = 100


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
