"""What a fleet meets at the times of its samples."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from assess import Data

from ..common.fishing import mean_survival
from .animals import Animals, Chance
from .dynamics import History, Stock, Years
from .fishery import Fishery, row_timings
from .schedules import Schedules
from .selection import Fate, Gear
from .structure import Array, in_years


class Run(NamedTuple):
    """The stock through the years, at one set of parameters."""

    animals: Animals
    fates: list[Fate]
    gear: Gear
    stock: Stock
    years: Years
    history: History
    deviations: jax.Array
    """exp(deviation of recruitment) in each year."""

    def recruitment(self) -> jax.Array:
        schedules, shares = self.animals.schedules, self.stock.life.shares
        youngest = self.history.numbers[:, :: len(schedules.ages)].sum(1)
        return youngest / shares.sum() if schedules.settings.recruitment_time and shares is not None else youngest

    def spawning(self) -> Array:
        """By year and class, what an animal at the start of the year will add to spawning biomass."""
        every = np.arange(len(self.history.numbers))
        return self.stock.life.at_spawning(self.years.spawning, self.history.mortality_in(every))


class Rows:
    """Samples of one fleet. Those with no timing are of the year's catch. Results are by row and sex."""

    def __init__(
        self, fishery: Fishery, fleet: int, positions: np.ndarray, timing: np.ndarray, part: np.ndarray
    ) -> None:
        self.fishery, self.fleet, self.positions, self.timing, self.part = fishery, fleet, positions, timing, part
        self.years = self.biology = in_years(positions)
        """The years whose curves apply, and those whose weights do."""

    def times(self, run: Run) -> np.ndarray:
        """At which lengths and weights are taken."""
        return np.where(np.isnan(self.timing), run.animals.schedules.catch_times[self.fleet], self.timing)

    def alive(self, run: Run, sector: str | None = None) -> Array:
        numbers, timed, schedules = run.history.numbers[self.positions], ~np.isnan(self.timing), run.animals.schedules
        if self.timing.any():
            mortality = run.history.mortality_in(self.positions)
            alive = jnp.exp(-np.nan_to_num(self.timing)[:, None] * mortality) if timed.any() else 1.0
            numbers *= alive if timed.all() else jnp.where(timed[:, None], alive, mean_survival(mortality))
        if (early := self.times(run) < schedules.settings.recruitment_time).any():
            numbers *= ~(early[:, None] & run.stock.life.newest(schedules.structure.size))
        sector = sector or (self.fishery.options[self.fleet].sector if schedules.settings.sectors else "both")
        return schedules.structure.by_sex(numbers, sector)

    def _chances(self, run: Run) -> list[Chance]:
        """Their sum is the chance of being in the sample: discards are those selected less those kept."""
        fate = run.fates[self.fleet]
        if fate.retained is None:
            return [fate.selected.of(self.years)]
        retained, discarded = (1.0 * (self.part == part)[:, None, None] for part in ("retained", "discarded"))
        signed = ((fate.selected, 1 - retained), (fate.kept, retained - discarded))
        return [chance.of(self.years).times(Chance(sign)) for chance, sign in signed if sign.any()]

    def by_age(self, run: Run, at_length: Array | None = None, weighed: bool = False) -> jax.Array:
        """Numbers, each counted as `at_length` or as its weight."""
        animals, times, name = run.animals, self.times(run), self.fishery.fleets[self.fleet]
        purpose = "catch_weight" if name in self.fishery.fishing else "weight"
        chances = [chance.times(Chance(None, at_length)) for chance in self._chances(run)]
        first, *others = (
            animals.weighed(c, times, self.biology, name, purpose) if weighed else animals.counted(c, times)
            for c in chances
        )
        return jnp.asarray(self.alive(run) * sum(others, first))

    def by_length(self, run: Run) -> jax.Array:
        alive, key, parts = self.alive(run), run.animals.key(self.times(run)), []
        for age, length in self._chances(run):
            spread = jnp.einsum("rsa,rsal->rsl", alive if age is None else alive * age, key)
            parts.append(spread if length is None else spread * length)
        return sum(parts[1:], parts[0])


def by_fleet(data: Mapping[str, Data], kind: str, fishery: Fishery) -> Iterator[tuple[str, Data, int]]:
    """The name of each fleet's data of this kind, its rows, and the fleet's number."""
    if kind in data:
        owners = fishery.fleet_of_rows(data[kind])
        for fleet in dict.fromkeys(owners):
            name = kind if len(fishery.fleets) == 1 else f"{kind}_{fleet}"
            yield name, data[kind].select(owners == fleet), fishery.fleets.index(fleet)


def distinct(
    table: Data, timing: float | None, columns: Sequence[str]
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """The first row of each sample, the sample of each row, and as many labels as tell the samples apart."""
    keys = pd.DataFrame({"year": table["year"], "time": row_timings(table, timing)})
    keys = keys.assign(**{column: table[column] for column in columns if column in table})
    groups = keys.groupby(list(keys), dropna=False).ngroup().to_numpy()
    _, first, sample = np.unique(groups, return_index=True, return_inverse=True)
    keys, shown = keys.iloc[first], ["year"]
    for column in keys.columns[1:]:
        if keys.duplicated([*shown, column]).sum() < keys.duplicated(shown).sum():
            shown.append(column)
    return first, sample, {column: keys[column].to_numpy() for column in shown}


def read_rows(table: Data, first: np.ndarray, fleet: int, fishery: Fishery) -> Rows:
    timing = row_timings(table, fishery.timing[fleet])
    positions = fishery.year_positions(table, at_start=timing == 0)
    part = table["part"] if "part" in table else np.full(len(table), "")
    table.refuse(~np.isin(part, ["", "retained", "discarded"]), "part", "write retained, discarded or nothing.")
    if fishery.options[fleet].retention is None:
        table.refuse(part == "discarded", "part", f"settings.fleets.{fishery.fleets[fleet]} has no retention.")
    return Rows(fishery, fleet, positions[first], timing[first], part[first])


def sex_shares(table: Data, sexes: np.ndarray, schedules: Schedules) -> np.ndarray:
    """For each of `sexes`, which of the model's it holds. A blank holds all."""
    modelled = schedules.structure.sexes
    if "sex" in table:
        table.refuse(~np.isin(table["sex"], ["", *modelled]), "sex", "samples by sex need settings.sexes.")
    return np.array([[float(sex in ("", own)) for own in modelled] for sex in sexes])
