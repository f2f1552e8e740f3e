"""The Lowestoft files of ICES assessments: one quantity by year and age, or the tuning fleets."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, NoReturn

import numpy as np

from assess.common.errors import InputError, quoted
from assess.inputs.reading.grid import Grid, grid_of
from assess.inputs.reading.roles import Roles
from assess.modelling.tables import Number, Table

_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][-+]?\d+)?|NA|NaN", re.IGNORECASE)
_LAYOUTS = {1: (True, True), 2: (False, True), 3: (False, False), 5: (True, False)}
"""For each format code, whether the values vary by year, and by age."""
_MOST_AGES = 500


class _Line(NamedTuple):
    number: int
    text: str
    words: list[str]
    """The numbers that it starts with. A remark may follow them."""


@dataclass
class _Block:
    """A matrix by year and age, with the row of the file behind each year."""

    years: range
    ages: range
    values: np.ndarray
    lines: list[int]
    about: dict[str, str | float]
    """A fleet's name and timing."""
    effort: np.ndarray | None = None


def lowestoft_grid(source: str, text: str, table: Table) -> Grid | None:
    """The file as a long table under the model's own headers, or None if it is not in this layout."""
    by_commas = bool(re.search(r'(?m)^[ "]*[12]\d{3}[ "]*,[ "]*[12]\d{3}\b', text[:2_000]))
    head = list(islice(_lines(text[:10_000], by_commas), 12))
    # The title may be blank, and the line of codes after it is not used.
    for start in (place for place in range(min(len(head) - 3, 5)) if _is_span(head[place], 1000, 2999)):
        is_single = _is_span(head[start + 1], -1, _MOST_AGES) and len(head[start + 2].words) == 1
        is_tuning = start and len(head[start + 1].words) == 4 and _is_span(head[start + 2], -1, _MOST_AGES)
        if is_single or (is_tuning and all(0 <= _value(word) <= 1 for word in head[start + 1].words[2:])):
            file = _File(source, list(_lines(text, by_commas))[start - (not is_single) :], table)
            return file.grid([file.single()] if is_single else file.fleets())
    return None


def _lines(text: str, by_commas: bool) -> Iterator[_Line]:
    for number, line in enumerate(text.split("\n"), start=1):
        if not (bare := line.replace('"', "").strip(" \t\xa0,;")) or bare.startswith("#"):
            continue
        words = re.split(r"\s*,\s*|\s+" if by_commas else r"\s*;\s*|,?\s+", bare)
        count = next((place for place, word in enumerate(words) if not _NUMBER.fullmatch(word)), len(words))
        yield _Line(number, bare, words[:count])


def _is_span(line: _Line, lowest: int, highest: int) -> bool:
    whole = len(line.words) == 2 and all(re.fullmatch(r"-?\d{1,4}(\.0*)?", word) for word in line.words)
    return whole and lowest <= float(line.words[0]) <= float(line.words[1]) <= highest


def _value(word: str) -> float:
    return np.nan if word.upper() == "NA" else float(word.lower().replace("d", "e").replace(",", "."))


