"""Which named curves apply in each year, season, sex or fleet."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat

from assess import Data, InputError, Parameter

from ..messages import listed
from .named import Axis, Curve, CurveSettings, GivenCurve

Product = NonNegativeFloat | str | list[NonNegativeFloat | str]
"""A number, a curve's name, or a list of them to multiply."""
Use = Product | dict[str, Product]
"""The same everywhere, or by label: {male: a, "female,winter": b}. The key that names the most labels wins."""

Factor = tuple[str, int] | float


@dataclass(frozen=True)
class Lookup:
    """The distinct products of curves that a use needs, and the one in each of its cells."""

    products: list[tuple[Factor, ...]]
    index: np.ndarray

    def is_zero(self) -> np.ndarray:
        """Where it is 0 whatever the parameters."""
        return np.array([0.0 in product for product in self.products])[self.index]


def stacked(lookups: Sequence[Lookup], axis: int) -> Lookup:
    products = list(dict.fromkeys(product for lookup in lookups for product in lookup.products))
    indices = [np.array([products.index(product) for product in one.products])[one.index] for one in lookups]
    return Lookup(products, np.stack(np.broadcast_arrays(*indices), axis))


class CurveLibrary:
    """Call `use` for every use first, since a curve has parameters only where it is used."""

    def __init__(
        self, declared: Mapping[str, CurveSettings], table: Data | None, axis: Axis, labels: list[str], last_year: int
    ) -> None:
        self.axis = axis
        self.declared = {name: Curve(name, settings, axis, last_year) for name, settings in declared.items()}
        self._curves: dict[str, Curve | GivenCurve] = dict(self.declared)
        self._used: set[str] = set()
        if table is not None:
            table.refuse(np.isin(table["name"], list(declared)), "name", "settings.curves has a curve of this name.")
            for name in dict.fromkeys(table["name"]):
                self._curves[name] = GivenCurve(name, table.select(table["name"] == name), axis, labels)

    def use(self, use: Use, cells: pd.DataFrame, setting: str, probability: bool = False) -> Lookup:
        """`cells` has a column `year`, and one for each label. `setting` names the use in messages."""
        by_key = use if isinstance(use, dict) else {"": use}
        chosen = _best_keys(list(by_key), cells, setting)
        products: dict[tuple[Factor, ...], int] = {}
        index = np.zeros(len(cells), dtype=int)
        for number, product in enumerate(by_key.values()):
            here, factors = cells[chosen == number], product if isinstance(product, list) else [product]
            columns = [self._factors(factor, here, setting, probability and len(factors) == 1) for factor in factors]
            index[chosen == number] = [products.setdefault(row, len(products)) for row in zip(*columns, strict=True)]
        return Lookup(list(products), index)

    def parameters(self) -> dict[str, Parameter]:
        if idle := [name for name in self._curves if name not in self._used]:
            raise InputError(f"No setting uses the curves {listed(idle)}. Name them where they apply, or remove them.")
        parameters: dict[str, Parameter] = {}
        for curve in self.declared.values():
            own = curve.parameters()
            if twice := own.keys() & parameters.keys():
                raise InputError(f"settings.curves: two curves have a parameter called '{twice.pop()}'. Rename one.")
            parameters |= own
        return parameters

    def distinct(self, lookup: Lookup, p: Mapping[str, jax.Array]) -> jax.Array:
        """By product and class."""
        factors = dict.fromkeys(factor for product in [(1.0,), *lookup.products] for factor in product)
        numbers = [factor for factor in factors if not isinstance(factor, tuple)]
        blocks: list[jax.Array | np.ndarray] = [np.outer(numbers, np.ones(len(self.axis.x)))]
        first = {}
        for name in dict.fromkeys(factor[0] for factor in factors if isinstance(factor, tuple)):
            first[name] = sum(map(len, blocks))
            blocks.append(self._curves[name].values(p))
        # Row 0 is the number 1, which pads the shorter products.
        rows = np.zeros((len(lookup.products), max(map(len, lookup.products))), dtype=int)
        for row, product in zip(rows, lookup.products, strict=True):
            row[: len(product)] = [first[f[0]] + f[1] if isinstance(f, tuple) else numbers.index(f) for f in product]
        table = jnp.concatenate(blocks)
        values = table[rows[:, 0]]
        for column in rows.T[1:]:
            values *= table[column]
        return values

    def values(self, lookup: Lookup, p: Mapping[str, jax.Array]) -> jax.Array:
        """By cell and class."""
        return self.distinct(lookup, p)[lookup.index]

    def _factors(self, factor: float | str, cells: pd.DataFrame, setting: str, probability: bool) -> list[Factor]:
        if not isinstance(factor, str):
            if probability and factor > 1:
                raise InputError(f"{setting}: {factor:g} is not a probability.")
            return [float(factor)] * len(cells)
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
