"""Priors and declared processes, as densities on the natural scale."""

import math

import jax
import jax.numpy as jnp
import numpy as np

from assess.common.errors import InputError
from assess.distributions import Gamma, Lognormal, Normal
from assess.inputs.schema import Prior
from assess.modelling.recording import Output, Process
from assess.programs.layout import Layout


def add_priors(out: Output, layout: Layout, x: jax.Array) -> None:
    """Add the priors; and, since the integral is over the scale of estimation, each density's Jacobian."""

    def log_jacobian(elements: np.ndarray) -> jax.Array | float:
        elements = elements[(layout.integrated & (layout.is_log | layout.is_logit))[elements]]
        return layout.log_slope(x, elements).sum() if elements.size else 0.0

    def is_constrained(process: Process) -> bool:
        tied = (layout.tied & ~layout.fixed)[layout.elements_of(process)]
        return bool(layout.blocks[process.name].prior or tied.any())

    # With a prior or a tie as well, the elements no longer follow the process, which stays only as a penalty.
    out._processes = [pair for pair in out._processes if not (pair[0].is_penalty and is_constrained(pair[0]))]
    for process, _ in out._processes:
        elements = layout.elements_of(process)
        if layout.blocks[process.name].prior:
            raise InputError(f"'{process.name}' follows a process, so it cannot also have a prior.")
        if (tied := elements[layout.tied[elements] & ~layout.fixed[elements]]).size:
            raise InputError(
                f"{layout.names[tied[0]]} follows a process, so it cannot also be tied to another element."
            )
        out._add(process.component, -log_jacobian(elements.ravel()))
    for name, block in layout.blocks.items():
        if block.prior:
            place = layout.slices[name]
            density = prior_log_density(block.prior, out._parameters[name]).ravel()
            # Tied elements are one parameter, with one prior.
            density = density[~layout.tied[place]] if layout.tied[place].any() else density
            out.penalise(f"prior_{name}", -density.sum() - log_jacobian(np.arange(layout.size)[place]))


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
