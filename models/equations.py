"""The fisheries equations of the built-in models, for use in your own: `from assess_models.equations import ...`.

Each is a pure JAX function. These names are public, and stay in later releases.
"""

from typing import Any

import jax
import jax.numpy as jnp

from .common.curves.equations import double_normal, logistic, von_bertalanffy, weight_at_length
from .common.fishing import Exposure, mean_survival, shortfall_penalty, solve_f
from .common.recruitment import beverton_holt, ricker

__all__ = ["baranov_catch", "beverton_holt", "double_normal", "f_from_catch", "logistic", "ricker"]
__all__ += ["shortfall_penalty", "von_bertalanffy", "weight_at_length"]


def baranov_catch(numbers: Any, fishing: Any, total_mortality: Any) -> jax.Array:
    """The catch in numbers, N F (1 - exp(-Z))/Z, element by element. `fishing` is F × selectivity."""
    return numbers * fishing * mean_survival(total_mortality)


def f_from_catch(
    catch: Any, numbers: Any, selectivity: Any, natural_mortality: Any, weight: Any = 1.0, max_f: float = 4.0
) -> jax.Array:
    """The F at which the Baranov equation takes `catch` in one year, with exact derivatives.

    `numbers` is by age. `catch` is one number with `selectivity` by age, or is by fleet with `selectivity` by fleet
    and age; F has its shape. Without a `weight` at age, the catch is in numbers. An F above `max_f` has taken less
    than the catch, so add `shortfall_penalty` to the objective.
    """
    catches = jnp.atleast_1d(jnp.asarray(catch, float))
    selectivity = jnp.broadcast_to(jnp.asarray(selectivity, float), (len(catches), len(numbers)))
    stock = Exposure(selectivity * numbers * weight, selectivity, jnp.asarray(natural_mortality, float))
    return solve_f(catches, stock, max_f).reshape(jnp.shape(catch))
