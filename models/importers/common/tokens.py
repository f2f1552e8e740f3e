"""Read another program's input files as ADMB does: a stream of words and numbers, in which # starts a comment."""

import math
from collections.abc import Iterable

import numpy as np

from assess import InputError

from ...common.messages import listed

Refusals = list[tuple[str, str]]
"""Each option that cannot be translated, with its place. They are collected, so that one message names them all."""


class Unreadable(Exception):
    """The layout of the rest of the named file depends on a refused option, so reading stops."""


def refusal_messages(refused: Iterable[tuple[str, str]]) -> list[str]:
    """Write one sentence for each refused option, with up to three of its places."""
    places: dict[str, list[str]] = {}
    for what, place in dict.fromkeys(refused):
        places.setdefault(what, []).append(place)
    return [f"Not translated: {what} ({listed(where, 3, '; ')})." for what, where in places.items()]


class Tokens:
    """The unread values of one file. Each read takes `what`, the name of the field, and is made through `word`."""

    def __init__(self, name: str, content: str, refused: Refusals) -> None:
        self.name, self.refused, self.line = name, refused, 1
        lines = [line.split("#")[0].strip("\x1a").split() for line in content.splitlines()]
        # Lines and words are reversed, so that the next one is popped from the end.
        self._lines = [(number, words[::-1]) for number, words in enumerate(lines, 1) if words][::-1]

    @property
    def place(self) -> str:
        return f"{self.name}, line {self.line}"

    def damaged(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}.")

    def refuse(self, what: str, when: object = True) -> None:
        if when:
            self.refused.append((what, self.place))

    def stop(self, what: str, when: object = True) -> None:
        """Refuse an option after which the rest of the file cannot be read."""
        if when:
            self.refuse(what)
            raise Unreadable(self.name)

    @property
    def next_line(self) -> int:
        """The number of the line that holds the next value, or 0 at the end of the file."""
        return self._lines[-1][0] if self._lines else 0

    @property
    def left_in_line(self) -> int:
        """The number of unread values on that line."""
        return len(self._lines[-1][1]) if self._lines else 0

    def peek(self) -> str:
        return self._lines[-1][1][-1] if self._lines else ""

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
        """Read `count` numbers. They may span lines, but must end one: otherwise a value was lost or added."""
        first = self.next_line
        values = self.numbers(count, what)
        if count and self.next_line == self.line:
            self.line = first
            raise self.damaged(f"{what} should have {count} values")
        return values
