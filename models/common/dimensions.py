"""Years, seasons and labels: where a table's rows fall among them, and arrays that run along them.

An axis along which nothing changes has length 1, and stands for every year or season.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, TypeVar

import jax
import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field

from assess import Data, InputError

from .messages import listed

T = TypeVar("T")
Array = jax.Array | np.ndarray
Numbers = Array | float
Values = Mapping[str, Any]
"""The values of the parameters, by name."""
Years = Callable[[Any], Any]
"""Takes an array with the years on its first axis, and returns the rows that are wanted."""
Blocks = list[int] | dict[int, str]
"""The first year of each time block; or {first year: name}, where a name may come back."""
BASE = "base"
"""The name of the period before the first time block."""


def _rising(values: list[float]) -> list[float]:
    if (np.diff(values) <= 0).any():
        raise ValueError("the values must rise")
    return values


def _in_order(ends: list[float]) -> list[float]:
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError("give [first, last]")
    return ends


Rising = Annotated[list[float], AfterValidator(_rising)]
Span = Annotated[list[float], AfterValidator(_in_order)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Seasons = Annotated[int, Field(ge=1, le=24)] | Annotated[list[str], Field(min_length=1, max_length=24)]


def season_names(seasons: int | list[str]) -> list[str]:
    names = seasons if isinstance(seasons, list) else [str(number + 1) for number in range(seasons)]
    refuse_repeats(names, "seasons")
    return names


def season_shares(given: list[float] | None, count: int) -> np.ndarray:
    """Each season's share of the year."""
    if given is not None and (len(given) != count or abs(sum(given) - 1) > 0.005):
        raise InputError(f"settings.season_shares: give one for each of the {count} seasons, which sum to 1.")
    return np.array(given or [1 / count] * count)


def refuse_repeats(names: Sequence[str], setting: str) -> None:
    if len(set(names)) < len(names):
        raise InputError(f"settings.{setting}: a name is given twice.")


def named(names: Sequence[str], known: Sequence[str], setting: str) -> np.ndarray:
    """The positions in `known` of the names that a setting gives, in rising order."""
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"settings.{setting}: '{unknown[0]}' is not one of {listed(known, 24)}.")
    return np.flatnonzero(np.isin(known, names))


def column(table: Data, name: str, absent: str | float = "") -> np.ndarray:
    """An optional column, filled with `absent` if the table lacks it."""
    if name in table:
        return table[name]
    return np.full(len(table), absent, dtype=object if isinstance(absent, str) else None)


def positions(table: Data, name: str, known: Sequence[str], default: np.ndarray | str = "") -> np.ndarray:
    """Where each row's label stands in `known`. A blank takes the default, or the only label that there is."""
    if name not in table and len(known) > 1 and np.all(default == "") and "" not in known:
        raise InputError(f"{table.source}: a {name} column is needed, as the model has {listed(known, 24)}.")
    labels = column(table, name)
    labels = np.where(labels == "", known[0] if len(known) == 1 else default, labels)
    found = pd.Index(known).get_indexer(pd.Index(labels))
    table.refuse(found < 0, name, f"not in the model, which has {listed(known, 24)}. Choose rows with `where`.")
    return found


def distinguishing_labels(frame: pd.DataFrame, always: Sequence[str] = ()) -> dict[str, np.ndarray]:
    """The columns that differ between rows, to label the rows with."""
    return {name: frame[name].to_numpy() for name in frame if name in always or frame[name].nunique() > 1}


def holding(values: Mapping[int, T], years: np.ndarray, before: T) -> np.ndarray:
    """The value in each year, where each holds from its own year until the next."""
    starts = sorted(values)
    return np.array([before, *(values[start] for start in starts)])[np.searchsorted(starts, years, side="right")]


def periods(blocks: Blocks, years: np.ndarray) -> np.ndarray:
    """The name of each year's time block."""
    return holding(blocks if isinstance(blocks, dict) else {year: str(year) for year in blocks}, years, BASE)


