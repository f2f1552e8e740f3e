"""The curves that a config names. Each term is a parameter of its own, which may change over the years."""

import jax
import jax.numpy as jnp
import numpy as np

from assess import InputError, Normal, Output, Parameter

from ..common.blocks import BASE, periods
from ..common.curves.named import Axis
from ..common.messages import listed
from .animals import Chance
from .curve_forms import dog_leg, dog_leg_terms, form_of
from .parts import AgeCurve, Varying
from .schedules import Schedules
from .structure import Values


class Variation:
    """Of one parameter. The year after the last catch is as the last."""

    def __init__(self, name: str, settings: Varying, years: np.ndarray) -> None:
        self.name, self.settings, self.years = name, settings, np.append(years, years[-1])
        self.period = periods(settings.blocks or [], self.years)
        self.blocks = [period for period in dict.fromkeys(self.period) if period != BASE]
        first, last = settings.deviations or (0, -1)
        self.deviating = years[(years >= first) & (years <= last)]

    def parameters(self, base: Parameter) -> dict[str, Parameter]:
        declared = {}
        for period in self.blocks:
            effect = Parameter(0.0, phase=2, description=f"the change in {self.name} in the period {period}")
            declared[f"{self.name}_{period}"] = base if self.settings.block_effect == "replace" else effect
        if self.deviating.size:
            about = f"Deviations of {self.name}"
            declared[f"{self.name}_deviations"] = Parameter(
                0.0, by={"year": self.deviating}, phase=3, description=about
            )
            declared[f"{self.name}_sd"] = Parameter(None, scale="log", fixed=True, description="their scale")
        return declared

    def by_year(self, p: Values) -> jax.Array:
        value, settings = p[self.name] * np.ones(len(self.years)), self.settings
        if self.blocks:
            effects, inside = jnp.stack([p[f"{self.name}_{period}"] for period in self.blocks]), self.period != BASE
            effects = jnp.cumsum(effects) if settings.block_effect == "accumulate" else effects
            effect = (self.period[:, None] == np.array(self.blocks)).astype(float) @ effects
            value = (
                jnp.where(inside, effect, value)
                if settings.block_effect == "replace"
                else _apply(settings.block_effect, value, effect)
            )
        if self.deviating.size:
            year = np.minimum(self.years, self.deviating[-1]) if settings.keep_last else self.years
            counts = year[:, None] == self.deviating
            if settings.deviation_effect == "random_walk":
                counts = (year[:, None] >= self.deviating) & counts.any(1, keepdims=True)
            effect = p[f"{self.name}_sd"] * (counts.astype(float) @ p[f"{self.name}_deviations"])
            value = _apply(settings.deviation_effect, value, effect)
        return value


def _apply(how: str, value: jax.Array, effect: jax.Array) -> jax.Array:
    return value * jnp.exp(effect) if how == "multiply" else value + effect


class Curves:
    def __init__(self, schedules: Schedules, years: np.ndarray) -> None:
        settings, classes = schedules.settings, schedules.classes
        self.settings, self.sexes = settings.curves, np.array(schedules.structure.sexes)
        self.axes = {"age": Axis("age", schedules.ages, schedules.ages.astype(float))}
        if classes:
            self.axes["length"] = Axis("length", classes.lower, classes.middle)
        self.declared: dict[str, Parameter] = {}
        for name, curve in self.settings.items():
            self._declare(name, curve)
        self.varying = {name: Variation(name, varying, years) for name, varying in settings.varying.items()}
        for name, variation in self.varying.items():
            if name not in self.declared:
                raise InputError(
                    f"settings.varying.{name}: only a parameter of settings.curves can vary: "
                    f"{listed(self.declared, 30) or 'none'}."
                )
            self.declared |= variation.parameters(self.declared[name])

    def _declare(self, name: str, curve: AgeCurve) -> None:
        if curve.over not in self.axes:
            raise InputError(f"settings.curves.{name}.over: length needs settings.growth.")
        terms = form_of(curve, self.axes[curve.over]).terms
        if curve.dog_leg and len(self.sexes) == 1:
            raise InputError(f"settings.curves.{name}.dog_leg: it needs settings.sexes.")
        for term, about in (terms | (dog_leg_terms(self.axes[curve.over]) if curve.dog_leg else {})).items():
            self.declared[f"{name}_{term}"] = Parameter(
                about.start, scale=about.scale, fixed=about.fixed, phase=2, description=f"{term} of the curve {name}"
            )
        for term in curve.offsets:
            if term not in (*terms, "height") or len(self.sexes) == 1:
                raise InputError(
                    f"settings.curves.{name}.offsets: it needs settings.sexes, and terms among "
                    f"{listed([*terms, 'height'])}."
                )
            words = f"the {curve.offset_sex} offset of {term} of the curve {name}"
            self.declared[f"{name}_{term}_{curve.offset_sex}"] = Parameter(
                float(term == "height"), phase=2, description=words
            )

    def values(self, p: Values) -> dict[str, Chance]:
        return {name: self._curve(name, curve, p) for name, curve in self.settings.items()}

    def _curve(self, name: str, curve: AgeCurve, p: Values) -> Chance:
        def by_year(parameter: str) -> jax.Array:
            return (self.varying[parameter].by_year(p) if parameter in self.varying else p[parameter]).reshape(-1, 1, 1)

        axis, own = self.axes[curve.over], (self.sexes == curve.offset_sex)[:, None]
        form = form_of(curve, axis)
        terms = {term: by_year(f"{name}_{term}") for term in form.terms}
        for term in curve.offsets:
            offset = by_year(f"{name}_{term}_{curve.offset_sex}")
            terms[term] = jnp.where(own, offset, 1.0) if term == "height" else terms[term] + own * offset
        # The plateau has a height of its own, which leaves its first end where it is.
        height = 1.0 if curve.form == "double_normal_plateau" else terms.pop("height", 1.0)
        first, last = curve.between or (-np.inf, np.inf)
        values = form.function(axis.x, **terms) * (height * ((axis.lower >= first) & (axis.lower <= last))[None, None])
        if curve.dog_leg:
            ratio = dog_leg(axis, **{term: by_year(f"{name}_{term}") for term in dog_leg_terms(axis)})
            values = values * jnp.where(own, ratio, 1.0)
            values = values / values.max((1, 2), keepdims=True)
        return Chance(values) if curve.over == "age" else Chance(None, values)

    def penalise(self, out: Output) -> None:
        for name, variation in self.varying.items():
            if variation.deviating.size:
                out.process(f"{name}_deviations", Normal(0.0, 1.0))
