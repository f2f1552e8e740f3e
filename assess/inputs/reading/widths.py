"""Check that each row's cells are under their headers."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from assess.inputs.reading.body import Body
from assess.inputs.reading.grid import WHITESPACE, cell_text, is_number, looks_like_value
from assess.inputs.reading.skipping import described


def check_widths(body: Body) -> None:
    """A row that is out of step with the header would put its numbers in the wrong columns."""
    grid, named = body.grid, [place for place, header in enumerate(body.headers) if header]
    widths, header_width = grid.widths[body.rows], grid.widths[body.header_row]
    _warn_of_unheaded_numbers(body)
    if grid.delimiter == WHITESPACE:
        cause = f"not the header's {len(named)} columns. Write NA for a blank, and no space inside a value."
        body.refuse(widths != named[-1] + 1, cause)
    advice = " A number with a comma in it needs quotes." if grid.delimiter == "," else ""
    for place in range(named[0], len(body.headers)):
        if not body.headers[place] and (filled := body.column(place) != "").any():
            if grid.delimiter:
                filled[filled] = list(map(looks_like_value, body.column(place)[filled]))
                body.refuse(filled, f"a number in column {place + 1}, which has no header.{advice}")
            _ignore_unheaded(body, place)
    short = widths <= max([*body.match.places.values(), *body.match.bins], default=-1)
    if short.any():
        body.note(f"the cells missing from the end of {described(grid, body.rows[short])} are read as blank.")
    if grid.delimiter == ",":
        long = widths > max(header_width, widths.min(initial=0))
        long[long] = (
            [_has_split_thousands(grid.cells[row]) for row in body.rows[long]] if len(set(widths)) > 1 else False
        )
        body.refuse(long, f"more cells than the header has.{advice}")


def _ignore_unheaded(body: Body, place: int) -> None:
    if any(is_number(cell_text(cell)) for cell in pd.unique(body.column(place))[:1000]):
        body.grid.warnings.append(f"column {place + 1} has numbers but no header, and is not read. Give it one.")
    else:
        body.note(f"ignored column {place + 1}, which has no header.")


def _warn_of_unheaded_numbers(body: Body) -> None:
    """Before the first header, whole numbers that never repeat are R's or pandas' row names. Others may be data."""
    for place in range(next(place for place, header in enumerate(body.headers) if header)):
        texts = [cell_text(cell) for cell in body.column(place)[:1000]]
        are_names = len(set(texts)) == len(texts) and all(text.isdigit() for text in texts)
        if any(map(is_number, texts)) and not are_names:
            _ignore_unheaded(body, place)


def _has_split_thousands(row: np.ndarray) -> bool:
    return any(re.fullmatch(r"-?\d{1,3},\d{3}(\.\d+)?", f"{left},{right}") for left, right in pairwise(row))
