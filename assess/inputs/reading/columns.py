"""Turn a column of cells into what its declaration promises."""

import re
import unicodedata

import numpy as np

from assess.common.errors import InputError, quoted
from assess.inputs.formula_guard import unguard
from assess.inputs.reading.bin_edges import label_array
from assess.inputs.reading.bin_labels import BinLabel, parse_bin, undo_r_names
from assess.inputs.reading.body import Body
from assess.inputs.reading.cells import Cells
from assess.inputs.reading.dates import DateReader, read_years
from assess.inputs.reading.grid import BLANKS, cell_text, looks_like_value
from assess.inputs.reading.headers import fold
from assess.inputs.reading.numbers import NumberReader
from assess.inputs.schema import Source
from assess.modelling.tables import Column, Date, Integer, Number, Sex, Table, Text, Year

SEXES = {spelling: sex for sex in ("male", "female") for spelling in (sex, sex[0], sex + "s")}
_UNSEXED = ("u", "unknown", "unsexed")
_MOST_LABELS_COMPARED = 10_000
_EXACT_WHOLE_NUMBERS = 2.0**53


class ColumnReader:
    """Make it before `where` selects rows, since the others may settle how numbers and dates are written."""

    def __init__(self, body: Body, table: Table, source: Source) -> None:
        self.body, self.table = body, table
        self.bin_labels: dict[str, np.ndarray] = {}
        """A `label_array` for each column whose cells are more than numbers."""
        self.numbers = NumberReader(body, source.decimal)
        dated = [place for name, place in body.match.places.items() if isinstance(table.columns[name], Date)]
        self.dates = DateReader([body.column(place) for place in dated], source.dates)

    def declared(self, name: str, cells: Cells) -> np.ndarray:
        kind = self.table.columns[name]
        if isinstance(kind, Text):
            values = _sexes(cells, kind) if isinstance(kind, Sex) else self._labels(cells, kind)
            blank = values == ""
        else:
            values, blank = self._values(name, kind, cells), cells.blank
        if not kind.missing:
            is_amount = isinstance(kind, Number) and not kind.positive and name not in self.table.key
            cells.refuse(blank, "a value is needed." + " Blank means missing; write 0 for zero." * is_amount)
        return values[cells.codes]

    def undeclared(self, cells: Cells) -> np.ndarray:
        """Numbers if all are, else text."""
        blank = cells.blank
        try:
            values = self.numbers.read(cells)
            whole = not blank.any() and (values % 1 == 0).all()
            if not whole or np.abs(values).max() < _EXACT_WHOLE_NUMBERS:
                return (values.astype(np.int64) if whole else values)[cells.codes]
        except InputError as error:
            numeric = np.array([bool(re.fullmatch(r"[-+\d.,' ]+", cell_text(cell))) for cell in cells.distinct])
            dated = any(re.search(r"\d-\d", cell_text(cell)) for cell in cells.distinct[:20])
            if (
                not dated
                and (numeric | blank)[cells.codes].mean() > 0.8
                and looks_like_value(cells.distinct[numeric.argmax()])
            ):
                cause = error.problems[0].removeprefix(f"{self.body.grid.source}, ")
                self.body.note(f"a column of numbers is read as text, because of {cause}")
        return self._labels(cells, Text(missing=True))[cells.codes]

    def _labels(self, cells: Cells, kind: Text) -> np.ndarray:
        texts = [cell_text(cell) for cell in cells.distinct]
        labels = np.array([unguard(text) for text in texts] if self.body.grid.delimiter else texts, dtype=object)
        if kind.missing:
            labels[(labels == "NA") | (labels == "#N/A")] = ""
        elif "NA" in texts:
            cells.note("'NA' is read as a label, since this column cannot be blank.")
        first_spelling: dict[str, str] = {}
        for label in labels[:_MOST_LABELS_COMPARED]:
            likeness = re.sub(r"[\s_]+|[.*]+$", "", unicodedata.normalize("NFKC", label).casefold())
            if (other := first_spelling.setdefault(likeness, label)) != label:
                cells.note(f"{quoted(other)} and {quoted(label)} are read as different labels.")
                break
        return labels

    def _values(self, name: str, kind: Column, cells: Cells) -> np.ndarray:
        if isinstance(kind, Date):
            return self.dates.read(cells)
        if isinstance(kind, Year):
            return read_years(cells, self.numbers, bool(kind.fraction))
        is_bin = name in (*self.table.key, *(self.table.wide or ())[:1]) or (isinstance(kind, Number) and kind.edges)
        labels = _bin_labels(cells, [name, *kind.aliases]) if is_bin else {}
        values = self._lower_edges(name, cells, labels) if labels else self.numbers.read(cells)
        for bad, cause in range_faults(kind, values):
            cells.refuse(bad, cause)
        return values

    def _lower_edges(self, name: str, cells: Cells, labels: dict[int, BinLabel]) -> np.ndarray:
        spelled = cells.distinct.copy()
        spelled[list(labels)] = [label.written or 0 for label in labels.values()]
        edges = label_array([BinLabel(value) for value in self.numbers.read(cells, spelled)])
        for place, label in labels.items():
            edges[place] = label._replace(lower=edges[place, 0] if label.written else label.lower)[:4]
        if len(units := {label.unit for label in labels.values()} - {""}) > 1:
            cells.refuse([min(units) in cell_text(cell) for cell in cells.distinct], "other bins have another unit.")
        if units:
            self.body.match.units[name] = units.pop()
        if not np.isnan(edges[:, 1]).all():
            self.bin_labels[name] = edges[cells.codes]
        return edges[:, 0]