class _File:
    def __init__(self, source: str, lines: list[_Line], table: Table) -> None:
        self.source, self.lines, self.table, self.roles = source, lines, table, Roles.of(table)
        self.notes: list[str] = []
        self.warnings: list[str] = []
        words = [(line, word) for line in lines for word in line.words]
        commas = [(line, word) for line, word in words if "," in word]
        could_be_thousands = all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", word) for _, word in commas)
        if commas and (could_be_thousands or any("." in word for _, word in words)):
            self._refuse(commas[0][0], f"the comma in {commas[0][1]} may mark decimals or thousands. Write 1234.5.")

    def _refuse(self, line: _Line, cause: str) -> NoReturn:
        raise InputError(f"{self.source}, row {line.number} ({quoted(line.text)}): {cause}")

    def single(self) -> _Block:
        years, ages, code = self._span(self.lines[0], "year"), self._span(self.lines[1], "age"), self.lines[2]
        if _value(code.words[0]) not in _LAYOUTS:
            self._refuse(code, "the format code must be 1 (year by age), 2 (by age), 3 (one value) or 5 (by year).")
        by_year, by_age = _LAYOUTS[int(_value(code.words[0]))]
        values, lines = self._matrix(code, self.lines[3:], len(years) if by_year else 1, len(ages) if by_age else 1)
        if not self.roles.year:
            if (values != values[0])[~np.isnan(values)].any():
                self._refuse(code, "the values differ between years, but this table has no year.")
            years, values = years[:1], values[:1]
        if not self.roles.bin:
            if values.shape[1] > 1:
                self._refuse(code, "the values are by age, but this table has no age.")
            ages = ages[:1]
        shape = len(years), len(ages)
        return _Block(years, ages, np.broadcast_to(values, shape), list(np.resize(lines, len(years))), {})

    def fleets(self) -> list[_Block]:
        lines = self.lines
        # A fleet's name may start with a number, so its timing marks it.
        starts = [
            place
            for place in range(len(lines) - 3)
            if _is_span(lines[place + 1], 1000, 2999) and len(lines[place + 2].words) == 4
        ]
        blocks = []
        for first, after in zip(starts, [*starts[1:], len(lines)], strict=True):
            name, span, times, age_span, *rows = lines[first : max(after, first + 4)]
            years, ages = self._span(span, "year"), self._span(age_span, "age")
            start, end = map(_value, times.words[2:])
            if not 0 <= start <= end <= 1:
                self._refuse(times, "a fleet's start and end are fractions of the year, in that order.")
            values, numbers = self._matrix(age_span, rows, len(years), 1 + len(ages))
            effort = np.where(values[:, 0] > 0, values[:, 0], np.nan)
            about: dict[str, str | float] = {
                "fleet": name.text,
                "start": start,
                "end": end,
                "timing": (start + end) / 2,
            }
            blocks.append(_Block(years, ages, values[:, 1:] / effort[:, None], numbers, about, effort))
            divided = "" if (effort == 1).all() else "; its values are divided by its effort, or missing if it has none"
            self.notes.append(f"{quoted(name.text)} runs from {start:g} to {end:g} of the year{divided}.")
        return blocks

    def _span(self, line: _Line, what: str) -> range:
        if not _is_span(line, -1, 2999 if what == "year" else _MOST_AGES):
            self._refuse(line, f"the first and last {what} should be here.")
        return range(int(float(line.words[0])), int(float(line.words[1])) + 1)

    def _matrix(self, above: _Line, lines: list[_Line], height: int, width: int) -> tuple[np.ndarray, list[int]]:
        while lines and not re.match(r"[-+.\d]|NA\b", lines[-1].text):
            self.notes.append(f"skipped row {lines[-1].number} ({quoted(lines[-1].text)}): below the table.")
            lines = lines[:-1]
        counts = np.cumsum([0, *(len(line.words) for line in lines)])
        ends = np.arange(height + 1) * width
        # A long row may run on over several lines.
        if counts[-1] == ends[-1] and np.isin(ends, counts).all():
            words = [word for line in lines for word in line.words]
            lines = [lines[place] for place in np.searchsorted(counts, ends[:-1], side="right") - 1]
        else:
            if short := [line for line in lines if len(line.words) < width]:
                self._refuse(short[0], f"the header calls for {width} numbers in a row, not {len(short[0].words)}.")
            if len(lines) != height:
                self._refuse(above, f"the header calls for {height} rows of numbers below this, not {len(lines)}.")
            long = [line for line in lines if len(line.words) > width]
            if len(long) < height:
                self._refuse(long[0], f"the header calls for {width} numbers in a row, not {len(long[0].words)}.")
            self.warnings.append(
                f"from row {long[0].number}, rows have more than the {width} numbers that the header calls for, and "
                "the last ones are not read. Correct the range of ages, or delete them."
            )
            words = [word for line in lines for word in line.words[:width]]
        return np.array(list(map(_value, words))).reshape(height, width), [line.number for line in lines]

    def grid(self, blocks: list[_Block]) -> Grid:
        roles, declared = self.roles, self.table.columns
        if not roles.value:
            raise InputError(f"{self.source} is a Lowestoft file. Say which column it holds: `path: {{COLUMN: ...}}`.")
        names = {"year": roles.year, "age": roles.bin, "value": roles.value}
        if blocks[0].about:
            names["year"] = roles.year or "year"
            names["age"] = roles.bin or ("age" if any(len(block.ages) > 1 for block in blocks) else None)
            names["fleet"] = roles.group or ("fleet" if len(blocks) > 1 else None)
            names |= {name: name for name in ("start", "end", "effort") if name in declared and name != roles.value}
            if "timing" in declared or "start" not in declared:
                names["timing"] = "timing"
        headers = {part: name for part, name in names.items() if name}
        rows: list[tuple[int, list[object]]] = [(1, list(headers.values()))]
        for block in blocks:
            values = self._without_codes_for_missing(block.values)
            for (row, column), value in np.ndenumerate(values):
                effort = np.nan if block.effort is None else block.effort[row]
                cells = {"year": block.years[row], "age": block.ages[column], "value": value, "effort": effort}
                known = [(cells | block.about)[part] for part in headers]
                rows.append((block.lines[row], [cell if cell == cell else "" for cell in known]))
        grid = grid_of(self.source, rows)
        grid.notes, grid.warnings = ["read as a Lowestoft file.", *self.notes], self.warnings
        return grid

    def _without_codes_for_missing(self, values: np.ndarray) -> np.ndarray:
        kind = self.table.columns[self.roles.value or ""]
        if not (isinstance(kind, Number) and kind.missing and (kind.positive or kind.minimum is not None)):
            return values
        if (values < 0).any():
            self.notes.append("negative values are read as missing.")
        if kind.positive and (values == 0).any():
            self.warnings.append("zeros are read as missing, since the model cannot fit them. Write -1 to confirm it.")
        return np.where(values <= 0 if kind.positive else values < 0, np.nan, values)
