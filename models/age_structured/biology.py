"""Growth, weight, maturity and natural mortality by sex and age, from curves or from tables."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from assess import Data, Findings, InputError, Parameter

from ..common.bins import midpoints
from ..common.curves.equations import length_shares, logistic, von_bertalanffy, weight_at_length
from ..common.curves.forms import interpolation
from ..common.dimensions import Array, Values, Years, every_year, needed_rules, rule_in_force, rules_of
from ..common.time_varying import for_years
from ..common.units import weight_factor
from .dimensions import Dimensions
from .fishery import Fishery
from .settings import AgeStructuredSettings, Growth

_FECUNDITY: dict[str, Callable[[np.ndarray, Array, Array, Array], Array]] = {
    "per_weight": lambda length, weight, a, b: weight * (a + b * weight),
    "power_of_length": lambda length, weight, a, b: a * length**b,
    "power_of_weight": lambda length, weight, a, b: a * weight**b,
    "linear_in_length": lambda length, weight, a, b: jnp.maximum(a + b * length, 0.0),
    "linear_in_weight": lambda length, weight, a, b: jnp.maximum(a + b * weight, 0.0),
}
_UNITS = (
    ("at_age", "weight", "weight_unit"),
    ("at_age", "catch_weight", "weight_unit"),
    ("at_age", "spawning_weight", "weight_unit"),
    ("weights", "weight", "weight_unit"),
    ("at_age", "length", "length_unit"),
    ("lengths", "length", "length_unit"),
)
_PURPOSES = ["stock", "catch", "spawning_output"]


def known(description: str, unit: str = "", positive: bool = True) -> Parameter:
    """Biology has no defaults, since a forgotten value would pass unseen."""
    return Parameter(None, scale="log" if positive else "linear", fixed=True, unit=unit, description=description)


class LengthClasses:
    def __init__(self, settings: Growth, dimensions: Dimensions) -> None:
        self.settings, self.ages, self.by_sex = settings, dimensions.ages, dimensions.by_sex
        self.lower = np.array(settings.length_classes)
        self.middle = midpoints(self.lower)

    def parameters(self, unit: str) -> dict[str, Parameter]:
        spread = self.settings.spread[:2].upper()
        return {
            "length_young": known("length at young_age", unit, positive=False),
            "length_old": known("length at old_age", unit),
            "kappa": known("von Bertalanffy growth rate", "per year"),
            "spread_young": known(f"{spread} of length at young_age"),
            "spread_old": known(f"{spread} of length at old_age"),
        }

    def asymptote(self, p: Values) -> jax.Array:
        young, old, kappa = (self.by_sex(p, name) for name in ("length_young", "length_old", "kappa"))
        if self.settings.old_age is None:
            return old
        return young + (old - young) / -jnp.expm1(-kappa * (self.settings.old_age - self.settings.young_age))

    def stepped(self, times: np.ndarray) -> np.ndarray:
        steps = self.settings.steps_per_year
        return times if steps is None else np.floor(times * steps + 1e-4) / steps

    def mean(self, p: Values, times: np.ndarray) -> jax.Array:
        """The mean length, by [year or time of year, sex, age]."""
        settings, ages, time = self.settings, self.ages, self.stepped(times)[:, None, None]
        young, kappa, linf = self.by_sex(p, "length_young"), self.by_sex(p, "kappa"), self.asymptote(p)
        age = np.maximum(ages + time, settings.from_age)
        length = von_bertalanffy(age - settings.young_age, linf, kappa, young)
        if span := settings.young_age - settings.from_age:
            early = self.lower[0] + (young - self.lower[0]) * (age - settings.from_age) / span
            length = jnp.where(age < settings.young_age, early, length)
        if settings.plus_group_decay is None:
            return length
        # The share of the way to the asymptote that each older age has still to grow.
        linear = settings.plus_group_growth == "linear"
        older = np.arange((1 if linear else 2) * ages[-1] + 1)
        left = 1 - older / ages[-1] if linear else jnp.exp(-kappa * older)
        numbers = np.exp(-settings.plus_group_decay * older)
        mean_left = (left * numbers).sum(-1, keepdims=True) / numbers.sum()
        return jnp.where(ages == ages[-1], linf - (linf - length) * mean_left, length)

    def key(self, p: Values, times: np.ndarray) -> jax.Array:
        """The age-length key: by [year or time, sex, age, length class], the share of that age in that class."""
        settings, ages, mean = self.settings, self.ages, self.mean(p, times)
        young, old, first, last = (
            self.by_sex(p, name) for name in ("length_young", "length_old", "spread_young", "spread_old")
        )
        age = ages + self.stepped(times)[:, None, None]
        old_age = min(settings.old_age or np.inf, ages[-1] + settings.from_age)
        along: Array = (age - settings.young_age) / (old_age - settings.young_age)
        if settings.spread.endswith("length"):
            along = (mean - young) / (old - young)
        spread = first + (last - first) * jnp.where(age < settings.young_age, 0.0, jnp.where(age < old_age, along, 1.0))
        sd = settings.added_sd + (spread * mean if settings.spread.startswith("cv") else spread)
        return length_shares(mean, sd, self.lower)

    def weight(self, p: Values) -> jax.Array:
        """By [year, sex, length class], in weight_unit."""
        return self.by_sex(p, "weight_a") * self.middle ** self.by_sex(p, "weight_b")

    def fecundity(self, p: Values) -> Array:
        """The spawning output of a mature female, by [year, 1, length class]."""
        weight, form = self.weight(p)[:, :1], self.settings.fecundity
        if form == "weight":
            return weight
        return _FECUNDITY[form](self.middle, weight, self.by_sex(p, "fecundity_a"), self.by_sex(p, "fecundity_b"))


class Schedules:
    """Results are by [year or row, sex, age], at one of `times` of year for each. Weights are in the catch's unit."""

    def __init__(self, settings: AgeStructuredSettings, data: Mapping[str, Data], fishery: Fishery) -> None:
        self.settings, self.dimensions, self.ages = settings, fishery.dimensions, fishery.dimensions.ages
        table = data.get("at_age")
        for name, column, setting in _UNITS:
            if name in data:
                data[name].require_unit(column, getattr(settings, setting), setting)
        self.given = {column: self.by_age(table, column) for column in table.frame} if table else {}
        self.unit = weight_factor(settings.weight_unit, settings.catch_unit)
        self.tabled = read_weights(data["weights"], fishery) if "weights" in data else {}
        self.classes = LengthClasses(settings.growth, self.dimensions) if settings.growth else None
        growth = tuple(self.classes.parameters("")) if self.classes else ()
        self.growth_varies = any(name.startswith(growth) for name in settings.varying)
        self.weighed = "weight" in self.given or ("stock", "") in self.tabled
        self.grows = "length" not in self.given and (not self.weighed or "lengths" in data or bool(self.classes))
        self.has_lengths = self.grows or "length" in self.given
        self.matures = ("spawning_output", "") not in self.tabled
        offset = settings.catch_weight_offset
        in_season = self.dimensions.season_starts + (offset or 0.0) * self.dimensions.season_lengths
        own = np.array([np.nan if timing is None or offset is not None else timing for timing in fishery.timing])
        self.catch_times = np.where(np.isnan(own), in_season[:, None], own)
        """[season, fleet]: the time of year of the lengths and weights in the catch."""
        self.length_moves = self.grows or ("length" in self.given and settings.at_age_timing is not None)
        self.weight_moves = settings.at_age_timing is not None if self.weighed else self.length_moves
        self._check()

    def _check(self) -> None:
        settings = self.settings
        for setting, applies in (
            ("catch_weight_offset", self.length_moves or self.weight_moves),
            ("spawning_weight_offset", self.weight_moves and "spawning_weight" not in self.given),
        ):
            if getattr(settings, setting) and not applies:
                raise InputError(
                    f"settings.{setting}: it moves along the growth curve, which data.at_age replaces. "
                    "Leave it out, or say in settings.at_age_timing when the table's length and weight hold."
                )
        mortality = settings.natural_mortality
        lorenzen = mortality.lorenzen_age if mortality else None
        sizes = self.given.keys() & {"length", "weight", "catch_weight", "spawning_weight"}
        for bad, cause in (
            (
                self.classes and sizes,
                "settings.growth: leave lengths and weights out of data.at_age; see data.weights.",
            ),
            (mortality and "M" in self.given, "settings.natural_mortality: data.at_age gives M too. Keep one."),
            (
                "M_male" in self.given and not ("M" in self.given and settings.sexes),
                "data.at_age: M_male needs M, and settings.sexes.",
            ),
            (
                lorenzen is not None and not (self.classes and lorenzen in self.ages),
                "settings.natural_mortality.lorenzen_age: it needs settings.growth, and must be one of the ages.",
            ),
            (
                "maturity" not in self.given
                and self.matures
                and settings.maturity == "logistic_at_length"
                and not self.classes,
                "settings.maturity: logistic_at_length needs settings.growth.",
            ),
        ):
            if bad:
                raise InputError(cause)

    def summarise(self, out: Findings) -> None:
        if (
            self.settings.catch_weight_offset
            and not self.classes
            and ("catch_weight" in self.given or not self.weight_moves)
        ):
            out.warn(
                "settings.catch_weight_offset does not move the weights in the catch, which data.at_age gives. "
                "Its column catch_weight is for weights that differ from the stock's."
            )

    def by_age(self, table: Data, column: str) -> np.ndarray:
        span = f"the model's ages, {self.ages[0]}-{self.ages[-1]}"
        table.refuse(~np.isin(table["age"], self.ages), "age", f"outside {span}; see settings.min_age and max_age.")
        if (absent := np.setdiff1d(self.ages, table["age"])).size:
            raise InputError(f"{table.source}: there is no row for age {absent[0]}, one of {span}.")
        return table[column].astype(float)

    def mortality_parameters(self) -> dict[str, Parameter]:
        mortality = self.settings.natural_mortality
        names = [f"M_at_{age:g}" for age in mortality.at] if mortality and mortality.at else ["M"]
        declared = Parameter(None, scale="log", unit="per year", description="natural mortality")
        return {} if "M" in self.given else dict.fromkeys(names, declared)

    def parameters(self, sizes_observed: bool) -> dict[str, Parameter]:
        settings, length = self.settings, self.settings.length_unit
        parameters: dict[str, Parameter] = {}
        if self.classes:
            parameters |= self.classes.parameters(length)
        elif self.grows:
            parameters["linf"] = known("asymptotic length", length)
            parameters["kappa"] = known("von Bertalanffy growth rate", "per year")
            parameters["length_at_zero"] = known("length at age 0", length, positive=False)
        if not self.weighed or (self.classes and (self.matures or sizes_observed)):
            parameters["weight_a"] = known(f"weight in {settings.weight_unit} is weight_a × length^weight_b")
            parameters["weight_b"] = known("the power of length in weight")
        if self.matures and "maturity" not in self.given:
            by, unit = ("length", length) if settings.maturity == "logistic_at_length" else ("age", "years")
            parameters[f"maturity_{by}"] = known(f"{by} at maturity", unit, positive=False)
            if settings.maturity != "knife_edge":
                parameters["maturity_width"] = known("width of the maturity curve", unit)
        if self.matures and self.classes and self.classes.settings.fecundity != "weight":
            parameters |= {f"fecundity_{term}": known(f"{term} of fecundity", positive=False) for term in "ab"}
        return parameters

    def natural(self, p: Values) -> Array:
        """M per year."""
        by_sex, mortality = self.dimensions.by_sex, self.settings.natural_mortality
        if "M" in self.given:
            return np.array([[self.given[name] for name in ("M", "M_male") if name in self.given]])
        if mortality is None:
            return by_sex(p, "M")
        if mortality.lorenzen_age is None:
            terms = zip(self.mortality_parameters(), interpolation(self.ages, mortality.at), strict=True)
            return jnp.asarray(sum(by_sex(p, name) * share for name, share in terms))
        assert self.classes
        # The integral of 1/length over the year of growth that follows mid-year.
        gain = self.classes.asymptote(p) * jnp.expm1(by_sex(p, "kappa"))
        shape = jnp.log1p(gain / self.length(p, np.array([0.5])))
        return by_sex(p, "M") * shape / shape[..., [mortality.lorenzen_age - self.ages[0]]]

    def length(self, p: Values, times: np.ndarray) -> Array:
        if self.classes:
            return self.classes.mean(p, times)
        if not self.grows:
            return self._from_table("length", times)
        terms = (self.dimensions.by_sex(p, name) for name in ("linf", "kappa", "length_at_zero"))
        return von_bertalanffy(times[:, None, None] + self.ages, *terms)

    def weight(self, p: Values, times: np.ndarray, purpose: str = "weight") -> Array:
        """Weight at the mean length, or from at_age. Its column for a `purpose`, like catch_weight, holds all year."""
        if purpose != "weight" and purpose in self.given:
            return self.unit * self.given[purpose][None, None]
        if "weight" in self.given:
            return self.unit * self._from_table("weight", times)
        a, b = self.dimensions.by_sex(p, "weight_a"), self.dimensions.by_sex(p, "weight_b")
        return self.unit * weight_at_length(self.length(p, times), a, b)

    def _from_table(self, column: str, times: np.ndarray) -> jax.Array:
        """A column of at_age at these times, interpolated between ages. The plus group grows no more."""
        values, held = self.given[column], self.settings.at_age_timing
        shift = np.zeros(len(times)) if held is None else times - held
        younger = max(2 * values[0] - values[1], 0.0)
        ages = np.append(self.ages[0] - 1, self.ages)
        return jnp.asarray(np.interp(shift[:, None, None] + self.ages, ages, np.append(younger, values)))


