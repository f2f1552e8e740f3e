"""Mean weight and fecundity at age in the catch."""

from itertools import pairwise

import numpy as np
import pandas as pd

from .population import NONE, Population
from .scenario import Scenario, months_into_year
from .settings import SimulatorSettings

_YEARS_TO_RECRUIT = 25


def weights_at_age(settings: SimulatorSettings, scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    """Return the means by age. Age 1 is the fishing year in which an animal is first of legal size.

    The run itself lands too few old animals to average. So one more cohort is grown, in which none dies and
    each counts by its chance of being landed, under the mean F and the first legal size.
    """
    steps = 12 * (settings.ages + _YEARS_TO_RECRUIT)
    season = months_into_year(settings.fishing.months)
    legal_size = scenario.legal_size[settings.burn_in]
    # A little fishing gives the limit of the means as F goes to zero.
    f = max(scenario.f[settings.burn_in :].mean(), 1e-9) * scenario.relative_f / len(season)
    population = Population(settings, rng, steps)
    population.settle(0, settings.reference_cohort)
    totals = np.zeros((3, settings.ages))
    changes = np.union1d(months_into_year(settings.growth.moult_months), [0, 12])
    for year in range(steps // 12):
        for start, stop in pairwise(changes.tolist()):
            population.begin_month(12 * year + start, legal_size)
            animals = population.animals
            age = np.where(animals.recruited == NONE, 0, year - animals.recruited)
            animals.survival[age >= settings.ages] = 0
            fished = population.fate_probabilities(animals.length, f[animals.region], legal_size)
            closed = population.fate_probabilities(animals.length[:1], np.zeros(1), legal_size)
            surviving = 1 - fished.landed - fished.killed_by_release - fished.natural_death
            landed = np.zeros(len(animals))
            for month in range(start, stop):
                if month in season:
                    landed += animals.survival * fished.landed
                animals.survival *= surviving if month in season else 1 - closed.natural_death
            per_animal = (np.ones(len(animals)), population.weight(animals.length), population.eggs(animals))
            for total, each in zip(totals, per_animal, strict=True):
                total += np.bincount(age, landed * each, settings.ages)[: settings.ages]
    weight, fecundity = totals[1:] / np.where(totals[0] > 0, totals[0], np.nan)
    return pd.DataFrame({"age": np.arange(1, settings.ages + 1), "weight": weight, "fecundity": fecundity})
