"""The parameters of `monthly_length`, other than growth's, with starting values taken from the catches."""

from typing import Any

import numpy as np

from assess import Parameter

from ..common.units import weight_factor
from .fishery import Fishery
from .growth import COHORTS

_START_F = 0.3
"""The starting value of F, per year."""


def _given(value: float | None, description: str, unit: str = "", **options: Any) -> Parameter:
    """A parameter that is fixed unless the config frees it."""
    return Parameter(value, **{"scale": "log", **options}, fixed=True, unit=unit, description=description)


def recruitment(fishery: Fishery) -> dict[str, Parameter]:
    regions, cohorts = {"region": fishery.regions}, {"cohort": COHORTS}
    by: dict[str, Any] = {**regions, "year": fishery.years, **cohorts}
    return {
        "mean_recruits": Parameter(
            2 * _yearly_numbers(fishery),
            scale="log",
            by=regions,
            unit="animals",
            description=f"{'Mean' if fishery.settings.bias_correction else 'Median'} recruits in a year",
        ),
        "summer_share": Parameter(
            0.5,
            lower=1e-6,
            upper=1 - 1e-6,
            scale="logit",
            by=regions,
            fixed=True,
            description="The summer cohort's share of mean_recruits",
        ),
        "recruitment_deviations": Parameter(0.0, by=by, phase=2, description="Recruitment deviations"),
        "initial_deviation": Parameter(0.0, by=regions, phase=2, description="Deviation of the earlier recruitment"),
        "sigma_r": _given(0.5, "SD of the recruitment deviations"),
        "initial_F": Parameter(_START_F, scale="log", by=regions, unit="per year", description="F before the data"),
    }


def fishing(fishery: Fishery) -> dict[str, Parameter]:
    sexes, unit, size = {"sex": fishery.settings.sexes}, fishery.settings.length_unit, fishery.legal_sizes[0]
    monthly = _START_F / len(fishery.steps)
    parameters = {}
    if fishery.has_q.any():
        region, month = np.nonzero(fishery.has_q)
        start = monthly / np.nanmean(fishery.effort[region, :, month], axis=1)
        by = {"region": fishery.regions[region], "month": fishery.months[month]}
        parameters["q"] = Parameter(start, scale="log", by=by, unit="per unit of effort", description="Catchability")
        parameters["f_deviations"] = Parameter(
            np.zeros(fishery.has_effort.sum()),
            by=fishery.labels(fishery.has_effort),
            phase=2,
            description="Deviations of F from q × effort",
        )
        parameters["sigma_f"] = _given(0.2, "SD of the F deviations")
    if fishery.lacks_effort.any():
        parameters["free_F"] = Parameter(
            np.full(fishery.lacks_effort.sum(), monthly),
            upper=10.0,
            scale="log",
            by=fishery.labels(fishery.lacks_effort),
            unit="per month",
            description="F in the months without effort",
        )
    parameters |= {
        "selectivity_length": Parameter(
            0.9 * size, scale="log", by=sexes, phase=3, unit=unit, description="Length at half selection"
        ),
        "selectivity_width": Parameter(
            0.05 * size,
            lower=0.005 * size,
            scale="log",
            by=sexes,
            phase=3,
            unit=unit,
            description="Width of the selectivity curve",
        ),
        "release_mortality": _given(0.0, "Share of the undersized that die when released", scale="logit"),
        "sigma_weight": _given(0.05, "SD of the log of a month's catch in weight"),
    }
    if np.isfinite(fishery.number).any():
        parameters["sigma_number"] = _given(0.05, "SD of the log of a month's catch in numbers")
    return parameters


def biology(fishery: Fishery) -> dict[str, Parameter]:
    sexes, unit = fishery.settings.sexes, fishery.settings.length_unit
    parameters = {
        "M": _given(None, "Natural mortality", "per year", lower=1e-4),
        "weight_a": _given(None, "Weight is weight_a × length^weight_b", by={"sex": sexes}),
        "weight_b": _given(3.0, "Exponent of weight", by={"sex": sexes}),
    }
    if len(sexes) > 1:
        parameters["female_share"] = _given(
            0.5, "Females' share of recruits", scale="logit", lower=1e-6, upper=1 - 1e-6
        )
    if "female" in sexes:
        parameters |= {
            "maturity_length": _given(None, "Length at which half of females are mature", unit),
            "maturity_width": _given(None, "Width of the maturity curve", unit),
            "fecundity_a": _given(None, "A mature female lays fecundity_a × length^fecundity_b eggs"),
            "fecundity_b": _given(3.0, "Exponent of fecundity"),
        }
    return parameters


def _yearly_numbers(fishery: Fishery) -> np.ndarray:
    """A rough yearly catch in numbers by region. An animal weighs 1 kg where the data do not say."""
    kilograms = fishery.weight * weight_factor(fishery.settings.catch_unit, "kg")
    numbers = np.where(np.isfinite(fishery.number), fishery.number, kilograms)
    return np.nansum(numbers, axis=(1, 2)) / np.isfinite(numbers).any(axis=2).sum(axis=1)
