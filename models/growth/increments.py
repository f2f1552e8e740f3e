"""The probability that a moult increment falls between given cuts, with two derivatives in every argument."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc

from assess import gamma_cdf


def increment_shares(distribution: str, mean: jax.Array, sd: jax.Array, cuts: np.ndarray) -> jax.Array:
    """The mass below the first cut, between each pair, and above the last, along the last axis.

    `cuts` are positive and rise along their last axis; an infinite one has all the mass below it.
    """
    finite = np.isfinite(cuts)
    mean, sd, cuts = mean[..., None], sd[..., None], np.where(finite, cuts, 1.0)
    upper = cuts > mean
    if distribution == "gamma":
        tail = gamma_cdf(cuts, (mean / sd) ** 2, sd**2 / mean, upper=upper)
    else:
        tail = erfc(jnp.where(upper, cuts - mean, mean - cuts) / (sd * np.sqrt(2))) / 2
    # The CDF is passed + signed tail. Differenced apart, the far classes keep their digits.
    signed = jnp.where(finite, jnp.where(upper, -tail, tail), 0.0)
    passed = jnp.where(upper | ~finite, 1.0, 0.0)
    return jnp.diff(signed, prepend=0.0, append=0.0) + jnp.diff(passed, prepend=0.0, append=1.0)
