"""Length, weight, maturity and natural mortality by sex and age, from curves or from tables."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np

from assess import Data, Findings, InputError, Parameter

from ..common.curves.equations import von_bertalanffy, weight_at_length
from ..common.curves.forms import interpolation
from ..common.dimensions import Array, Values
from ..common.units import weight_factor
from .fishery import Fishery
from .growth import LengthClasses, known
from .settings import AgeStructuredSettings
from .weights import read_weights

_UNITS = (
    ("at_age", "weight", "weight_unit"),
    ("at_age", "catch_weight", "weight_unit"),
    ("at_age", "spawning_weight", "weight_unit"),
    ("weights", "weight", "weight_unit"),
    ("at_age", "length", "length_unit"),
    ("lengths", "length", "length_unit"),
)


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
        """At the mean length, or from at_age. A column for the `purpose`, such as catch_weight, holds all year."""
        if purpose != "weight" and purpose in self.given:
            return self.unit * self.given[purpose][None, None]
        if "weight" in self.given:
            return self.unit * self._from_table("weight", times)
        a, b = self.dimensions.by_sex(p, "weight_a"), self.dimensions.by_sex(p, "weight_b")
        return self.unit * weight_at_length(self.length(p, times), a, b)

    def _from_table(self, column: str, times: np.ndarray) -> jax.Array:
        """In straight lines between ages, carried on below the first. The plus group grows no more."""
        values, held = self.given[column], self.settings.at_age_timing
        shift = np.zeros(len(times)) if held is None else times - held
        younger = max(2 * values[0] - values[1], 0.0)
        ages = np.append(self.ages[0] - 1, self.ages)
        return jnp.asarray(np.interp(shift[:, None, None] + self.ages, ages, np.append(younger, values)))
