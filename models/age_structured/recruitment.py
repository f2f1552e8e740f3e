"""Deviations of recruitment from its curve."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np

from assess import Estimates, Findings, InputError, Normal, Output, Parameter

from ..common.messages import warn_of_penalised_sd, year_spans
from ..common.recruitment.bias_ramp import corrected_shares, review_correction
from .settings import Deviations

_SETTING = "settings.recruitment_deviations"


class RecruitmentDeviations:
    def __init__(self, settings: Deviations, catch_years: np.ndarray, ages: int) -> None:
        self.settings = settings
        self.initial = ages if settings.initial_ages else 0
        self.possible = possible = np.arange(catch_years[0] + 1 - self.initial, catch_years[-1] + 2)
        """Those in which the first year's animals recruited, if they may deviate; then the one after each step."""
        first = possible[0] if settings.first_year is None else settings.first_year
        last = catch_years[-1] if settings.last_year is None else settings.last_year
        last = min(last, catch_years[-1]) if settings.late else last
        self.years = possible[(possible >= first) & (possible <= last)]
        if not self.years.size:
            raise InputError(f"{_SETTING}: its years hold none of the model's years.")
        eras = {
            "early_deviations": possible[(possible >= (settings.early_from or first)) & (possible < first)],
            "recruitment_deviations": self.years,
            "late_deviations": possible[(possible > last) & (possible <= catch_years[-1]) & settings.late],
        }
        self.eras = {name: years for name, years in eras.items() if years.size}

    def parameters(self) -> dict[str, Parameter]:
        declared = {
            name: Parameter(
                0.0,
                by={"year": years},
                phase=2,
                sum_to_zero=years is self.years and self.settings.sum_to_zero,
                description=name.replace("_", " ").capitalize(),
            )
            for name, years in self.eras.items()
        }
        return declared | {"sigma_r": Parameter(None, scale="log", fixed=True, description="SD of the deviations")}

    def penalise(self, p: Mapping[str, jax.Array], out: Output) -> None:
        for name in self.eras:
            component = "late_recruitment" if name == "late_deviations" else "recruitment"
            out.penalise(component, -Normal(0.0, p["sigma_r"]).log_density(p[name]))

    def multipliers(self, p: Mapping[str, jax.Array], corrected: bool = True) -> tuple[jax.Array | None, jax.Array]:
        """Of the first year's stock by age, if it has any; and of the recruits that follow each step."""
        years, deviations = np.concatenate(list(self.eras.values())), jnp.concatenate([p[name] for name in self.eras])
        correction = corrected_shares(corrected and self.settings.bias_correction, years) * p["sigma_r"] ** 2 / 2
        every = jnp.ones(len(self.possible)).at[years - self.possible[0]].set(jnp.exp(deviations - correction))
        return (every[: self.initial][::-1], every[self.initial :]) if self.initial else (None, every)

    def future_multipliers(self, p: Mapping[str, jax.Array], key: jax.Array, years: int) -> jax.Array:
        """For the first future year, unless it has a fitted deviation, and the `years` after it.

        A drawn deviation has the whole variance, so it takes the whole correction, whatever the ramp.
        """
        correction = bool(self.settings.bias_correction) * p["sigma_r"] ** 2 / 2
        drawn = jnp.exp(p["sigma_r"] * jax.random.normal(key, (years + 1,)) - correction)
        return drawn.at[0].set(1.0) if self.years[-1] == self.possible[-1] else drawn

    def summarise(self, fit: Estimates, out: Findings) -> None:
        first, last, used = self.settings.first_year, self.settings.last_year, year_spans(self.years)
        earliest = min(year for year in (first, self.settings.early_from, self.years[0]) if year is not None)
        if earliest < self.possible[0] and (self.initial or earliest != first):
            out.warn(
                f"{_SETTING}: no year before {self.possible[0]} has a deviation. With initial_ages, they reach back "
                "to the recruitment of the first year's plus group."
            )
        elif first is not None and first < self.years[0]:
            out.warn(
                f"{_SETTING}.first_year is {first}, but only {used} have deviations: the stock is unfished in "
                f"{self.possible[0] - 1}. To start earlier, give catches of 0 from {first - 1}, or set initial_ages."
            )
        if last is not None and last > self.years[-1]:
            out.warn(f"{_SETTING}.last_year is {last}, but only {used} have deviations: the model ends there.")
        warn_of_penalised_sd(fit, "sigma_r", "recruitment_deviations", out)
        review_correction(fit, self.settings.bias_correction, f"{_SETTING}.bias_correction", out)
