"""Distributions of observations and of random effects.

Log densities are JAX functions and keep their constants. Samplers, residuals and CDFs run after a fit, on NumPy
arrays, so that they cost no compilation.
"""

from assess.distributions.base import TINY, Distribution
from assess.distributions.continuous import Gamma, Lognormal, Normal, RelativeIndex, StudentT
from assess.distributions.counts import NegativeBinomial, Poisson

__all__ = [
    "TINY",
    "Distribution",
    "Gamma",
    "Lognormal",
    "NegativeBinomial",
    "Normal",
    "Poisson",
    "RelativeIndex",
    "StudentT",
]
