"""Weights at age from fitted growth, as the qR model reads them."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from pydantic import Field, NonNegativeFloat

from assess import InputError, Settings

from ..biology.curves import weight_at_length
from .annual_growth import AnnualGrowth
from .tags import Tags


class WeightSettings(Settings):
    recruit_length: float = Field(gt=0, description="The length at the start of age 1, on entering the fishable stock.")
    weight_a: float = Field(gt=0, description="Weight in kg is weight_a × length^weight_b, in the tags' length unit.")
    weight_b: float = Field(3.0, gt=0, le=5, description="The power of length.")
    ages: int = Field(20, ge=1, le=200, description="The last age.")
    timing: float = Field(0.5, ge=0, le=1, description="How far through each year of age the animals are weighed.")
    length_cv: float = Field(0.0, ge=0, le=1, description="The CV of length at age, which raises the mean weight.")
    shares: dict[str, NonNegativeFloat] | None = Field(
        None,
        description="Each group's share of the catch, as {male: 0.6, female: 0.4} or {'male,north': 0.3, ...}; "
        "by default its share of the returns.",
    )


def group_shares(given: dict[str, float] | None, tags: Tags) -> np.ndarray:
    """A name that fits several groups, such as 'male' with two regions, is divided equally among them."""
    if given is None:
        return np.bincount(tags.group) / len(tags.group)
    names, where = tags.groups.names, "settings.weights.shares"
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


def lengths_and_weights(growth: AnnualGrowth, settings: WeightSettings, shares: np.ndarray) -> tuple[Any, Any]:
    """Length by group and age, and the groups' mean weight by age. `growth` holds a column of groups."""
    start, b = np.asarray(settings.recruit_length), settings.weight_b
    lengths = start + jnp.maximum(growth.increment(start, np.arange(settings.ages) + settings.timing), 0.0)
    # The mean of length^b over the b-th power of the mean, for lognormal lengths.
    spread = (1 + settings.length_cv**2) ** (b * (b - 1) / 2)
    return lengths, shares @ weight_at_length(lengths, settings.weight_a * spread, b)
