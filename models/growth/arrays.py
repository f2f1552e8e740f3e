"""Types for code that runs on JAX arrays during a fit, and on NumPy arrays before and after it."""

from typing import TypeAlias

import jax
import numpy as np

Array: TypeAlias = jax.Array | np.ndarray
Numbers: TypeAlias = Array | float
