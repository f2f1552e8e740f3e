"""What `import assess` notes of the process, and changes in it."""

import os
import sys
import time

IMPORTED_AT = time.time()


def use_float64() -> None:
    """Standard errors from a float32 Hessian are noise, so float64 is on before any model makes an array."""
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_x64", True)
    else:
        os.environ["JAX_ENABLE_X64"] = "1"