class Factors(NamedTuple):
    """A factor by [year, sex, age] times a factor by [year, sex, length class]. None stands for 1."""

    age: Array | None = None
    length: Array | None = None

    def times(self, other: "Factors") -> "Factors":
        return Factors(*(b if a is None else a if b is None else a * b for a, b in zip(self, other, strict=True)))

    def of(self, years: Years) -> "Factors":
        return Factors(*(None if factor is None else years(factor) for factor in self))


class Biology:
    """Results are by [year, sex, age], for the chosen `years`. `times` holds one time of year, or one for each."""

    def __init__(self, schedules: Schedules, p: Values, years: Years = every_year, keys: dict | None = None) -> None:
        self.schedules, self.p, self.years = schedules, for_years(p, years), years
        self._keys: dict[float, jax.Array] = {} if keys is None else keys

    def of(self, years: Years) -> "Biology":
        """Some of the years, such as those of a table's rows. Age-length keys that hold in all of them are shared."""
        return Biology(self.schedules, self.p, years, self._keys)

    def age_length_key(self, times: np.ndarray) -> jax.Array:
        """[year, sex, age, length class]: the share of each age that is in each class."""
        classes = self.schedules.classes
        assert classes
        if self.schedules.growth_varies:
            return classes.key(self.p, times)
        distinct, place = np.unique(classes.stepped(times), return_inverse=True)
        for time in sorted(set(distinct) - self._keys.keys()):
            self._keys[time] = classes.key(self.p, np.array([time]))
        keys = [self._keys[time] for time in distinct]
        return keys[0] if len(keys) == 1 else jnp.concatenate(keys)[place]

    def mean(self, factors: Factors, times: np.ndarray) -> Array:
        """The mean of the factors over the lengths of each age."""
        if factors.length is None:
            return np.ones((1, 1, len(self.schedules.ages))) if factors.age is None else factors.age
        over_lengths = jnp.einsum("rsal,rsl->rsa", self.age_length_key(times), factors.length)
        return over_lengths if factors.age is None else factors.age * over_lengths

    def mean_weight(self, factors: Factors, times: np.ndarray, fleet: str = "", purpose: str = "weight") -> Array:
        """The mean of the factors times weight, in the unit of the catch."""
        schedules = self.schedules
        table = schedules.tabled.get(("catch", fleet))
        if table is None and (purpose == "weight" or purpose not in schedules.given):
            table = schedules.tabled.get(("stock", ""))
        if table is not None:
            weight = Factors(self.years(schedules.unit * table))
        elif schedules.classes:
            weight = Factors(None, schedules.unit * schedules.classes.weight(self.p))
        else:
            weight = Factors(schedules.weight(self.p, times, purpose))
        return self.mean(factors.times(weight), times)

    def maturity(self) -> Factors:
        schedules, ages = self.schedules, self.schedules.ages[None, None]

        def term(name: str) -> jax.Array:
            return schedules.dimensions.by_sex(self.p, f"maturity_{name}")

        if "maturity" in schedules.given:
            mature = Factors(schedules.given["maturity"][None, None])
        elif "maturity_length" in self.p and schedules.classes:
            mature = Factors(None, logistic(schedules.classes.middle, term("length"), term("width")))
        elif "maturity_width" in self.p:
            mature = Factors(logistic(ages, term("age"), term("width")))
        else:
            mature = Factors(jnp.where(ages >= term("age"), 1.0, 0.0))
        first = schedules.settings.first_mature_age
        return mature.times(Factors(1.0 * (ages >= first))) if first else mature

    def spawning(self, times: np.ndarray | None = None) -> Array:
        """Spawning output per animal. With spawning_time or spawning_weight_offset, `times` is not used."""
        schedules, settings = self.schedules, self.schedules.settings
        own = settings.spawning_weight_offset or settings.spawning_time if schedules.matures else 0.0
        times = np.array([own]) if own or times is None else times
        if not schedules.matures:
            output = self.years(schedules.unit * schedules.tabled["spawning_output", ""])
        elif schedules.classes:
            eggs = Factors(None, schedules.unit * schedules.classes.fecundity(self.p))
            output = self.mean(self.maturity().times(eggs), times)
        else:
            output = self.mean_weight(self.maturity(), times, purpose="spawning_weight")
        return output[:, :1] * np.array([[1.0], [0.0]]) if settings.sexes else output


