"""A file of numbers with comments, read in order as ADMB reads it."""

import math

import numpy as np

from assess import InputError

_END_OF_LIST = -9998


class Unreadable(Exception):
    """What follows depends on an option that is refused, so the rest of the file is left unread."""


class Text:
    def __init__(self, name: str, content: str, refused: list[str]) -> None:
        self.name, self.refused, self.line = name, refused, 1
        lines = (
            (number, line.split("#")[0].strip("\x1a").split()) for number, line in enumerate(content.splitlines(), 1)
        )
        self._lines = [(number, words[::-1]) for number, words in lines if words][::-1]

    @property
    def place(self) -> str:
        return f"{self.name}, line {self.line}"

    def damaged(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}.")

    def refuse(self, what: str, when: object = True) -> None:
        if when:
            self.refused.append(f"{what} ({self.place})")

    def stop(self, what: str, when: object = True) -> None:
        if when:
            self.refuse(what)
            raise Unreadable(self.name)

    @property
    def left_in_line(self) -> int:
        """The values on the line that is read next."""
        return len(self._lines[-1][1]) if self._lines else 0

    def word(self, what: str) -> str:
        if not self._lines:
            raise self.damaged(f"the file ends here, before {what}")
        self.line, words = self._lines[-1]
        if len(words) == 1:
            self._lines.pop()
        return words.pop()

    def number(self, what: str) -> float:
        word = self.word(what)
        try:
            if word.isascii() and "_" not in word and math.isfinite(value := float(word)):
                return value
        except ValueError:
            pass
        raise self.damaged(f"{what} should be a number, but is '{word[:40]}'")

    def whole(self, what: str, least: float = -1e9, most: float = 1e9) -> int:
        value = self.number(what)
        if value % 1 or not least <= value <= most:
            limits = f" from {least:g} to {most:g}" if most < 1e9 else ""
            raise self.damaged(f"{what} should be a whole number{limits}, but is {value:g}")
        return int(value)

    def numbers(self, count: int, what: str) -> np.ndarray:
        return np.array([self.number(what) for _ in range(int(count))])

    def row(self, count: int, what: str) -> np.ndarray:
        """It may take several lines, but must end with one: otherwise a value was lost or added."""
        first = self._lines[-1][0] if self._lines else self.line
        values = self.numbers(count, what)
        if count and self._lines and self._lines[-1][0] == self.line:
            self.line = first
            raise self.damaged(f"{what} should have {count} values")
        return values

    def rows(self, count: int, what: str) -> list[tuple[str, np.ndarray]]:
        """Each with its place, up to the row that starts with -9999."""
        found = []
        while self._lines and not self._ends_list():
            line = self._lines[-1][0]
            found.append((f"{self.name}, line {line}", self.row(count, f"a row of {what}")))
        self.closing = self.number(f"the -9999 that ends {what}")
        if self._lines and self._lines[-1][0] == self.line:
            self._lines.pop()
        return found

    def _ends_list(self) -> bool:
        try:
            return float(self._lines[-1][1][-1]) <= _END_OF_LIST
        except ValueError:
            return False

    def end(self) -> None:
        if (value := self.number("the closing 999")) != 999:
            raise self.damaged(f"the closing 999 should be here, not {value:g}; a value above is missing or extra")
