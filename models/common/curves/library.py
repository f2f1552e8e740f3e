"""The curves that a config declares by name or a table gives, and which apply in each year, season, sex or fleet.

Two uses of one name share its parameters, which is how one fleet mirrors another.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, model_validator

from assess import Data, InputError, Parameter

from ..dimensions import Blocks, Rising, Span, Values, classes_of, needed_rules, periods, pick, rules_of
from ..messages import listed
from ..released_keys import RenamedSettings
from ..time_varying import by_year
from .forms import NEEDING_AT, Axis, Form, FormName, Term, dog_leg, form_of

Product = NonNegativeFloat | str | list[NonNegativeFloat | str]
"""A number, a curve's name, or a list of them to multiply."""
Use = Product | dict[str, Product]
"""The same everywhere, or by label: {male: a, "female,winter": b}. The key that names the most labels wins."""

Factor = tuple[str | float, int]
"""A curve's name and one of its rows, or a number and 0."""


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
    """The classes, years and naming rules that a model gives its curves."""

    axes: dict[str, Axis]
    """By the value of `over`. The first is the model's own."""
    years: np.ndarray
    two_sexes: bool
    varying: Collection[str] = ()
    """The parameters that change over the years."""
    phase: int = 1
    value_suffix: str = ""
    """What follows a curve's name in that of its term `value`."""

    @property
    def own_axis(self) -> str:
        return next(iter(self.axes))


class Curve:
    """One declared curve. It has parameters for each combination of labels and time block in which it is used."""

    def __init__(self, name: str, settings: CurveSettings, context: CurveContext) -> None:
        self.name, self.settings, self.context = name, settings, context
        self.over: str = settings.over or context.own_axis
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
        self._rules, row = rules_of(table, [*labels, "year"])
        self._values = np.full((len(self._rules), len(axis.x)), np.nan)
        self._values[row, classes_of(table, axis.name, axis.lower)] = table["value"]
        table.refuse(np.isnan(self._values).any(1)[row], "name", "this curve needs a value for every class.")

    def rows(self, cells: pd.DataFrame) -> np.ndarray:
        return needed_rules(self.table, self._rules, cells, f"row of '{self.name}'")

    def values(self, p: Values) -> np.ndarray:
        return self._values


@dataclass(frozen=True)
class Lookup:
    """The distinct products of curves that a use needs, and the position of each cell's product among them."""

    products: list[tuple[Factor, ...]]
    index: np.ndarray
    over: str

    def is_zero(self) -> np.ndarray:
        """The cells in which the product is 0 whatever the parameters."""
        return np.array([(0.0, 0) in product for product in self.products])[self.index]

    def is_one(self) -> np.ndarray:
        return np.array([set(product) <= {(1.0, 0)} for product in self.products])[self.index]


def stacked(lookups: Sequence[Lookup], axis: int) -> Lookup:
    products = list(dict.fromkeys(product for lookup in lookups for product in lookup.products))
    indices = [np.array([products.index(product) for product in one.products])[one.index] for one in lookups]
    return Lookup(products, np.stack(np.broadcast_arrays(*indices), axis), lookups[0].over)


