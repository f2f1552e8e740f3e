"""Weights at age from fitted growth, as the qR model reads them."""

from typing import Annotated, Self

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from assess import InputError, Settings

from ..common.curves.equations import weight_at_length
from ..common.dimensions import Array
from .tags import Tags, moult_times, time_of_year
from .von_bertalanffy import AnnualGrowth

_STEPS = 24
"""Continuous growth is taken as this many moults a year."""


class WeightSettings(Settings):
    recruit_length: float = Field(gt=0, description="The length at the start of age 1, on entering the fishable stock.")
    weight_a: float = Field(gt=0, description="Weight in kg is weight_a × length^weight_b, in the tags' length unit.")
    weight_b: float = Field(3.0, gt=0, le=5, description="The power of length.")
    ages: int = Field(20, ge=1, le=200, description="The last age.")
    timing: float = Field(0.5, ge=0, le=1, description="How far through each year of age the animals are weighed.")
    catch_months: list[Annotated[int, Field(ge=1, le=12)]] | None = Field(
        None,
        min_length=1,
        description="In place of timing: the months fished. Animals then recruit all through the fishing year, or at "
        "each of settings.moults, and are weighed as they are in the catch.",
    )
    first_month: int = Field(7, ge=1, le=12, description="With catch_months, the month that starts the fishing year.")
    length_cv: float = Field(0.0, ge=0, le=1, description="The CV of length at age, which raises the mean weight.")
    shares: dict[str, NonNegativeFloat] | None = Field(
        None,
        description="Each group's share of the catch, as {male: 0.6, female: 0.4} or {'male,north': 0.3, ...}; "
        "by default its share of the returns.",
    )

    @model_validator(mode="after")
    def _one_timing(self) -> Self:
        if self.catch_months and self.timing != WeightSettings.model_fields["timing"].default:
            raise ValueError("give timing or catch_months, not both")
        return self


def group_shares(given: dict[str, float] | None, tags: Tags) -> np.ndarray:
    """Return each group's share of the catch. A name such as 'male' is divided equally among the groups it fits."""
    if given is None:
        return np.bincount(tags.group) / len(tags.group)
    names = tags.groups.names
    where = "settings.weights.shares"
    shares, named = np.zeros(len(names)), np.zeros(len(names), dtype=int)
    for key, share in given.items():
        parts = {part.strip() for part in key.split(",")}
        fits = np.array([key == name for name in names] if key in names else [parts <= {*n.split(",")} for n in names])
        if not fits.any():
            raise InputError(f"{where}: no group is '{key}'. The groups are {'; '.join(names)}.")
        shares += fits * share / fits.sum()
        named += fits
    if (wrong := np.flatnonzero(named != 1)).size:
        raise InputError(f"{where}: the group '{names[wrong[0]]}' needs one share, and has {named[wrong[0]]}.")
    if not shares.any():
        raise InputError(f"{where}: they cannot all be zero.")
    return shares / shares.sum()


class WeightsAtAge:
    """Mean length and weight at age, from W = weight_a × L^weight_b. Age 1 is the first year in the fishable stock."""

    def __init__(self, settings: WeightSettings, moults: dict[str, str] | None, tags: Tags) -> None:
        self.settings = settings
        self.shares = group_shares(settings.shares, tags)
        offsets = _times_in_catch(settings, moults) if settings.catch_months else np.array([settings.timing])
        times = np.arange(settings.ages)[:, None] + offsets
        caught = times >= 0
        if not caught.any(axis=1).all():
            raise InputError(
                "settings.weights.catch_months all come before the year's first moult, so no recruit is caught. Set "
                "settings.weights.first_month to the month of a moult."
            )
        self._years, place = np.unique(np.maximum(times, 0).round(9), return_inverse=True)
        self._in_catch = np.zeros((len(self._years), settings.ages))
        """The share of each age's catch that has grown for each of `_years` since recruit_length."""
        np.add.at(self._in_catch, (place, np.indices(times.shape)[0]), caught / caught.sum(axis=1, keepdims=True))

    def of(self, growth: AnnualGrowth, shares: Array) -> tuple[jax.Array, jax.Array]:
        """Return mean length [group, age] and weight [age]. The arguments are [group, growth curve]."""
        start = np.asarray(self.settings.recruit_length)
        b = self.settings.weight_b
        lengths = start + jnp.maximum(growth.increment(start, self._years[:, None, None]), 0.0)
        # The mean of length^b over the b-th power of the mean, for lognormal lengths.
        spread = (1 + self.settings.length_cv**2) ** (b * (b - 1) / 2)
        weights = weight_at_length(lengths, self.settings.weight_a * spread, b)
        length, weight = (jnp.einsum("tgc,gc,ta->ga", each, shares, self._in_catch) for each in (lengths, weights))
        return length, self.shares @ weight


def _times_in_catch(settings: WeightSettings, moults: dict[str, str] | None) -> np.ndarray:
    """Return the years of growth since recruit_length, for each month fished and each time of recruiting in the year.

    It is negative where that time is still to come. A recruit is half a moult's growth past the length, on average.
    """
    first = settings.first_month
    start = time_of_year(first, 1)
    months = (np.unique(np.array(settings.catch_months)) - first) % 12
    continuous = (np.arange(_STEPS) + 0.5) / _STEPS
    dates = (np.array([*moult_times(moults).values()]) - start) % 1 if moults else continuous
    passed = (dates <= (months[:, None] + 0.5) / 12).sum(axis=1)
    return ((passed[:, None] - np.arange(len(dates)) - 0.5) / len(dates)).ravel()
