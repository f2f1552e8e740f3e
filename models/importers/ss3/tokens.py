"""Stock Synthesis's own conventions for the end of a list and the end of a file."""

import numpy as np

from ..common.tokens import Tokens

Rows = list[tuple[str, np.ndarray]]
"""The place and the values of each row of a list."""
_END_OF_LIST = -9998


class Ss3Tokens(Tokens):
    def rows(self, count: int, what: str) -> Rows:
        """Read rows of `count` numbers, up to the row that starts with -9999 or -9998. `closing` keeps that number."""
        found = []
        while self.next_line and not _ends_list(self.peek()):
            found.append((f"{self.name}, line {self.next_line}", self.row(count, f"a row of {what}")))
        self.closing = self.number(f"the -9999 that ends {what}")
        while self.next_line == self.line:
            self.word(f"the row that ends {what}")
        return found

    def end(self) -> None:
        if (value := self.number("the closing 999")) != 999:
            raise self.damaged(f"the closing 999 should be here, not {value:g}; a value above is missing or extra")


def _ends_list(word: str) -> bool:
    try:
        return float(word) <= _END_OF_LIST
    except ValueError:
        return False
