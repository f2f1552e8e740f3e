"""One curve over age or length that a config declares by name, or that a table gives.

Two uses of one name share its parameters, which is how one fleet mirrors another.
"""

from collections.abc import Collection
from typing import Literal, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from assess import Data, InputError, Parameter

from ..dimensions import Blocks, Rising, Span, Values, periods, rule_in_force
from ..messages import listed
from ..released_keys import RenamedSettings
from ..time_varying import by_year
from .forms import NEEDING_AT, Axis, Form, FormName, Term, dog_leg, form_of


class CurveSettings(RenamedSettings):
    form: FormName = Field("logistic", description="Its equation, whose terms are the parameters CURVE_TERM.")
    over: Literal["age", "length"] | None = Field(None, description="By default, the classes that the model follows.")
    by: list[str] = Field([], description="The labels, such as sex or region, whose values get their own parameters.")
    blocks: Blocks | None = Field(
        None, description="The first year of each time block with its own parameters; or {first year: its name}."
    )
    at: Rising = Field([], description="Where each step or new value begins, or the knots of an interpolated curve.")
    ends: list[Literal["first", "last"]] = Field(
        [], description="The ends of double_normal_plateau whose heights are parameters."
    )
    start: float | None = Field(None, description="The first end of double_normal_plateau, if not the first class.")
    between: Span | None = Field(None, description="It is 0 outside these ages, or lower edges of length classes.")
    free_classes: int = Field(0, ge=0, description="This many of the first classes have free values instead.")
    relative_to: Literal["last"] | float | None = Field(
        None, description="Divide the curve by its value in the last class, or in the class that holds this."
    )
    offsets: list[str] = Field(
        [], description="The terms to which CURVE_TERM_SEX is added for one sex. The offset of `height` multiplies."
    )
    dog_leg: bool = Field(False, description="One sex has the other's curve times a ratio that changes along it.")
    offset_sex: Literal["male", "female"] = Field("male", description="The sex that has the offsets or the dog leg.")

    @model_validator(mode="after")
    def _at_suits_the_form(self) -> Self:
        if bool(self.at) != (self.form in NEEDING_AT):
            raise ValueError(f"`at` is needed by the forms {listed(NEEDING_AT)}, and by no other")
        return self


class CurveContext(NamedTuple):
    """What a model tells its curves."""

    axes: dict[str, Axis]
    """By the value of `over`. The first is the model's own."""
    years: np.ndarray
    two_sexes: bool
    varying: Collection[str] = ()
    """The parameters that change over the years."""
    phase: int = 1
    value_suffix: str = ""
    """What follows a curve's name in that of its term `value`."""


