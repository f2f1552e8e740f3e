"""Point an error in a user's model at their line, not at JAX's insides."""

import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from assess.errors import InputError
from assess.inputs.files import shown_path

_ADVICE = {
    "TracerBoolConversionError": "`if`, `min` and `max` cannot test a parameter. Use jnp.where or jnp.maximum.",
    "TracerArrayConversionError": "NumPy cannot work on a parameter. Use the same function from jax.numpy (jnp).",
    "TracerIntegerConversionError": "a count or a list's index cannot depend on a parameter or on a loop's value.",
    "ConcretizationTypeError": "a parameter is not a Python number. Use jnp's functions, not float() or math.",
    "NonConcreteBooleanIndexError": "a mask that depends on a parameter cannot select elements. Use jnp.where.",
}


@contextmanager
def users_code(path: str) -> Iterator[None]:
    """Turn an exception that passed through the file `path` into an InputError."""
    try:
        yield
    except InputError as error:
        # A complaint about a table, or in the user's own words, is not about their code.
        raiser = traceback.extract_tb(error.__traceback__)[-1].filename
        frame = _last_frame(error, path, follow_causes=False)
        if frame is None or raiser in (path, str(Path(__file__).parents[1] / "data.py")):
            raise
        raise InputError(*(f"{shown_path(path)}, line {frame.lineno}: {text}" for text in error.problems)) from error
    except Exception as error:
        if isinstance(error, SyntaxError) and error.filename == path:
            line, code, cause = error.lineno, (error.text or "").strip(), error.msg
        elif frame := _last_frame(error, path):
            line, code, cause = frame.lineno, frame.line or "", _cause(error)
        elif isinstance(error, NotImplementedError | TypeError | AttributeError) and path.endswith(".py"):
            # A method that is missing, or that takes or returns the wrong thing, leaves no frame of its own.
            raise InputError(f"{shown_path(path)}: {type(error).__name__}: {_cause(error)}") from error
        else:
            raise
        raise InputError(f"{shown_path(path)}, line {line}: {type(error).__name__}: {cause}\n    {code}") from error


def _last_frame(error: BaseException, path: str, follow_causes: bool = True) -> traceback.FrameSummary | None:
    """JAX attaches the user's frames as a cause when it fails later, while differentiating."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path]
    if not frames and follow_causes and error.__cause__ is not None:
        return _last_frame(error.__cause__, path)
    return frames[-1] if frames else None


def _cause(error: Exception) -> str:
    if isinstance(error, KeyError):
        return f"there is no {error}. Is it spelt as it is declared?"
    if re.match(r"xor does not accept|unsupported operand type\(s\) for \^|ufunc 'bitwise_xor'", str(error)):
        return "a power is written x**2, not x^2."
    return _ADVICE.get(type(error).__name__) or str(error).strip().partition("\n")[0]
