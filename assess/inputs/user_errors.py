"""Point an error in a user's model at their line, not at JAX's insides."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from assess.errors import InputError


@contextmanager
def users_code(path: str) -> Iterator[None]:
    """Turn an exception that passed through the file `path` into an InputError."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path]
        if not frames:
            raise
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"{path}, line {frames[-1].lineno}: {type(error).__name__}: {cause}\n    {frames[-1].line}"
        ) from error
