"""A table as a model receives it."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from assess.errors import InputError, quoted, row_problems, suggestion
from assess.units import standard_unit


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

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self.frame:
            raise InputError(f"{self.source}: no column '{column}'. {suggestion(column, self.frame.columns)}")
        return self.frame[column].to_numpy()

    def __contains__(self, column: object) -> bool:
        return column in self.frame

    def __len__(self) -> int:
        return len(self.frame)

    def select(self, keep: ArrayLike) -> Self:
        """The rows where `keep` is true."""
        keep = np.asarray(keep, dtype=bool)
        return replace(
            self,
            frame=self.frame[keep].reset_index(drop=True),
            lines=self.lines[keep],
            cell_headers={column: headers[keep] for column, headers in self.cell_headers.items()},
        )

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
