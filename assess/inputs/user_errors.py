"""Point an error in a user's model at their line, not at JAX's insides."""

import re
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from assess.common.errors import InputError
from assess.inputs.files import shown_path
from assess.inputs.user_imports import is_users_file, own_folders

_ADVICE = {
    "TracerBoolConversionError": "`if`, `min` and `max` cannot test a parameter. Use jnp.where or jnp.maximum.",
    "TracerArrayConversionError": "NumPy cannot work on a parameter. Use the same function from jax.numpy (jnp).",
    "TracerIntegerConversionError": "a count or a list's index cannot depend on a parameter or on a loop's value.",
    "ConcretizationTypeError": "a parameter is not a Python number. Use jnp's functions, not float() or math.",
    "NonConcreteBooleanIndexError": "a mask that depends on a parameter cannot select elements. Use jnp.where.",
}
_NO_DERIVATIVE = {
    "igamma": "JAX has only the first derivative of gammainc in its shape, and a fit needs more. "
    "Use assess.gamma_cdf, or fix the shape.",
    "[Bb]etainc gradient": "JAX has no derivative of betainc in its shapes.",
    "custom_vjp|custom_lin": "a fit needs forward derivatives, which a custom_vjp lacks. Use jax.custom_jvp.",
    "callbacks do not support": "a callback has no derivative. Give it one with jax.custom_jvp; a fit needs two "
    "orders, and three with random effects.",
    "does not work for lax.while_loop": "JAX cannot take the gradient of a loop whose length varies. Use jax.lax.scan.",
    r"(?i)(differentiation|transpose) rule .*not implemented|derivatives? .*(not|only) (supported|implemented)": (
        "JAX lacks a derivative that the fit needs ({}). Write this step another way, or give it a jax.custom_jvp."
    ),
}


@contextmanager
def derivatives_needed() -> Iterator[None]:
    """Turn JAX's lack of a derivative, of any order, into an InputError."""
    try:
        yield
    except (NotImplementedError, TypeError, ValueError) as error:
        said = str(error).strip().partition("\n")[0]
        advice = next((text.format(said) for pattern, text in _NO_DERIVATIVE.items() if re.search(pattern, said)), None)
        if advice is None:
            raise
        if frame := _last_frame(error, is_users_file):
            raise InputError(f"{shown_path(frame.filename)}, line {frame.lineno}: {advice}\n    {frame.line}") from None
        raise InputError(f"The model cannot be fitted: {advice}") from None


@contextmanager
def warn_on_failure(what: str, warn: Callable[[str], None]) -> Iterator[None]:
    """For work that follows a fit: its failure is a warning, so that the numbers are still saved."""
    try:
        yield
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {_cause(error)}"
        warn(f"{what} failed, so some of the output is missing. {' '.join(cause.split())}")


@contextmanager
def users_code(path: str) -> Iterator[None]:
    """Run a model's code, and turn an exception that passed through the file `path` into an InputError."""
    try:
        with own_folders(path):
            yield
    except InputError as error:
        # A complaint about a table, or in the user's own words, is not about their code.
        raiser = traceback.extract_tb(error.__traceback__)[-1].filename
        frame = _last_frame(error, path.__eq__, follow_causes=False)
        if frame is None or raiser in (path, str(Path(__file__).parents[1] / "modelling" / "data.py")):
            raise
        raise InputError(*(f"{shown_path(path)}, line {frame.lineno}: {text}" for text in error.problems)) from error
    except Exception as error:
        if isinstance(error, SyntaxError) and error.filename == path:
            line, code, cause = error.lineno, (error.text or "").strip(), error.msg
        elif frame := _last_frame(error, path.__eq__):
            line, code, cause = frame.lineno, frame.line or "", _cause(error)
        elif isinstance(error, NotImplementedError | TypeError | AttributeError) and path.endswith(".py"):
            # A method that is missing, or that takes or returns the wrong thing, leaves no frame of its own.
            raise InputError(f"{shown_path(path)}: {type(error).__name__}: {_cause(error)}") from error
        else:
            raise
        raise InputError(f"{shown_path(path)}, line {line}: {type(error).__name__}: {cause}\n    {code}") from error


def _last_frame(
    error: BaseException, wanted: Callable[[str], bool], follow_causes: bool = True
) -> traceback.FrameSummary | None:
    """JAX attaches the user's frames as a cause when it fails later, while differentiating."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if wanted(frame.filename)]
    if not frames and follow_causes and error.__cause__ is not None:
        return _last_frame(error.__cause__, wanted)
    return frames[-1] if frames else None


def _cause(error: Exception) -> str:
    if isinstance(error, KeyError):
        return f"there is no {error}. Is it spelt as it is declared?"
    if re.match(r"xor does not accept|unsupported operand type\(s\) for \^|ufunc 'bitwise_xor'", str(error)):
        return "a power is written x**2, not x^2."
    return _ADVICE.get(type(error).__name__) or str(error).strip().partition("\n")[0]
