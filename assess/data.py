"""A table as a model receives it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from assess.errors import InputError, suggestion

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd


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

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self.frame:
            raise InputError(f"{self.source}: no column '{column}'. {suggestion(column, self.frame.columns)}")
        return self.frame[column].to_numpy()

    def __contains__(self, column: object) -> bool:
        return column in self.frame

    def __len__(self) -> int:
        return len(self.frame)

    def select(self, keep: Any) -> Data:
        """The rows where `keep` is true."""
        import numpy as np

        keep = np.asarray(keep, dtype=bool)
        return replace(self, frame=self.frame[keep].reset_index(drop=True), lines=self.lines[keep])

    def refuse(self, bad: Any, column: str, cause: str) -> None:
        """Raise an InputError that names file, row, column and value wherever `bad` is true."""
        import numpy as np

        rows = np.flatnonzero(np.asarray(bad))
        problems = [
            f"{self.source}, row {self.lines[row]}, column '{self.headers.get(column, column)}' "
            f"({self._shown(column, row)}): {cause}"
            for row in rows[:5]
        ]
        if len(rows) > 5:
            problems.append(f"{self.source}: and {len(rows) - 5} more rows like that.")
        if problems:
            raise InputError(*problems)

    def _shown(self, column: str, row: int) -> str:
        import pandas as pd

        value = self.frame[column].iloc[row] if column in self.frame else None
        if pd.isna(value) or value == "":
            return "blank"
        return f"{value:.10g}" if isinstance(value, float) else str(value)
