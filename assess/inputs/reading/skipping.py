"""Say which rows are not read: in a note, or in a warning if they could be data."""

import numpy as np

from assess.common.errors import quoted
from assess.inputs.reading.grid import Grid, cell_text, is_number

_MOST_ROWS_SEARCHED = 1_000


def report_skipped(grid: Grid, rows: np.ndarray, what: str, meant: bool = False, any_number: bool = False) -> None:
    """`meant` where the file itself marks the rows as no data; `any_number` where they are no title or footnote."""
    if not rows.size:
        return
    if meant or not _hold_numbers(grid, rows, any_number):
        grid.notes.append(f"skipped {described(grid, rows)}: {what}.")
    else:
        grid.warnings.append(
            f"skipped {described(grid, rows)}: {what}. There are numbers here, and none is used. If they are data, "
            "move them into the table; if not, delete them or start each row with #."
        )


def _hold_numbers(grid: Grid, rows: np.ndarray, any_number: bool) -> bool:
    """A title or a source may have a number or two among its words. A row of data starts with one, or has more."""
    for row in grid.cells[rows[:_MOST_ROWS_SEARCHED]]:
        numbers = [is_number(cell_text(cell)) for cell in row[row != ""]]
        if (
            (any_number and any(numbers))
            or sum(numbers) > max(1, len(numbers) - sum(numbers))
            or numbers[:2] == [True, True]
        ):
            return True
        if numbers == [True, False] and not cell_text(row[row != ""][0]).endswith("."):
            return True
    return False


def row_text(grid: Grid, row: int) -> str:
    separator = grid.delimiter if grid.delimiter in (",", ";") else " "
    return quoted(separator.join(cell_text(cell) for cell in grid.cells[row]).strip(separator))


def described(grid: Grid, rows: np.ndarray) -> str:
    lines = [str(line) for line in grid.lines[rows[:6]]]
    if len(rows) == 1:
        return f"row {lines[0]} ({row_text(grid, rows[0])})"
    listed = ", ".join(lines) + (f" and {len(rows) - 6} more" if len(rows) > 6 else "")
    return f"rows {listed} ({row_text(grid, rows[0])}, ...)"