class Curve:
    """It has parameters for each combination of labels and time block in which it is used."""

    def __init__(self, name: str, settings: CurveSettings, context: CurveContext) -> None:
        self.name, self.settings, self.context = name, settings, context
        self.over = str(settings.over or next(iter(context.axes)))
        self._check()
        self.axis = axis = context.axes[self.over]
        self.form = form_of(settings.form, axis, settings.at, list(settings.ends), settings.start)
        self.terms = dict(self.form.terms)
        if settings.free_classes:
            self.terms["first"] = Term(0.5, places=axis.lower[: settings.free_classes])
        if settings.dog_leg:
            self.terms |= dog_leg(axis).terms
        for term in settings.offsets:
            if term not in (known := [*self.form.terms, "height"]):
                raise InputError(f"settings.curves.{name}.offsets: it needs terms among {listed(known)}.")
            self.terms[f"{term}_{settings.offset_sex}"] = Term(float(term == "height"), "linear")
        self.upper: float | None = None
        """The default bound of its free values."""
        self._combinations: dict[tuple[str, ...], int] = {}
        self._columns = [*settings.by, *["period"] * (settings.blocks is not None)]
        varies = any(self._name(term) in context.varying for term in self.terms)
        self._shape = len(context.years) + 1 if varies else 1, 2 if settings.offsets or settings.dog_leg else 1
        """The years and the sexes that have values of their own. The second sex is the one with the offsets."""

    def _check(self) -> None:
        settings, context, setting = self.settings, self.context, f"settings.curves.{self.name}"
        if self.over not in context.axes:
            raise InputError(f"{setting}.over: the model has no classes of {self.over}. Length needs settings.growth.")
        if late := [year for year in settings.blocks or () if year > context.years[-1]]:
            raise InputError(f"{setting}.blocks: {late[0]} is after the last year, {context.years[-1]}.")
        if settings.free_classes >= (classes := len(context.axes[self.over].x)):
            raise InputError(f"{setting}.free_classes: there are only {classes} classes.")
        if (settings.offsets or settings.dog_leg) and not context.two_sexes:
            raise InputError(f"{setting}.{'dog_leg' if settings.dog_leg else 'offsets'}: it needs two settings.sexes.")

    def rows(self, cells: pd.DataFrame) -> np.ndarray:
        """The row of `values` for each cell."""
        if unknown := [label for label in self.settings.by if label not in cells or label == "year"]:
            known = ", ".join(label for label in cells if label != "year")
            raise InputError(f"settings.curves.{self.name}.by: '{unknown[0]}' is not one of {known}.")
        year = cells["year"].to_numpy()
        if self.settings.blocks is not None:
            cells = cells.assign(period=periods(self.settings.blocks, year))
        keys = map(tuple, cells[self._columns].to_numpy(str).tolist())
        combination = np.array([self._combinations.setdefault(key, len(self._combinations)) for key in keys], dtype=int)
        offset = (cells["sex"] == self.settings.offset_sex).to_numpy(int) if self._shape[1] > 1 else 0
        within = np.ravel_multi_index((year - self.context.years[0], offset), self._shape, mode="clip")
        return combination * np.prod(self._shape) + within

    def parameters(self) -> dict[str, Parameter]:
        return {self._name(name): self._parameter(name, term) for name, term in self.terms.items()}

    def values(self, p: Values) -> jax.Array:
        """By row and class. The rows run over the combinations of labels, the years and the sexes."""
        settings, lower, count = self.settings, self.axis.lower, len(self._combinations)

        def read(term: str) -> jax.Array:
            yearly = by_year(p, self._name(term))
            return yearly.reshape(len(yearly), count, 1, -1).swapaxes(0, 1)

        def terms_of(form: Form) -> dict[str, jax.Array]:
            return {term: read(term) for term in form.terms}

        terms, offset_sex = terms_of(self.form), np.array([[False], [True]])
        for term in settings.offsets:
            offset = read(f"{term}_{settings.offset_sex}")
            terms[term] = jnp.where(offset_sex, offset, 1.0) if term == "height" else terms[term] + offset_sex * offset
        # The plateau has a height of its own, which leaves its first end where it is.
        height = None if settings.form == "double_normal_plateau" else terms.pop("height", None)
        shape = count, *self._shape, len(lower)
        values = jnp.broadcast_to(self.form.function(self.axis.x, **terms), shape)
        if free := settings.free_classes:
            values = jnp.concatenate([jnp.broadcast_to(read("first"), (*shape[:-1], free)), values[..., free:]], -1)
        if settings.relative_to is not None:
            size = np.inf if settings.relative_to == "last" else settings.relative_to
            values /= values[..., max(np.searchsorted(lower, size, side="right") - 1, 0), None]
        if height is not None:
            values *= height
        if settings.between:
            values *= (lower >= settings.between[0]) & (lower <= settings.between[1])
        if settings.dog_leg:
            ratio = dog_leg(self.axis)
            values *= jnp.where(offset_sex, ratio.function(self.axis.x, **terms_of(ratio)), 1.0)
            values /= values.max((2, 3), keepdims=True)
        return values.reshape(-1, len(lower))

    def in_last_year(self, p: Values) -> tuple[jax.Array, dict[str, np.ndarray]]:
        """The values by class, and the labels of any axes before it."""
        values, labels = self.values(p).reshape(-1, *self._shape, len(self.axis.x))[:, -1], self._labels
        values = values if self._shape[1] > 1 else values[:, 0]
        sexes = {"offset": np.array(["none", self.settings.offset_sex])} if self._shape[1] > 1 else {}
        return values if labels else values[0], labels | sexes

    @property
    def _labels(self) -> dict[str, np.ndarray]:
        return {label: np.array([key[i] for key in self._combinations]) for i, label in enumerate(self._columns)}

    def _name(self, term: str) -> str:
        return self.name + self.context.value_suffix if term == "value" else f"{self.name}_{term}"

    def _parameter(self, name: str, term: Term) -> Parameter:
        by = self._labels | ({} if term.places is None else {self.axis.name: term.places})
        shape = (len(self._combinations),) * bool(self._columns) + (() if term.places is None else term.places.shape)
        # With no start, the shape must come from the labels, and several of them on one axis would hide it.
        needed = None if len(self._columns) < 2 else np.full(shape, np.nan)
        return Parameter(
            needed if term.start is None else np.full(shape, term.start),
            upper=self.upper if name in ("value", "first") else None,
            scale=term.scale,
            fixed=term.fixed,
            phase=self.context.phase,
            by=by or None,
            description=f"{name} of the {self.settings.form} curve {self.name}",
        )


class GivenCurve:
    """A curve from a long table with the columns `value` and the axis's name, and perhaps `year` and labels."""

    def __init__(self, name: str, table: Data, axis: Axis, labels: list[str]) -> None:
        self.name, self.table = name, table
        self._labels = [label for label in labels if label in table]
        place = np.abs(table[axis.name][:, None] - axis.lower).argmin(1)
        stray = ~np.isclose(table[axis.name], axis.lower[place])
        table.refuse(stray, axis.name, "it is not the lower edge of one of the model's classes.")
        keys = ["name", *self._labels, *["year"] * ("year" in table)]
        row = table.frame.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()
        self._rules = table.frame.drop_duplicates(keys)
        self._values = np.full((len(self._rules), len(axis.x)), np.nan)
        self._values[row, place] = table["value"]
        table.refuse(np.isnan(self._values).any(1)[row], "name", "this curve needs a value for every class.")

    def rows(self, cells: pd.DataFrame) -> np.ndarray:
        found = rule_in_force(self._rules, cells, self._labels)
        if (found < 0).any():
            cell = cells[found < 0].iloc[0]
            where = ", ".join(f"{label} {cell[label]}" for label in (*self._labels, "year"))
            raise InputError(f"{self.table.source}: '{self.name}' has no row for {where}, or for an earlier year.")
        return found

    def values(self, p: Values) -> np.ndarray:
        return self._values