def read_weights(table: Data, fishery: Fishery) -> dict[tuple[str, str], np.ndarray]:
    """By purpose and fleet, an array by year, sex and age. The years run to the one after the last catch."""
    table.refuse(~np.isin(table["purpose"], _PURPOSES), "purpose", f"choose from {', '.join(_PURPOSES)}.")
    dimensions = fishery.dimensions
    ages, span = dimensions.ages, f"{dimensions.ages[0]}-{dimensions.ages[-1]}"
    table.refuse(~np.isin(table["age"], ages), "age", f"outside the model's ages, {span}.")
    if "fleet" in table:
        fishery.fleet_of_rows(table.select(table["fleet"] != ""))
        table.refuse((table["fleet"] != "") & (table["purpose"] != "catch"), "fleet", "only a catch has a fleet.")
    if "sex" in table:
        table.refuse(~np.isin(table["sex"], ["", *dimensions.sexes]), "sex", "it needs settings.sexes.")
    rules, row = rules_of(table, ["purpose", "fleet", "sex", "year"])
    values = np.full((len(rules), len(ages)), np.nan)
    values[row, table["age"] - ages[0]] = table["weight"]
    table.refuse(np.isnan(values).any(1)[row], "purpose", f"these weights need every age, {span}.")

    weights, years = {}, np.append(fishery.years, fishery.years[-1] + 1)
    for purpose, fleet in [("stock", ""), ("spawning_output", ""), *(("catch", name) for name in fishery.fleets)]:
        sexes = dimensions.sexes[:1] if purpose == "spawning_output" else dimensions.sexes
        cells = pd.MultiIndex.from_product([years, sexes], names=["year", "sex"]).to_frame(index=False)
        cells = cells.assign(purpose=purpose, fleet=fleet)
        if (rule_in_force(rules, cells, ["purpose", "fleet", "sex"]) < 0).all():
            continue
        by_year = values[needed_rules(table, rules, cells, "row of weights")].reshape(len(years), len(sexes), -1)
        weights[purpose, fleet] = by_year[:1] if (by_year == by_year[0]).all() else by_year
    return weights
