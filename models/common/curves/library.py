"""Which named curves apply in each year, season, sex or fleet."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat

from assess import Data, InputError, Parameter

from ..dimensions import Values, pick
from ..messages import listed
from .curve import Curve, CurveContext, CurveSettings, GivenCurve

Product = NonNegativeFloat | str | list[NonNegativeFloat | str]
"""A number, a curve's name, or a list of them to multiply."""
Use = Product | dict[str, Product]
"""The same everywhere, or by label: {male: a, "female,winter": b}. The key that names the most labels wins."""

Factor = tuple[str | float, int]
"""A curve's name and one of its rows, or a number and 0."""


@dataclass(frozen=True)
class Lookup:
    """The distinct products of curves that a use needs, and the position of each cell's product among them."""

    products: list[tuple[Factor, ...]]
    index: np.ndarray
    over: str

    def is_zero(self) -> np.ndarray:
        """Where it is 0 whatever the parameters."""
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
        self.axes, self._own_axis = context.axes, next(iter(context.axes))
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
