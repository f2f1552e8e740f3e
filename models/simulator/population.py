"""Individual animals: how they settle, grow, mature and die."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .scenario import months_into_year
from .settings import SimulatorSettings

NONE = -1
_MALE, _IMMATURE, _MATURE = range(3)


@dataclass
class Animals:
    """Every field is an array [animal]."""

    region: np.ndarray
    female: np.ndarray
    mature: np.ndarray
    kappa: np.ndarray
    linf: np.ndarray
    length: np.ndarray
    recruited: np.ndarray
    """The year of the run in which it first was of legal size, or NONE."""
    tag: np.ndarray
    """The number of its tag, or NONE."""
    survival: np.ndarray
    """Its chance of being alive: 0 or 1, except in the reference cohort."""

    def __len__(self) -> int:
        return len(self.length)

    def take(self, which: np.ndarray) -> "Animals":
        return Animals(**{name: values[which] for name, values in vars(self).items()})

    def joined(self, others: list["Animals"]) -> "Animals":
        return Animals(**{name: np.concatenate([vars(part)[name] for part in (self, *others)]) for name in vars(self)})


class FateProbabilities(NamedTuple):
    """The probability [animal] of each fate in one month. The fates are mutually exclusive."""

    landed: np.ndarray
    killed_by_release: np.ndarray
    released_alive: np.ndarray
    natural_death: np.ndarray


class Population:
    """The moulting animals, and the juveniles that wait to join them. A step is a month; step 0 is a July."""

    def __init__(self, settings: SimulatorSettings, rng: np.random.Generator, steps: int) -> None:
        self.settings, self.rng = settings, rng
        regions = settings.regions.values()
        curves = [(region.male, region.immature_female or region.male, region.female) for region in regions]
        self._kappa = np.array([[curve.kappa for curve in row] for row in curves])
        self._linf = np.array([[curve.linf for curve in row] for row in curves])
        shares = np.array([region.relative_settlement for region in regions])
        self._shares = shares / shares.sum()
        moults = months_into_year(settings.growth.moult_months)
        self._years_since_moult = dict(zip(moults.tolist(), np.diff(moults, prepend=moults[-1] - 12) / 12, strict=True))
        self._moult_steps = np.flatnonzero(np.isin(np.arange(steps) % 12, moults))
        self._waiting: dict[int, list[Animals]] = defaultdict(list)
        self.animals = self._settlers(0)

    def settle(self, step: int, number: int) -> np.ndarray:
        """Add the settlers of the year that begins at `step`, and return their number in each region.

        Juveniles cannot die, so each is set aside until the first moult at which its curve has passed the
        moulting size.
        """
        settlement, size = self.settings.settlement, self.settings.growth.moulting_size
        settlers = self._settlers(number)
        by_region = np.bincount(settlers.region, minlength=len(self._shares))
        settlers = settlers.take(settlers.linf > size)
        settled = step + self.rng.normal(settlement.time, settlement.time_sd, len(settlers))
        settled += 12 * self.settings.growth.juvenile_delay
        to_grow = settlers.linf - settlement.length
        grown = settled + 12 * np.log(to_grow / (settlers.linf - size)) / settlers.kappa
        moult = np.searchsorted(self._moult_steps, np.maximum(grown, step)).astype(np.int16)
        order = np.argsort(moult, kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(moult))[:-1])
        for joins, group in zip(self._moult_steps.tolist(), groups, strict=False):
            if group.size:
                joining = settlers.take(group)
                joining.length = joining.linf - to_grow[group] * np.exp(-joining.kappa * (joins - settled[group]) / 12)
                self._waiting[joins].append(joining)
        return by_region

    def begin_month(self, step: int, legal_size: float) -> Animals | None:
        """Moult if it is time, and return the new recruits; None if nothing can have changed."""
        moulting = step % 12 in self._years_since_moult
        if not moulting and step % 12:
            return None
        self.animals = animals = self.animals.take(np.flatnonzero(self.animals.survival))
        if moulting:
            joining = self._waiting.pop(step, [])
            for each in [animals, *joining] if self.settings.growth.moult_on_joining else [animals]:
                fraction = -np.expm1(-each.kappa * self._years_since_moult[step % 12])
                each.length += np.maximum(each.linf - each.length, 0) * fraction
            self.animals = animals = animals.joined(joining)
            self._mature(animals)
        new = (animals.recruited == NONE) & (animals.length >= legal_size)
        animals.recruited[new] = step // 12
        return animals.take(np.flatnonzero(new))

    def weight(self, length: np.ndarray) -> np.ndarray:
        return self.settings.weight_a * length**self.settings.weight_b

    def eggs(self, animals: Animals) -> np.ndarray:
        return animals.mature * self.settings.fecundity_a * animals.length**self.settings.fecundity_b

    def selectivity(self, length: np.ndarray) -> np.ndarray:
        curve = self.settings.fishing.selectivity
        return _logistic(curve.slope * (length - curve.length)) if curve else np.ones(len(length))

    def fate_probabilities(self, length: np.ndarray, f: np.ndarray, legal_size: float) -> FateProbabilities:
        """`f` [animal] is the month's F. As hazards, each death has probability rate/Z × (1 - exp(-Z))."""
        caught = f * self.selectivity(length)
        natural = np.full(len(length), self.settings.M / 12)
        landed = caught * (length >= legal_size)
        killed = (caught - landed) * self.settings.fishing.release_mortality
        released = caught - landed - killed
        if self.settings.rates == "probabilities":
            return FateProbabilities(landed, killed, released, natural)
        total = np.maximum(landed + killed + natural, 1e-300)
        share = -np.expm1(-total) / total
        return FateProbabilities(landed * share, killed * share, np.exp(-total) * -np.expm1(-released), natural * share)

    def _settlers(self, number: int) -> Animals:
        region = self.rng.choice(len(self._shares), number, p=self._shares).astype(np.int8)
        female = self.rng.random(number) < self.settings.settlement.female_share
        kappa, linf = self._draw_growth(region, np.where(female, _IMMATURE, _MALE))
        return Animals(
            region=region,
            female=female,
            mature=np.zeros(number, bool),
            kappa=kappa,
            linf=linf,
            length=np.full(number, self.settings.settlement.length),
            recruited=np.full(number, NONE, np.int16),
            tag=np.full(number, NONE, np.int32),
            survival=np.ones(number),
        )

    def _mature(self, animals: Animals) -> None:
        tested = np.flatnonzero(animals.female & ~animals.mature)
        chance = _logistic(self.settings.maturity.slope * (animals.length[tested] - self.settings.maturity.length))
        maturing = tested[self.rng.random(tested.size) < chance]
        animals.mature[maturing] = True
        animals.kappa[maturing], animals.linf[maturing] = self._draw_growth(animals.region[maturing], _MATURE)

    def _draw_growth(self, region: np.ndarray, stage: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
        growth = self.settings.growth
        draws = self.rng.standard_normal(2 * len(region))
        outside = np.flatnonzero(np.abs(draws) > growth.truncation)
        while outside.size:
            draws[outside] = self.rng.standard_normal(outside.size)
            outside = outside[np.abs(draws[outside]) > growth.truncation]
        return (
            self._kappa[region, stage] * (1 + growth.kappa_cv * draws[::2]),
            self._linf[region, stage] * (1 + growth.linf_cv * draws[1::2]),
        )


def _logistic(x: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(x / 2)