def range_faults(kind: Column, values: np.ndarray) -> list[tuple[np.ndarray, str]]:
    """Which values break each of a number's rules, and how to say so."""
    if not isinstance(kind, Number):
        return []
    faults, values = [], np.where(np.isinf(values), np.nan, values)
    if isinstance(kind, Integer):
        faults.append(((values % 1 > 0) | (np.abs(values) >= _EXACT_WHOLE_NUMBERS), "must be a whole number."))
    if kind.positive:
        faults.append((values <= 0, "must be above zero." + " Leave the cell blank if it is missing." * kind.missing))
    if kind.minimum is not None:
        cause = "cannot be negative." if kind.minimum == 0 else f"must be at least {kind.minimum:g}."
        faults.append((values < kind.minimum, cause))
    if kind.maximum is not None:
        faults.append((values > kind.maximum, f"must be at most {kind.maximum:g}."))
    return faults


def _bin_labels(cells: Cells, names: list[str]) -> dict[int, BinLabel]:
    """Those of the distinct cells that are a bin's label, and not a plain number."""
    texts = {place: cell for place, cell in enumerate(cells.distinct) if isinstance(cell, str)}
    signed = any(text.startswith(("-", "−")) for text in texts.values())
    plain = re.compile((r"\+?" if signed else "") + r"[\d.,]+(?:[eE][+-]?\d+)?")
    texts = {place: text for place, text in texts.items() if not plain.fullmatch(text)}
    labels = zip(texts, map(parse_bin, undo_r_names(list(texts.values()))), strict=True)
    return {
        place: label
        for place, label in labels
        if label and (label.prefix == "x" or any(fold(name).startswith(label.prefix.rstrip("s")) for name in names))
    }


def _sexes(cells: Cells, kind: Sex) -> np.ndarray:
    texts = [cell_text(cell).casefold() for cell in cells.distinct]
    unsexed = [kind.missing and text in _UNSEXED for text in texts]
    known = [text in SEXES or text in BLANKS for text in texts]
    cells.refuse(~np.array(known) & ~np.array(unsexed), "not a sex. Write M or F, or male or female.")
    if any(unsexed):
        cells.note(f"{quoted(cells.distinct[unsexed][0])} is read as missing.")
    return np.array([SEXES.get(text, "") for text in texts], dtype=object)
