"""One column of a file, held as its distinct cells so that each spelling is parsed once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from assess.common.errors import InputError, quoted, row_problems
from assess.inputs.reading.body import Body
from assess.inputs.reading.grid import BLANKS, cell_text


class Cells:
    def __init__(self, body: Body, place: int) -> None:
        self.body, self.header = body, body.headers[place]
        self.codes, self.distinct = pd.factorize(body.column(place))
        self.blank = np.fromiter(map(BLANKS.__contains__, self.distinct), bool, len(self.distinct))

    def note(self, text: str) -> None:
        self.body.note(f"column {quoted(self.header)}: {text}")

    def refuse(self, bad: np.ndarray | Sequence[Any], cause: str) -> None:
        """`bad` has an entry for each distinct cell."""
        rows = np.flatnonzero(np.asarray(bad, dtype=bool)[self.codes])
        if rows.size:
            texts = [cell_text(self.distinct[self.codes[row]]) for row in rows[:5]]
            places = [
                f"row {line}, column {quoted(self.header)} ({quoted(text)[1:-1] or 'blank'})"
                for line, text in zip(self.body.lines[rows[:5]], texts, strict=True)
            ]
            raise InputError(*row_problems(self.body.grid.source, places, len(rows), cause))