class CurveLibrary:
    """A model's curves. Call `use` for every use first, since a curve has parameters only where it is used."""

    def __init__(
        self,
        declared: Mapping[str, CurveSettings],
        context: CurveContext,
        table: Data | None = None,
        labels: Sequence[str] = (),
    ) -> None:
        """`table` gives further curves over the model's own classes, which may differ by these `labels`."""
        self.axes, self._own_axis = context.axes, context.own_axis
        self.declared = {name: Curve(name, settings, context) for name, settings in declared.items()}
        self._curves: dict[str, Curve | GivenCurve] = dict(self.declared)
        self._used: set[str] = set()
        if table is not None:
            table.refuse(np.isin(table["name"], list(declared)), "name", "settings.curves has a curve of this name.")
            for name in dict.fromkeys(table["name"]):
                rows = table.select(table["name"] == name)
                self._curves[name] = GivenCurve(name, rows, self.axes[self._own_axis], list(labels))

    def use(self, use: Use, cells: pd.DataFrame, setting: str, probability: bool = False, over: str = "") -> Lookup:
        """The factors of `use` that run `over` one axis, by default the model's own, to which numbers belong too.

        `cells` has a column `year`, and one for each label. `setting` names the use in messages.
        """
        by_key, over = use if isinstance(use, dict) else {"": use}, over or self._own_axis
        chosen = _best_keys(list(by_key), cells, setting)
        products: dict[tuple[Factor, ...], int] = {}
        index = np.zeros(len(cells), dtype=int)
        for number, product in enumerate(by_key.values()):
            here, factors = cells[chosen == number], product if isinstance(product, list) else [product]
            columns = [
                self._factors(factor, here, setting, probability and len(factors) == 1)
                for factor in factors
                if over == (self.declared[str(factor)].over if factor in self.declared else self._own_axis)
            ]
            rows = zip(*columns, strict=True) if columns else [((1.0, 0),)] * len(here)
            index[chosen == number] = [products.setdefault(row, len(products)) for row in rows]
        return Lookup(list(products), index, over)

    def parameters(self) -> dict[str, Parameter]:
        if idle := [name for name in self._curves if name not in self._used]:
            raise InputError(f"No setting uses the curves {listed(idle)}. Name them where they apply, or remove them.")
        parameters: dict[str, Parameter] = {}
        for curve in self.declared.values():
            parameters = beside_curves(parameters, curve.parameters())
        return parameters

    def distinct(self, lookup: Lookup, p: Values) -> jax.Array:
        """By product and class."""
        longest, classes = max(map(len, lookup.products)), len(self.axes[lookup.over].x)
        products = [product + ((1.0, 0),) * (longest - len(product)) for product in lookup.products]
        blocks: list[jax.Array | np.ndarray] = []
        first = {}
        for source in dict.fromkeys(source for product in products for source, _ in product):
            first[source] = sum(map(len, blocks))
            blocks.append(self._curves[source].values(p) if isinstance(source, str) else np.full((1, classes), source))
        table, rows = jnp.concatenate(blocks), np.array([[first[s] + row for s, row in one] for one in products])
        return reduce(jnp.multiply, (pick(table, factor) for factor in rows.T))

    def values(self, lookup: Lookup, p: Values) -> jax.Array:
        """By cell and class."""
        return pick(self.distinct(lookup, p), lookup.index)

    def _factors(self, factor: float | str, cells: pd.DataFrame, setting: str, probability: bool) -> list[Factor]:
        if not isinstance(factor, str):
            if probability and factor > 1:
                raise InputError(f"{setting}: {factor:g} is not a probability.")
            return [(float(factor), 0)] * len(cells)
        if factor not in self._curves:
            known = f" There are {listed(self._curves, 30)}." if self._curves else ""
            raise InputError(f"{setting}: there is no curve '{factor}'. Declare it under settings.curves.{known}")
        self._used.add(factor)
        curve = self._curves[factor]
        if probability and isinstance(curve, Curve):
            curve.upper = 1.0
        elif probability and isinstance(curve, GivenCurve):
            curve.table.refuse(curve.table["value"] > 1, "value", f"{setting} takes it as a probability.")
        return [(factor, row) for row in curve.rows(cells).tolist()]


def beside_curves(first: dict[str, Parameter], second: dict[str, Parameter]) -> dict[str, Parameter]:
    """Two sets of parameters together. A curve's name is the user's, and so can clash with another."""
    if twice := sorted(first.keys() & second.keys()):
        raise InputError(f"settings.curves: the model already has a parameter '{twice[0]}'. Rename the curve.")
    return first | second


def _best_keys(keys: list[str], cells: pd.DataFrame, setting: str) -> np.ndarray:
    labels = cells.drop(columns="year").to_numpy(str)
    scores = np.zeros((len(keys), len(cells)))
    for score, key in zip(scores, keys, strict=True):
        words = [word.strip() for word in key.split(",") if word.strip()]
        score[:] = np.all([(labels == word).any(1) for word in words], axis=0) * (1 + len(words))
        if not score.any():
            known = listed(dict.fromkeys(labels[labels != ""]), 30)
            raise InputError(f"{setting}: '{key}' fits nothing. A key is one or more of {known}.")
    best = scores.max(0)
    for bad, cause in ((best == 0, "no key fits"), ((scores == best).sum(0) > 1, "two keys fit")):
        if bad.any():
            raise InputError(f"{setting}: {cause} {', '.join(filter(None, labels[bad][0]))}.")
    return scores.argmax(0)
