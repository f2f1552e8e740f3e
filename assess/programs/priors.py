"""Priors, as densities on the natural scale."""

import math

import jax
import jax.numpy as jnp

from assess.distributions import Gamma, Lognormal, Normal
from assess.inputs.schema import Prior


def prior_log_density(prior: Prior, value: jax.Array) -> jax.Array:
    if prior.normal:
        return Normal(prior.normal.mean, prior.normal.sd).log_density(value)
    if prior.lognormal:
        return Lognormal(prior.lognormal.median, prior.lognormal.sd).log_density(value)
    if prior.gamma:
        return Gamma(prior.gamma.shape / prior.gamma.rate, prior.gamma.shape).log_density(value)
    assert prior.beta is not None
    a, b, width = prior.beta.a, prior.beta.b, prior.beta.upper - prior.beta.lower
    share = (value - prior.beta.lower) / width
    constant = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b) - math.log(width)
    return constant + (a - 1) * jnp.log(share) + (b - 1) * jnp.log1p(-share)
