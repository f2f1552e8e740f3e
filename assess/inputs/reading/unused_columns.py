"""The columns that nothing reads, and those that may have been taken for another."""

import re
from collections.abc import Collection
from difflib import get_close_matches

import numpy as np
import pandas as pd

from assess.common.errors import InputError, quoted
from assess.inputs.reading.body import TOTAL, Body
from assess.inputs.reading.cells import Cells
from assess.inputs.reading.grid import cell_text, is_code, looks_like_value
from assess.inputs.reading.headers import fold, split_unit
from assess.modelling.tables import Integer, Number, Table, Year

_FLR_AXES = {"unit", "season", "area", "iter", "age"}


def unused_headers(body: Body, table: Table, selectors: Collection[int], binned: list[np.ndarray]) -> list[str]:
    """With a note where that may surprise."""
    used = {*body.match.places.values(), *body.match.bins, *selectors}
    unused = {place: header for place, header in enumerate(body.headers) if header and place not in used}
    absent = {fold(name): name for name in table.columns if name not in body.match.places}
    for name in table.wide if body.match.bins and table.wide else ():
        del absent[fold(name)]
    for header in unused.values():
        if close := get_close_matches(fold(split_unit(header, True)[0]), absent, n=1, cutoff=0.8):
            body.note(f"the column {quoted(header)} is not read as '{absent[close[0]]}'. Is it misspelt?")
        elif words := [word for word in _words(header) if word in absent]:
            name = absent[words[0]]
            body.note(f"the column {quoted(header)} is not read. If it is '{name}', say so in `columns`.")
        elif body.match.bins and not table.keep_other_columns:
            body.note(f"the column {quoted(header)} is not a bin, and is ignored.")
    if table.keep_other_columns:
        return []
    return [header for place, header in unused.items() if not _adds_nothing(body, place, binned)]


def _words(header: str) -> list[str]:
    return re.split(r"[\W_]+", header.casefold())


def _adds_nothing(body: Body, place: int, binned: list[np.ndarray]) -> bool:
    """The sum of the bins, or an axis that FLR writes even when it has one value."""
    header, cells = body.headers[place], body.column(place)
    if binned and TOTAL.fullmatch(header):
        totals = np.asarray(pd.to_numeric(cells, errors="coerce"), dtype=float)
        return bool(np.allclose(totals, np.nansum(binned, axis=0), rtol=0.01))
    return fold(header) in _FLR_AXES and "iter" in map(fold, body.headers) and len(set(cells)) == 1


def is_text(cells: Cells) -> bool:
    filled = cells.distinct[~cells.blank][:100]
    return 2 * sum(map(looks_like_value, filled)) < max(len(filled), 1)


def warn_of_doubtful_aliases(body: Body, table: Table, spare: Collection[str]) -> None:
    """Warn of a needed column that was found only by an alias. `spare` are the unused headers over numbers."""
    for name in body.match.by_alias & body.match.places.keys():
        kind, place = table.columns[name], body.match.places[name]
        is_amount = isinstance(kind, Number) and not isinstance(kind, Integer) and name not in table.key
        if kind.optional or not (is_amount or isinstance(kind, Year)) or name in (table.wide or ()):
            continue
        own, others = {name, *kind.aliases}, table.columns.keys() - {name}
        rivals = [header for header in spare if own & set(_words(header)) and not others & set(_words(header))]
        rivals = [header for header in rivals if not is_code(body.column(body.headers.index(header)))]
        if is_code(body.column(place)):
            doubt = "it holds what look like codes or row numbers"
        elif rivals:
            doubt = f"{quoted(rivals[0])} could be that too"
        else:
            continue
        choices = f" Unused: {', '.join(map(quoted, list(spare)[:10]))}." if spare else ""
        body.grid.warnings.append(
            f"the column {quoted(body.headers[place])} is read as '{name}', but {doubt}. "
            f"Name the right header with `columns: {{{name}: ...}}`.{choices}"
        )


def warn_of_numbered_bins(body: Body, table: Table) -> None:
    """R heads a matrix that has no names V1, V2, ... or X1, X2, ..., which need not be the bins."""
    labels = list(body.match.bins.values())
    if not labels or not table.wide:
        return
    counts_up = all(label.lower == place + 1 and np.isnan(label.upper) for place, label in enumerate(labels))
    span = " to ".join(quoted(cell_text(body.headers[place])) for place in (min(body.match.bins), max(body.match.bins)))
    advice = "name all the columns with `header: [...]`"
    if labels[0].prefix == "v" and not counts_up:
        raise InputError(f"{body.grid.source}: {span} only number the columns, so {advice}.")
    if counts_up and labels[0].prefix in ("v", "x"):
        remarks = body.grid.warnings if labels[0].prefix == "v" else body.grid.notes
        remarks.append(f"{span} are read as {table.wide[0]} 1 to {len(labels)}. If they only count, {advice}.")
