"""Keep the rows that a config's `where` asks for."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from assess.common.errors import InputError, quoted, suggestion
from assess.inputs.formula_guard import unguard
from assess.inputs.reading.body import Body
from assess.inputs.reading.cells import Cells
from assess.inputs.reading.columns import SEXES
from assess.inputs.reading.dates import season_end
from assess.inputs.reading.grid import cell_text, clean
from assess.inputs.reading.headers import find_header
from assess.modelling.tables import Column, Sex, Table, Year


def select_rows(body: Body, table: Table, where: Mapping[str, Any]) -> set[int]:
    """Returns the columns that were used."""
    keep, source, used = np.ones(len(body.rows), dtype=bool), body.grid.source, set()
    kinds = {place: table.columns[name] for name, place in body.match.places.items()}
    for name, wanted in where.items():
        places = find_header(name, body.headers) or [p for own, p in body.match.places.items() if own == name]
        if len(places) != 1:
            advice = "Rename one." if places else suggestion(name, filter(None, body.headers))
            raise InputError(
                f"{source}: `where` needs one column {quoted(name)}, and there are {len(places)}. {advice}"
            )
        cells, kind = Cells(body, places[0]), kinds.get(places[0])
        have = [_comparable(cell, kind) for cell in cells.distinct]
        asked = {_comparable(value, kind): value for value in (wanted if isinstance(wanted, list) else [wanted])}
        for absent in asked.keys() - set(have):
            advice = suggestion(asked[absent], map(cell_text, cells.distinct[:1000]))
            raise InputError(
                f"{source}: `where` finds no row whose {cells.header} is {quoted(asked[absent])}. {advice}"
            )
        chosen = np.array([cell in asked for cell in have])
        if chosen.sum() > len(asked):
            cells.note(f"`where` matches each of {', '.join(map(quoted, cells.distinct[chosen][:10]))}.")
        keep &= chosen[cells.codes]
        used.add(places[0])
    if not keep.any():
        raise InputError(f"{source}: no row meets every condition of `where`.")
    if not keep.all():
        body.note(f"`where` keeps {keep.sum():,} of {len(keep):,} rows.")
    body.rows = body.rows[keep]
    return used


def _comparable(value: Any, kind: Column | None) -> str | float:
    """'South' is 'south', 1 is 1.0, M is male, and 1992/93 is 1993."""
    text = "" if value is None else unguard(clean(cell_text(value))).casefold()
    if isinstance(kind, Year) and (end := season_end(text)):
        return end
    if isinstance(kind, Sex) or text in ("male", "female", "m", "f"):
        return SEXES.get(text, text)
    with suppress(ValueError):
        if text.lstrip("+-").replace(".", "").isdigit() and len(text) < 16:
            return float(text)
    return text
