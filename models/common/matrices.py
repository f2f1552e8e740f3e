"""Linear algebra for the equilibrium of a population."""

import jax
import jax.numpy as jnp
import numpy as np


def inverse(matrix: jax.Array) -> jax.Array:
    """The inverse of I - A over the last two axes, where A carries animals through a year.

    Gauss-Jordan elimination needs no pivoting, since animals are only lost. A batch of `jnp.linalg.inv` can hang
    when two threads run it at once.
    """

    def eliminate(k: jax.Array, matrix: jax.Array) -> jax.Array:
        pivot = np.arange(matrix.shape[-1]) == k
        row = (jnp.where(pivot, 1.0, matrix[..., k, :]) / matrix[..., k, k, None])[..., None, :]
        return jnp.where(pivot[:, None], row, jnp.where(pivot, 0.0, matrix) - matrix[..., k, None] * row)

    return jax.lax.fori_loop(0, matrix.shape[-1], eliminate, matrix)
