"""Keep a spreadsheet from taking text for a formula, in a way that reading undoes."""

import re
from typing import Any

# A leading # would be read back as a comment or a spreadsheet's error.
# Text that starts with an apostrophe before such a sign is guarded too, so that the guard can be undone.
_FORMULA = re.compile(r"'*\s*[=+\-@#\t\r]")


def guard(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
