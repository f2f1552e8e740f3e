"""Differentiable stock assessment. The names in `__all__`, which `__init__.pyi` lists, are the whole public API."""

import lazy_loader

from assess.common.process import use_float64
from assess.version import __version__ as __version__

use_float64()

# Names are imported on first use, so that `assess --help` does not wait for JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
