"""CSV files that a spreadsheet cannot mistake for formulas, and that load again exactly."""

import io
from typing import Any

import numpy as np
import pandas as pd

from assess.inputs.formula_guard import guard, unguard


def column_types(table: pd.DataFrame) -> dict[str, str]:
    """What results.json records, so that '007' comes back as text and 2007 as a whole number."""
    types = {"integer": "integer", "floating": "number", "mixed-integer-float": "number", "boolean": "boolean"}
    types |= dict.fromkeys(["datetime64", "datetime", "date"], "date")
    return {str(name): types.get(pd.api.types.infer_dtype(table[name]), "text") for name in table}


def write_csv(table: pd.DataFrame) -> bytes:
    text = {
        name: pd.Series(map(guard, table[name]), table.index, object) for name in table if _may_hold_text(table[name])
    }
    guarded = table.copy(deep=False)
    for name, column in text.items():
        guarded[name] = column
    content = guarded.rename(columns=guard).to_csv(index=False, lineterminator="\r\n")
    # Without the mark, Excel reads UTF-8 as the local code page.
    return content.encode("utf-8" if content.isascii() else "utf-8-sig", errors="replace")


def _may_hold_text(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column) in ("string", "mixed", "mixed-integer", "categorical")


def read_csv(content: bytes, types: dict[str, str]) -> pd.DataFrame:
    if not types:
        return pd.DataFrame()
    cells = pd.read_csv(io.BytesIO(content), dtype=str, na_filter=False, skip_blank_lines=False, encoding="utf-8-sig")
    if [unguard(name) for name in cells] != list(types):
        raise ValueError("its columns are not those that results.json lists")
    return pd.DataFrame({name: _typed(cells.iloc[:, i], kind) for i, (name, kind) in enumerate(types.items())})


def _typed(cells: pd.Series, kind: str) -> Any:
    blank = cells == ""
    if kind == "text":
        return cells.map(unguard)
    if kind == "date":
        return pd.to_datetime(cells.mask(blank), format="ISO8601")
    if kind == "boolean":
        return (cells == "True").astype("boolean").mask(blank) if blank.any() else cells == "True"
    if kind == "integer":
        whole = [int(cell) if cell else None for cell in cells]
        return pd.array(whole, dtype="Int64") if blank.any() else np.array(whole, dtype=np.int64)
    return np.array([float(cell or "nan") for cell in cells], dtype=float)
