"""Numbers, with either decimal mark and any thousands separator, and never a guess between the two."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from assess.inputs.reading.body import Body
from assess.inputs.reading.cells import Cells

_OTHER = {".": ",", ",": "."}
_SPELLING = {
    mark: re.compile(
        rf"[+-]?(?:[1-9]\d{{0,2}}([ '{other}])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?"
        rf"|(?:\d+[{mark}]?\d*+|[{mark}]\d+)(?:[eE][+-]?\d+)?)",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_LONGEST = 400
_SAMPLED_CELLS = 20_000


class _Evidence(NamedTuple):
    decimal: set[str]
    thousands: set[str]


def _readings(cell: Any) -> dict[str, float]:
    """The cell's value under each decimal mark that gives it one."""
    if not isinstance(cell, str):
        return dict.fromkeys(_OTHER, float(cell)) if isinstance(cell, int | float) else {}
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", re.sub("[²³¹⁰-₟]", "?", cell))
    text = text.replace("−", "-").replace("’", "'").partition(" #")[0].rstrip()
    return {
        mark: float(re.sub(f"[ '{other}]", "", text).replace(mark, "."))
        for mark, other in _OTHER.items()
        if len(text) < _LONGEST and _SPELLING[mark].fullmatch(text)
    }


def _evidence(cells: Iterable[Any], readings: Iterable[dict[str, float]]) -> _Evidence:
    """What the cells that can be read only one way show."""
    found = _Evidence(set(), set())
    for cell, reading in zip(cells, readings, strict=True):
        if len(reading) == 1:
            (mark,) = reading
            found.decimal.add(mark)
            if _OTHER[mark] in cell:
                found.thousands.add(_OTHER[mark])
    return found


class NumberReader:
    """A column's own cells settle its decimal mark; failing that, the rest of the table does."""

    def __init__(self, body: Body, decimal: str | None) -> None:
        self.decimal, self.semicolons = decimal, body.grid.delimiter == ";"
        cells = body.grid.cells
        self._sample = cells[body.rows[: 1 + _SAMPLED_CELLS // cells.shape[1]]]

    @cached_property
    def _table(self) -> _Evidence:
        cells = [cell for cell in set(self._sample.ravel()) if isinstance(cell, str) and ("," in cell or "." in cell)]
        return _evidence(cells, map(_readings, cells))

    def read(self, cells: Cells, spelled: np.ndarray | None = None) -> np.ndarray:
        """A float for each distinct cell, NaN for a blank. `spelled` stands in for the cells' own text."""
        blank = cells.blank
        spelled = np.where(blank, np.nan, cells.distinct if spelled is None else spelled)
        values = self._plain(spelled)
        if values is None:
            values = self._any_spelling(cells, spelled)
        cells.refuse(~blank & ~np.isfinite(values), "not a finite number.")
        return values

    def _plain(self, spelled: np.ndarray) -> np.ndarray | None:
        """The usual case, at NumPy's speed. Python's own parser keeps every float exact."""
        text = "".join([cell for cell in spelled if isinstance(cell, str)])
        signs = [sign for sign in _OTHER if sign in text]
        if re.search(r"[^0-9.,eE+-]", text) or any(self._mark(_Evidence(set(), set()), s) != s for s in signs):
            return None
        if "," in signs:
            spelled = np.array([cell.replace(",", ".") if isinstance(cell, str) else cell for cell in spelled], object)
        with suppress(ValueError, TypeError):
            return spelled.astype(float)
        return None

    def _any_spelling(self, cells: Cells, spelled: np.ndarray) -> np.ndarray:
        readings = [_readings(cell) for cell in spelled]
        unread = np.array([not reading for reading in readings])
        dashes = [cell in ("-", "–", "—") for cell in spelled]
        if any(dashes) and unread.sum() == sum(dashes):
            cells.refuse(dashes, "a dash may mean zero or missing. Write 0, or leave the cell blank.")
        cells.refuse(unread, "not a number.")
        if self.decimal:
            wrong = [self.decimal not in reading for reading in readings]
            cells.refuse(wrong, f"not a number with the decimal mark '{self.decimal}'.")
            return np.array([reading[self.decimal] for reading in readings])
        own = _evidence(spelled, readings)
        if len(own.decimal) > 1:
            only = {mark: np.array([list(reading) == [mark] for reading in readings]) for mark in _OTHER}
            rare = min(",.", key=lambda mark: only[mark][cells.codes].sum())
            cells.refuse(only[rare], f"its decimal mark is '{rare}', but other rows have '{_OTHER[rare]}'.")
        values = np.array([next(iter(reading.values())) for reading in readings])
        two_ways = np.array([len(r) == 2 and abs(r["."] - r[","]) > 0 for r in readings])
        for sign in _OTHER:
            doubtful = two_ways & [isinstance(cell, str) and sign in cell for cell in spelled]
            if doubtful.any():
                mark = self._mark(own, sign)
                cells.refuse(
                    doubtful & (mark is None),
                    f"ambiguous: '{sign}' may mark decimals or thousands. Remove the thousands separators, or give "
                    'the table its decimal mark: `decimal: "."` or `decimal: ","`.',
                )
                values[doubtful] = [readings[place][mark or sign] for place in np.flatnonzero(doubtful)]
        return values

    def _mark(self, own: _Evidence, sign: str) -> str | None:
        """The decimal mark under which to read 1.234 or 1,234, whichever has `sign`; None if nothing settles it."""
        if self.decimal:
            return self.decimal
        # 12.5 does not show that 1,234 has a thousands separator: it may be a slip for 1.234. 1,234.5 does.
        for evidence in (own, self._table):
            if evidence.decimal == {sign}:
                return sign
            if len(evidence.decimal) == 1:
                return _OTHER[sign] if sign in evidence.thousands | self._table.thousands else None
        return "." if sign == "." and not self.semicolons and not self._table.decimal else None
