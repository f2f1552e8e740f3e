"""Deviations of recruitment from the Beverton-Holt curve."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np

from assess import Estimates, Findings, InputError, Normal, Output, Parameter

from ..bias_correction import corrected_shares, review_correction
from ..messages import warn_of_penalised_sd, year_spans
from .settings import Deviations

_SETTING = "settings.recruitment_deviations"


class RecruitmentDeviations:
    def __init__(self, settings: Deviations, catch_years: np.ndarray) -> None:
        self.settings = settings
        self.possible = catch_years + 1
        """The year that follows each step. The first year's stock is unfished, recruits included."""
        first = self.possible[0] if settings.first_year is None else settings.first_year
        last = catch_years[-1] if settings.last_year is None else settings.last_year
        self.steps = np.flatnonzero((self.possible >= first) & (self.possible <= last))
        if not self.steps.size:
            raise InputError(f"{_SETTING}: its years hold none of the model's years.")
        self.years = self.possible[self.steps]

    def parameters(self) -> dict[str, Parameter]:
        by = {"year": self.years}
        return {
            "recruitment_deviations": Parameter(0.0, by=by, phase=2, description="Recruitment deviations"),
            "sigma_r": Parameter(None, scale="log", fixed=True, description="SD of the deviations"),
        }

    def penalise(self, p: Mapping[str, jax.Array], out: Output) -> None:
        out.penalise("recruitment", -Normal(0.0, p["sigma_r"]).log_density(p["recruitment_deviations"]))

    def multipliers(self, p: Mapping[str, jax.Array]) -> jax.Array:
        correction = corrected_shares(self.settings.bias_correction, self.years) * p["sigma_r"] ** 2 / 2
        return jnp.ones(len(self.possible)).at[self.steps].set(jnp.exp(p["recruitment_deviations"] - correction))

    def future_multipliers(self, p: Mapping[str, jax.Array], key: jax.Array, years: int) -> jax.Array:
        """For the first future year, unless it has a fitted deviation, and the `years` after it.

        A drawn deviation has the whole variance, so it takes the whole correction, whatever the ramp.
        """
        correction = bool(self.settings.bias_correction) * p["sigma_r"] ** 2 / 2
        drawn = jnp.exp(p["sigma_r"] * jax.random.normal(key, (years + 1,)) - correction)
        return drawn.at[0].set(1.0) if self.years[-1] == self.possible[-1] else drawn

    def summarise(self, fit: Estimates, out: Findings) -> None:
        first, last, used = self.settings.first_year, self.settings.last_year, year_spans(self.years)
        if first is not None and first < self.years[0]:
            out.warn(
                f"{_SETTING}.first_year is {first}, but only {used} have deviations: the stock is unfished in "
                f"{self.possible[0] - 1}. To start earlier, give catches of 0 from {first - 1}."
            )
        if last is not None and last > self.years[-1]:
            out.warn(f"{_SETTING}.last_year is {last}, but only {used} have deviations: the model ends there.")
        warn_of_penalised_sd(fit, "sigma_r", "recruitment_deviations", out)
        review_correction(fit, self.settings.bias_correction, f"{_SETTING}.bias_correction", out)
