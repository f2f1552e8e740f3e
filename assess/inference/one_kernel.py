"""Have XLA compile a small program into one native function.

Otherwise it runs a loop over years as thousands of tiny kernels and shares them among threads, which costs several
times the arithmetic. XLA does this by itself only for the very smallest loops.
"""

import re
from collections.abc import Callable
from typing import Any

import jax
from jax.experimental.xla_metadata import set_xla_metadata

# The attribute is no stable interface, so it is used only where the tests have compared its results.
_TESTED = ("0.10.", "0.12.")
_NEEDS_RUNTIME = re.compile(r"stablehlo\.(?:custom_call|sort|fft|convolution|cholesky|triangular_solve|rng)|top_k")


def lower_as_one_kernel(function: Callable[..., Any], *example: Any) -> Any:
    """`function` returns one array. None where this cannot be done."""
    if not jax.__version__.startswith(_TESTED):
        return None

    def marked(*arguments: Any) -> Any:
        return set_xla_metadata(jax.jit(function)(*arguments), xla_cpu_small_call="true", inlineable="false")

    lowered = jax.jit(marked).lower(*example)
    return None if _NEEDS_RUNTIME.search(lowered.as_text()) else lowered
