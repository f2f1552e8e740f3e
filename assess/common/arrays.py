"""The kinds of array in a model's pure functions. Code that runs outside JAX takes NumPy's own types."""

from typing import Any, TypeAlias

import jax
import numpy as np

Array: TypeAlias = jax.Array | np.ndarray
"""JAX's where it depends on a parameter, and NumPy's where it is data, or once a fit is over."""

Numbers: TypeAlias = Array | float
"""One number, or an array that broadcasts against the others."""

OptionalNumbers: TypeAlias = Numbers | Any
"""Or None, for `Distribution.given` to fill in. `Any` spares every later use a test for None."""
