"""Find where a sheet goes on to something else, under its table."""

import re

import numpy as np

from assess.inputs.reading.grid import BLANKS, WHITESPACE, Grid, cell_text, looks_like_value
from assess.inputs.reading.headers import Match, Matcher, header_texts
from assess.modelling.tables import Text, Year

_MOST_GAPS = 1_000
_MOST_HEADINGS = 10


def second_block(grid: Grid, rows: np.ndarray, matcher: Matcher, match: Match) -> int:
    """Its position in `rows`, or their number if there is none.

    It follows an empty row, and has either headers of its own, or a title and then rows of another shape.
    """
    for start in np.flatnonzero(np.diff(rows) > 1)[:_MOST_GAPS] + 1:
        headings = []
        for row in rows[start : start + _MOST_HEADINGS]:
            texts = header_texts(grid.cells[row])
            if cell_text(grid.cells[row, 0]).startswith("#"):
                continue
            if not any(looks_like_value(text) or (text and text in BLANKS) for text in texts):
                headings.append(texts)
                continue
            if re.match(r"(?i)(?:source|notes?)\b|[*†]", texts[0]):
                break
            is_same_table = any(not matcher.match(heading).absent for heading in headings)
            has_headers = any(sum(map(bool, heading)) > 1 for heading in headings) and grid.delimiter != WHITESPACE
            if headings and not is_same_table and (has_headers or not _could_be_data(texts, matcher, match)):
                return int(start)
            break
    return len(rows)


def _could_be_data(texts: list[str], matcher: Matcher, match: Match) -> bool:
    kinds = {place: matcher.table.columns[name] for name, place in match.places.items()}
    if years := [place for place, kind in kinds.items() if isinstance(kind, Year) and not kind.missing]:
        return all(texts[place][:4].isdigit() and len(texts[place]) > 3 for place in years)
    typed = [place for place, kind in kinds.items() if not isinstance(kind, Text)]
    return all(looks_like_value(texts[place]) or texts[place] in BLANKS for place in typed)
