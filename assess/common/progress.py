"""What is said during a run. Progress is shown only where standard error is a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def tell(text: str) -> None:
    """What cannot wait for the results, or is no part of them."""
    print(text, file=sys.stderr, flush=True)


@contextmanager
def activity(text: str) -> Iterator[Callable[[str], None]]:
    """A spinner. Yields a function that changes its text."""
    if not sys.stderr.isatty():
        yield lambda text: None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status(Text(text)) as status:
        yield lambda text: status.update(Text(text))


@contextmanager
def progress_bar(text: str, total: int) -> Iterator[Callable[[], None]]:
    """Yields a function that counts one more piece of work as done."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(text), total=total)
        yield lambda: bar.advance(task)
