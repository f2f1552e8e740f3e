"""A table as a model receives it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from assess.common.errors import InputError, quoted, row_problems, suggestion
from assess.modelling.units import standard_unit

_Data = TypeVar("_Data", bound="Data")


@dataclass(frozen=True, eq=False)
class Data:
    """A validated table. `table["year"]` is a NumPy array; `table.frame` is the whole DataFrame."""

    frame: pd.DataFrame
    source: str
    """Where the table came from, as messages name it."""
    lines: np.ndarray
    """The row of the file behind each row of `frame`."""
    headers: dict[str, str] = field(default_factory=dict)
    """The file's own header for each column that it supplied."""
    notes: tuple[str, ...] = ()
    """What the reader skipped or assumed."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit that the file gives a column, as written: 'kg' for the header `Catch (kg)`."""
    unused: tuple[str, ...] = ()
    """The file's headers that nothing reads."""
    cell_headers: dict[str, np.ndarray] = field(default_factory=dict)
    """For the bins and values of a wide file, the header behind each row of `frame`."""
    warnings: tuple[str, ...] = ()
    """What the reader skipped or assumed that may change a result."""
    bin_edges: dict[str, np.ndarray] = field(default_factory=dict)
    """Bin edges [row, (lower, upper)], for columns whose labels give more than a lower edge."""
    unused_text: tuple[str, ...] = ()
    """The `unused` columns that hold only text or blanks, and so are probably comments."""

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self.frame:
            raise InputError(f"{self.source}: no column '{column}'. {suggestion(column, self.frame.columns)}")
        return self.frame[column].to_numpy()

    def __contains__(self, column: object) -> bool:
        return column in self.frame

    def __len__(self) -> int:
        return len(self.frame)

    def select(self, keep: ArrayLike) -> Self:
        """Return a table of the rows where `keep` is true."""
        return rows_of(self, np.arange(len(self))[np.asarray(keep, dtype=bool)])

    def edges(self, column: str) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower and upper edges of each row's age or length bin, which covers [lower, upper).

        An open end, as in a plus group, is infinite. The upper edge is NaN if the label, such as a bare 7, gives none.
        """
        if column in self.bin_edges:
            lower, upper = self.bin_edges[column].T.copy()
            return lower, upper
        return self[column].astype(float), np.full(len(self), np.nan)

    def matrix(
        self, column: str, by: Sequence[str] | Mapping[str, ArrayLike | None]
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Return `column` as an array with one axis for each name in `by`, and the labels of those axes.

        For example, `matrix("catch", ["year", "age"])` gives an array [year, age], with NaN where there is no row. If
        `by` is a mapping, it gives each axis's labels, and a row with any other label is an error. Otherwise the labels
        are the table's own values, sorted. Gaps are filled in years, and in whole numbers if any two are consecutive.
        """
        given = by if isinstance(by, Mapping) else dict.fromkeys([by] if isinstance(by, str) else by)
        labels = {name: self._axis(name) if own is None else np.asarray(own) for name, own in given.items()}
        places = [pd.Index(axis).get_indexer(pd.Index(self[name])) for name, axis in labels.items()]
        for (name, axis), place in zip(labels.items(), places, strict=True):
            span = f", {axis[0]} to {axis[-1]}" if len(axis) else ""
            self.refuse(place < 0, name, f"outside the model's range of {name}{span}.")
        values = np.full([len(axis) for axis in labels.values()], np.nan)
        cells = np.ravel_multi_index(places, values.shape)
        self.refuse(pd.Index(cells).duplicated(), column, f"a second value for the same {' and '.join(labels)}.")
        values.flat[cells] = self[column]
        return values, labels

    def _axis(self, name: str) -> np.ndarray:
        found = np.unique(self[name][pd.notna(self[name])])
        if found.dtype.kind == "i" and len(found) > 1 and (name == "year" or np.diff(found).min() == 1):
            return np.arange(found[0], found[-1] + 1)
        return found

    def with_notes(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))

    def refuse(self, bad: ArrayLike, column: str, cause: str) -> None:
        """Raise an InputError that names file, row, column and value wherever `bad` is true."""
        rows = np.flatnonzero(np.asarray(bad))
        if rows.size:
            places = [self.place(column, row) for row in rows[:5]]
            raise InputError(*dict.fromkeys(row_problems(self.source, places, len(rows), cause)))

    def require_unit(self, column: str, unit: str, setting: str = "") -> None:
        """Refuse a file that gives `column` another unit, such as `Catch (kg)` where `unit` is 't'.

        `setting` is the key that chooses the unit. A column with no unit, or one that is not recognised, passes.
        """
        written, expected = standard_unit(self.units.get(column, "")), standard_unit(unit)
        if written and expected and written != expected:
            raise InputError(
                f"{self.source}, column {quoted(self.headers.get(column, column))}: it is in {written}, but the "
                f"model takes it in {unit}. Convert the column{f', or change settings.{setting}' if setting else ''}."
            )

    def place(self, column: str, row: int) -> str:
        """Name the file's cell behind one value of `frame`, for a message."""
        by_row = self.cell_headers.get(column)
        header = by_row[row] if by_row is not None and len(by_row) == len(self) else self.headers.get(column, column)
        return f"row {self.lines[row]}, column {quoted(header)} ({self._shown(column, row)})"

    def _shown(self, column: str, row: int) -> str:
        value = self.frame[column].iloc[row] if column in self.frame else None
        if pd.isna(value) or value == "":
            return "blank"
        return f"{value:.10g}" if isinstance(value, float) else quoted(str(value).removesuffix(" 00:00:00"))[1:-1]


def rows_of(data: _Data, rows: np.ndarray) -> _Data:
    """The rows at these positions, with all that is kept for each."""
    return replace(
        data,
        frame=data.frame.take(rows).reset_index(drop=True),
        lines=data.lines[rows],
        cell_headers={column: headers[rows] for column, headers in data.cell_headers.items()},
        bin_edges={column: edges[rows] for column, edges in data.bin_edges.items()},
    )
