"""Every private or unstable interface of JAX that the engine uses. After an upgrade of JAX, look here first.

No other module may import or call these interfaces, and only `assess/programs/jaxprs/` may read the jaxprs that they
take and return. A jaxpr is JAX's record of a traced function. A test enforces both rules.
"""

from __future__ import annotations

import re
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeGuard

import jax
import jaxlib
from jax.experimental import serialize_executable
from jax.interpreters.partial_eval import dce_jaxpr

# Importing jax.extend would slow the start of every command, so its classes serve only as annotations.
if TYPE_CHECKING:
    from jax.extend.core import ClosedJaxpr as ClosedJaxpr
    from jax.extend.core import Jaxpr as Jaxpr
    from jax.extend.core import JaxprEqn as JaxprEqn
    from jax.extend.core import Literal as Literal
    from jax.extend.core import Var as Var

VERSIONS = jax.__version__, jaxlib.__version__

_BATCHED_LAPACK = re.compile(rb'@lapack_.*num_batch_dims = "[1-9]')
_last_compilation = threading.local()


# Tracing


def is_tracer(value: object) -> bool:
    """Whether `value` is a placeholder in a function that JAX is tracing, and so holds no numbers yet."""
    return isinstance(value, jax.core.Tracer)


def is_literal(value: Var | Literal) -> TypeGuard[Literal]:
    """Whether an operand in a jaxpr is a number, and not a variable."""
    return hasattr(value, "val")


def eval_jaxpr(jaxpr: Jaxpr, constants: Sequence[Any], *arguments: Any) -> list[Any]:
    return jax.core.eval_jaxpr(jaxpr, constants, *arguments)


def pruned(jaxpr: Jaxpr, used_outputs: Sequence[bool]) -> Jaxpr:
    """The jaxpr with only the outputs that are used, and the equations that they need. It keeps all its inputs."""
    return dce_jaxpr(jaxpr, used_outputs, instantiate=True)[0]


def used_inputs(jaxpr: Jaxpr) -> list[bool]:
    """For each input, whether any output depends on it."""
    return dce_jaxpr(jaxpr, [True] * len(jaxpr.outvars))[1]


def custom_jvp_rule(equation: JaxprEqn) -> tuple[Jaxpr, Sequence[Any]]:
    """Trace the derivative rule of a call to a `jax.custom_jvp` function. Returns its jaxpr and constants."""
    zero_tangents = [False] * (len(equation.invars) - equation.params["num_consts"])
    rule, constants, _ = equation.params["jvp_jaxpr_fun"].call_wrapped(*zero_tangents)
    return rule, constants


def traced_and_lowered(function: Callable[..., Any], *example: Any) -> tuple[Jaxpr, bytes]:
    """The function's jaxpr, and the text of the program that XLA would be given."""
    traced = jax.jit(function, keep_unused=True).trace(*example)
    return traced.jaxpr.jaxpr, traced.lower().as_text().encode()


def has_batched_lapack(program_text: bytes) -> bool:
    return _BATCHED_LAPACK.search(program_text) is not None


# Checking indices


def index_errors(function: Callable[..., Any], *arguments: Any) -> Any:
    """Run `function`, and return JAX's record of indices out of bounds. Its boolean leaves are true at an error."""
    from jax.experimental import checkify

    return checkify.checkify(function, checkify.index_checks)(*arguments)[0]


def first_index_error(errors: Any, file: str) -> tuple[str, int | None]:
    """The message of the first of those errors, and the line of `file` that caused it, if JAX knows that."""
    error = errors.get_exception()
    frames = getattr(error.traceback_info, "frames", ())
    return str(error), next((frame.line_num for frame in frames if frame.file_name == file), None)


# JAX's configuration


def default_device() -> Any:
    """What `jax.default_device` has set in this thread: a device, the name of a platform, or None."""
    return jax.default_device.value


def float64_in_this_thread() -> bool:
    return jax.enable_x64.value


def float64_in_other_threads() -> bool:
    return jax.enable_x64.get_global()


def dispatch_synchronously() -> None:
    """Run each CPU program in the thread that calls it."""
    with suppress(AttributeError):
        jax.config.update("jax_cpu_enable_async_dispatch", False)


# Compiling, and storing what was compiled


def cpu_compiler_options(quick: bool) -> dict[str, Any]:
    """XLA's options for a CPU. With `quick`, LLVM does not optimise the machine code."""
    options: dict[str, Any] = {}
    if quick:
        options |= {"xla_backend_optimization_level": 0, "xla_cpu_parallel_codegen_split_count": 1}
    # Handing small sums and products to YNNPACK costs more than it saves.
    options["xla_cpu_experimental_ynn_fusion_type"] = ""
    # The older code generator, gone after JAX 0.10, compiles twice as fast.
    if jax.__version__.startswith("0.10."):
        options["xla_cpu_use_fusion_emitters"] = False
    return options


def compile_lowered(lowered: Any, options: dict[str, Any]) -> tuple[Any, bool]:
    """The compiled program, and whether it can be serialised: one from JAX's own cache would lose its machine code."""
    _last_compilation.from_jax_cache = False
    try:
        compiled = lowered.compile(options)
    except jax.errors.JaxRuntimeError:
        # This version of XLA may not know one of the options.
        compiled = lowered.compile()
    return compiled, not _last_compilation.from_jax_cache


def _note_jax_cache_hit(event: str, **_: str | int) -> None:
    if event == "/jax/compilation_cache/cache_hits":
        _last_compilation.from_jax_cache = True


jax.monitoring.register_event_listener(_note_jax_cache_hit)


def serialise(compiled: Any) -> Any:
    """A compiled program, in a form that can be pickled."""
    return serialize_executable.serialize(compiled)


def deserialise(stored: Any, device: Any) -> Any:
    """Load what `serialise` returned on to `device`."""
    program, inputs, outputs = stored
    if b"lapack_" in program:
        # JAX binds LAPACK only while it lowers a call to it; a loaded program would call a null pointer.
        from jaxlib.cpu import _lapack

        _lapack.initialize()
    return serialize_executable.deserialize_and_load(program, inputs, outputs, device.client, [device])
