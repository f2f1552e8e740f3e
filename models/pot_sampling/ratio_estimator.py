"""The three-stage ratio estimator: pots within days within licences (McGarvey et al., equations 3.1 and 3.2)."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array


class ThreeStageSample(NamedTuple):
    """The sampled pots, days and licences. Days and licences are numbered from 0, and each has a sampled pot."""

    day_of_pot: np.ndarray
    licence_of_day: np.ndarray
    day_lifts: np.ndarray
    """Pots lifted, sampled or not, on each sampled day."""
    licence_lifts: np.ndarray
    licence_days: np.ndarray
    """Days fished by each sampled licence."""
    fleet_lifts: float
    fleet_licences: int

    @property
    def licence_fraction(self) -> float:
        return len(self.licence_lifts) / self.fleet_licences


class Totals(NamedTuple):
    """The estimated catch in numbers and its two variances, each [kind of animal], such as a length bin."""

    total: np.ndarray
    between: np.ndarray
    """The variance of equation 3.2."""
    within: np.ndarray
    """The variance from days and pots that equation 3.2 leaves out."""
    by_licence: np.ndarray
    """[sampled licence, kind of animal]: the estimated catch of each licence."""


def estimate_totals(sample: ThreeStageSample, counts: csr_array) -> Totals:
    """Return the fleet's lifts × the lift-weighted mean catch per pot. `counts` is [sampled pot, kind of animal]."""
    pots = np.bincount(sample.day_of_pot)[:, None]
    by_day = _sum_by_parent(sample.day_of_pot)
    day_mean = (by_day @ counts).toarray() / pots
    squares = np.maximum((by_day @ counts.power(2)).toarray() - pots * day_mean**2, 0.0)
    day_variance = (1 - pots / sample.day_lifts[:, None]) * squares / (pots * np.maximum(pots - 1, 1))

    licence_mean, between_days, within_days = _stage(
        day_mean, day_variance, sample.day_lifts, sample.licence_of_day, sample.licence_days
    )
    one_fleet = np.zeros(len(licence_mean), dtype=int)
    mean, between, within = _stage(
        licence_mean, between_days + within_days, sample.licence_lifts, one_fleet, np.array([sample.fleet_licences])
    )
    lifts = sample.fleet_lifts
    by_licence = sample.licence_lifts[:, None] * licence_mean
    return Totals(lifts * mean[0], lifts**2 * between[0], lifts**2 * within[0], by_licence)


def _stage(
    mean: np.ndarray, variance: np.ndarray, lifts: np.ndarray, parent: np.ndarray, available: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each parent's lift-weighted mean, and its variances between and within sampled units: [parent, kind]."""
    summed = _sum_by_parent(parent)
    sampled = np.bincount(parent)[:, None]
    weight = (lifts / (summed @ lifts)[parent])[:, None]
    fraction = sampled / available[:, None]
    parent_mean = summed @ (weight * mean)
    squares = summed @ (weight * (mean - parent_mean[parent])) ** 2
    between = (1 - fraction) * squares * sampled / np.maximum(sampled - 1, 1)
    return parent_mean, between, fraction * (summed @ (weight**2 * variance))


def _sum_by_parent(parent: np.ndarray) -> csr_array:
    return csr_array((np.ones(len(parent)), (parent, np.arange(len(parent)))))
