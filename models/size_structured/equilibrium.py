"""The stock that one year's rates, repeated for ever, would leave."""

import jax
import jax.numpy as jnp
import numpy as np

from .dynamics import Cycle, Rates


def equilibrium(cycle: Cycle, rates: Rates) -> jax.Array:
    """The numbers n at the start of the year for which n = A n + b, where b is what is left of the year's recruits."""
    survival, changes = jax.tree.map(lambda a: a[0], (cycle.leg_survival(cycle.mortality(rates)[0]), rates.changes))
    shape, regions = survival.shape[1:], len(cycle.grid.regions)
    size = shape[0] * shape[1] // regions

    def loss(numbers: jax.Array) -> jax.Array:
        """(I - A) n, with a row for each region."""
        carried, _ = cycle.known_year(numbers.reshape(shape), (survival, changes._replace(recruits=None)))
        return numbers - carried.reshape(regions, size)

    # Regions do not mix, so one unit vector in each of them gives a column of every region's matrix. Only `loss` is
    # differentiated, which is far cheaper than differentiating the matrix.
    columns = jax.vmap(loss)(jnp.broadcast_to(np.eye(size)[:, None], (size, regions, size)))
    inverse = jax.vmap(_inverse)(jax.lax.stop_gradient(columns).transpose(1, 2, 0))
    gain, _ = cycle.known_year(jnp.zeros(shape), (survival, changes))
    numbers = jax.lax.custom_linear_solve(
        loss,
        gain.reshape(regions, size),
        solve=lambda _, b: jnp.einsum("rij,rj->ri", inverse, b),
        transpose_solve=lambda _, b: jnp.einsum("rij,ri->rj", inverse, b),
    )
    return numbers.reshape(shape)


def _inverse(matrix: jax.Array) -> jax.Array:
    """By Gauss-Jordan elimination, which needs no pivoting since animals are only lost.

    A batch of `jnp.linalg.inv` can hang when two threads run it at once.
    """

    def eliminate(k: jax.Array, matrix: jax.Array) -> jax.Array:
        pivot = np.arange(len(matrix)) == k
        row = jnp.where(pivot, 1.0, matrix[k]) / matrix[k, k]
        return jnp.where(pivot[:, None], row, jnp.where(pivot, 0.0, matrix) - jnp.outer(matrix[:, k], row))

    return jax.lax.fori_loop(0, len(matrix), eliminate, matrix)
