"""Curves over length or age that a config declares by name, and then uses wherever it likes.

Two uses of one name share its parameters, which is how one fleet mirrors another.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from assess import Data, InputError, Parameter, Settings

from ..blocks import Blocks, periods, rule_in_force
from .forms import FormName, Term, basis, parametric_forms


class CurveSettings(Settings):
    form: FormName = Field("logistic", description="Its equation, which decides its parameters.")
    by: list[str] = Field([], description="The labels, such as sex or region, whose values get their own parameters.")
    blocks: Blocks | None = Field(
        None, description="The first year of each period with its own parameters; or {first year: the period's name}."
    )
    at: list[float] = Field([], description="Where each new step begins, or the knots of an interpolated curve.")
    free_classes: int = Field(0, ge=0, description="This many of the first classes have free values instead.")
    relative_to: Literal["last"] | float | None = Field(
        None, description="Divide the curve by its value in the last class, or in the class that holds this."
    )

    @model_validator(mode="after")
    def _at_suits_the_form(self) -> Self:
        if bool(self.at) != (self.form in ("steps", "interpolated")):
            raise ValueError("`at` is needed by the forms steps and interpolated, and by no other")
        if (np.diff(self.at) <= 0).any():
            raise ValueError("`at` must rise")
        return self


class Axis(NamedTuple):
    """The classes of length or age: `name` labels them by their `lower` edges, and curves are read at `x`."""

    name: str
    lower: np.ndarray
    x: np.ndarray


class Curve:
    """It has a row of values for each combination of labels and period in which it is used."""

    def __init__(self, name: str, settings: CurveSettings, axis: Axis, last_year: int) -> None:
        self.name, self.settings, self.axis = name, settings, axis
        self.upper: float | None = None
        """The default bound of its free values."""
        self._rows: dict[tuple[str, ...], int] = {}
        self._columns = [*settings.by, *["period"] * (settings.blocks is not None)]
        if late := [year for year in settings.blocks or () if year > last_year]:
            raise InputError(f"settings.curves.{name}.blocks: {late[0]} is after the last year, {last_year}.")
        if settings.free_classes >= len(axis.x):
            raise InputError(f"settings.curves.{name}.free_classes: there are only {len(axis.x)} classes.")

    def rows(self, cells: pd.DataFrame) -> np.ndarray:
        """The row of `values` for each cell."""
        if unknown := [label for label in self.settings.by if label not in cells or label == "year"]:
            known = ", ".join(label for label in cells if label != "year")
            raise InputError(f"settings.curves.{self.name}.by: '{unknown[0]}' is not one of {known}.")
        if self.settings.blocks is not None:
            cells = cells.assign(period=periods(self.settings.blocks, cells["year"].to_numpy()))
        keys = map(tuple, cells[self._columns].to_numpy(str).tolist())
        return np.array([self._rows.setdefault(key, len(self._rows)) for key in keys], dtype=int)

    @property
    def labels(self) -> dict[str, np.ndarray]:
        return {label: np.array([key[i] for key in self._rows]) for i, label in enumerate(self._columns)}

    def parameters(self) -> dict[str, Parameter]:
        settings, axis = self.settings, self.axis
        if form := parametric_forms(axis.x).get(settings.form):
            declared = {self._name(name): self._parameter(name, term) for name, term in form.terms.items()}
        else:
            places = {"free": axis.lower, "steps": np.append(axis.lower[0], settings.at)}
            term = Term(0.5 if settings.form == "free" else None)
            declared = {self.name: self._parameter("value", term, places.get(settings.form, np.array(settings.at)))}
        if settings.free_classes:
            declared[self._name("first")] = self._parameter("first", Term(0.5), axis.lower[: settings.free_classes])
        return declared

    def values(self, p: Mapping[str, jax.Array]) -> jax.Array:
        """By row and class."""
        settings, x, count = self.settings, self.axis.x, len(self._rows)
        if form := parametric_forms(x).get(settings.form):
            values = form.function(x, **{name: p[self._name(name)].reshape(count, 1) for name in form.terms})
        else:
            values = p[self.name].reshape(count, -1) @ basis(settings.form, x, settings.at)
        if settings.free_classes:
            values = jnp.hstack([p[self._name("first")].reshape(count, -1), values[:, settings.free_classes :]])
        if settings.relative_to is None:
            return values
        size = np.inf if settings.relative_to == "last" else settings.relative_to
        return values / values[:, max(np.searchsorted(self.axis.lower, size, side="right") - 1, 0), None]

    def _name(self, term: str) -> str:
        return self.name if term == "value" else f"{self.name}_{term}"

    def _parameter(self, name: str, term: Term, places: np.ndarray | None = None) -> Parameter:
        by = self.labels | ({} if places is None else {self.axis.name: places})
        shape = (len(self._rows),) * bool(self._columns) + (() if places is None else places.shape)
        # With no start, the shape must come from the labels, and several of them on one axis would hide it.
        needed = None if len(self._columns) < 2 else np.full(shape, np.nan)
        return Parameter(
            needed if term.start is None else np.full(shape, term.start),
            upper=self.upper if name in ("value", "first") else None,
            scale=term.scale,
            fixed=term.fixed,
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

    def values(self, p: Mapping[str, jax.Array]) -> np.ndarray:
        return self._values