def rule_in_force(rules: pd.DataFrame, cells: pd.DataFrame, labels: Sequence[str]) -> np.ndarray:
    """For each cell, the position of the latest rule up to its year whose labels fit it; -1 where there is none.

    A blank label fits every cell, and a rule with no year has always held. Of rules from the same year, the one
    with the most labels wins.
    """
    labels = [label for label in labels if label in rules]
    starts = np.nan_to_num(rules["year"].to_numpy(float), nan=-np.inf) if "year" in rules else np.zeros(len(rules))
    of_rules, of_cells, years = rules[labels].to_numpy(str), cells[labels].to_numpy(str), cells["year"].to_numpy()
    found = np.full(len(cells), -1)
    for rule in np.lexsort(((of_rules != "").sum(1), starts)):
        found[((of_cells == of_rules[rule]) | (of_rules[rule] == "")).all(1) & (years >= starts[rule])] = rule
    return found


def rules_of(table: Data, keys: Sequence[str]) -> tuple[pd.DataFrame, np.ndarray]:
    """The distinct combinations of those `keys` that a long table has, and the position of each row's among them."""
    frame = pd.DataFrame({"every": np.zeros(len(table)), **{key: table[key] for key in keys if key in table}})
    return frame.drop_duplicates(), frame.groupby(list(frame), dropna=False, sort=False).ngroup().to_numpy()


def needed_rules(table: Data, rules: pd.DataFrame, cells: pd.DataFrame, what: str) -> np.ndarray:
    """`rule_in_force`, where every cell needs one."""
    labels = [label for label in cells if label in rules and label != "year"]
    found = rule_in_force(rules, cells, labels)
    if (found < 0).any():
        where = ", ".join(f"{label} {cells[label][found < 0].iloc[0]}" for label in (*labels, "year"))
        raise InputError(f"{table.source}: there is no {what} for {where}, or for an earlier year.")
    return found


def classes_of(table: Data, name: str, edges: np.ndarray) -> np.ndarray:
    """The position of the class whose lower edge each row gives."""
    place = np.abs(table[name][:, None] - edges).argmin(1)
    table.refuse(~np.isclose(table[name], edges[place]), name, "no class of settings.classes begins there.")
    return place


def every_year(array: T) -> T:
    return array


def in_years(rows: np.ndarray | slice) -> Years:
    return lambda array: array if len(array) == 1 else array[rows]


def mean_over(rows: np.ndarray) -> Years:
    return lambda array: array if len(array) == 1 else array[rows].mean(0, keepdims=True)


def of_year(arrays: T, year: int) -> T:
    """One year of each array in a tree of them. The year axis stays, with length 1."""
    return jax.tree.map(lambda array: array[min(year, len(array) - 1), None], arrays)


def compact(array: np.ndarray) -> np.ndarray:
    """The array with each of its first two axes cut to length 1 if nothing changes along it."""
    array = array[:1] if (array == array[:1]).all() else array
    return array[:, :1] if (array == array[:, :1]).all() else array


def pick(array: Any, *places: np.ndarray | int) -> Any:
    """Index the leading axes. One of length 1 stands for all, and the last year for the year after."""
    leading, rest = array.shape[: len(places)], array.shape[len(places) :]
    rows = np.asarray(np.ravel_multi_index(np.broadcast_arrays(*places), leading, mode="clip"))
    if np.array_equal(rows.ravel(), np.arange(np.prod(leading))):
        return array.reshape(rows.shape + rest)
    return array.reshape(-1, *rest)[rows]


def scan(step: Callable[[T, Any], tuple[T, Any]], first: T, inputs: Any, count: int) -> tuple[T, Any]:
    """`jax.lax.scan` over `count` years or seasons. An input of length 1 serves every step, and is not copied."""
    leaves, tree = jax.tree.flatten(inputs)

    def with_inputs(state: T, changing: Sequence[jax.Array | None]) -> tuple[T, Any]:
        now = [leaf[0] if value is None else value for leaf, value in zip(leaves, changing, strict=True)]
        return step(state, jax.tree.unflatten(tree, now))

    if count == 1:
        last, outputs = with_inputs(first, [None] * len(leaves))
        return last, jax.tree.map(lambda output: output[None], outputs)
    return jax.lax.scan(with_inputs, first, [leaf[:count] if len(leaf) > 1 else None for leaf in leaves], length=count)
