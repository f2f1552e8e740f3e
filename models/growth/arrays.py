"""Arrays that are JAX's during a fit, and NumPy's before and after it."""

from typing import TypeAlias

import jax
import numpy as np

Array: TypeAlias = jax.Array | np.ndarray
Numbers: TypeAlias = Array | float
