"""The one error that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """Bad input. Each argument is one problem, in a sentence that names its place and cause."""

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
