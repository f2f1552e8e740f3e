"""The one error that users are meant to see."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class InputError(Exception):
    """An error in a config, table or model. Each argument is a sentence that gives one problem's place and cause."""

    @property
    def problems(self) -> list[str]:
        return [str(problem) for problem in self.args]

    def __str__(self) -> str:
        return "\n".join(self.problems)


def suggestion(wrong: object, choices: Iterable[object]) -> str:
    """A sentence that points from a wrong name to the nearest right one, or lists them."""
    names = [str(choice) for choice in choices]
    by_folded = {name.casefold(): name for name in names}
    close = get_close_matches(str(wrong).casefold(), by_folded, n=1)
    if close:
        return f"Did you mean '{by_folded[close[0]]}'?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def quoted(text: object, most: int = 60) -> str:
    """A user's text for a message: on one line, and not too long."""
    line = " ".join(str(text).splitlines())
    return f"'{line if len(line) <= most else line[: most - 3] + '...'}'"


def row_problems(source: str, places: Sequence[str], count: int, cause: str) -> list[str]:
    """The same fault in `count` rows, of which `places` names the first few."""
    more = [f"{source}: and {count - len(places):,} more rows like that."] if count > len(places) else []
    return [*(f"{source}, {place}: {cause}" for place in places), *more]


class Problems:
    """Collects the InputError of each `with` block, so that one run reports them all."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, *problems: str) -> None:
        self.found += problems

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if isinstance(error, InputError):
            self.add(*error.problems)
        return isinstance(error, InputError)

    def raise_any(self, most: int = 100) -> None:
        found = list(dict.fromkeys(self.found))
        if found:
            raise InputError(*found[:most], *([f"And {len(found) - most:,} more."] if len(found) > most else []))
