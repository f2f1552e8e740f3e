"""The stock that one year's rates, repeated for ever, would leave."""

import jax
import jax.numpy as jnp
import numpy as np

from ..common.matrices import inverse
from .dynamics import Cycle, Population, Rates


def equilibrium(cycle: Cycle, rates: Rates) -> jax.Array:
    """The numbers n at the start of the year for which n = A n + b, where b is what is left of the year's recruits.

    No stock-recruit curve acts on them.
    """
    survival, changes = jax.tree.map(lambda a: a[0], (cycle.leg_survival(cycle.mortality(rates)[0]), rates.changes))
    shape, regions = survival.shape[1:], len(cycle.grid.regions)
    size = shape[0] * shape[1] // regions

    def loss(numbers: jax.Array) -> jax.Array:
        """(I - A) n, with a row for each region."""
        carried, _ = cycle.known_year(Population(numbers.reshape(shape)), (survival, changes._replace(recruits=None)))
        return numbers - carried.numbers.reshape(regions, size)

    # Regions do not mix, so one unit vector in each of them gives a column of every region's matrix. Only `loss` is
    # differentiated, which is far cheaper than differentiating the matrix.
    columns = jax.vmap(loss)(jnp.broadcast_to(np.eye(size)[:, None], (size, regions, size)))
    inverted = inverse(jax.lax.stop_gradient(columns).transpose(1, 2, 0))
    gain, _ = cycle.known_year(Population(jnp.zeros(shape)), (survival, changes))
    numbers = jax.lax.custom_linear_solve(
        loss,
        gain.numbers.reshape(regions, size),
        solve=lambda _, b: jnp.einsum("rij,rj->ri", inverted, b),
        transpose_solve=lambda _, b: jnp.einsum("rij,ri->rj", inverted, b),
    )
    return numbers.reshape(shape)
