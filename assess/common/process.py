"""What `import assess` notes of the process, and changes in it."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

IMPORTED_AT = time.time()


def use_float64() -> None:
    """Standard errors from a float32 Hessian are noise, so float64 is on before any model makes an array."""
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_x64", True)
    else:
        sys.meta_path.insert(0, _WhenJaxIsImported())


class _WhenJaxIsImported:
    """Importing JAX now would slow `assess --help`, and JAX_ENABLE_X64 would pass to child processes."""

    _searching = False

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name != "jax" or self._searching:
            return None
        self._searching = True
        try:
            spec = find_spec(name)
        finally:
            self._searching = False
        if spec is not None and spec.loader is not None:
            run = spec.loader.exec_module

            def run_then_switch(module: ModuleType) -> None:
                run(module)
                use_float64()

            spec.loader.exec_module = run_then_switch  # type: ignore[method-assign]
        return spec


@contextmanager
def float64() -> Iterator[None]:
    """For a command: if the user has turned float64 off, it is on, in every thread, until the command ends."""
    jax = sys.modules.get("jax")
    if jax is None:
        yield
        return
    from assess.common.jax_internals import float64_in_other_threads, float64_in_this_thread

    before = float64_in_other_threads()
    if before and float64_in_this_thread():
        yield
        return
    jax.config.update("jax_enable_x64", True)
    try:
        with jax.enable_x64(True):
            yield
    finally:
        jax.config.update("jax_enable_x64", before)
