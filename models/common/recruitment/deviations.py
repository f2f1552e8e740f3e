"""Deviations of recruitment: R = expected R × exp(deviation - b sigma_r²/2), where b is the bias correction."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field

from assess import AR1, Estimates, Findings, InputError, Normal, Output, Parameter, Settings

from ..dimensions import Values
from ..messages import warn_of_penalised_sd, year_spans
from ..time_varying import by_year, in_rows
from .bias_ramp import Ramp, corrected_shares, review_correction

SETTING = "settings.recruitment_deviations"
MAIN = "recruitment_deviations"


class DeviationSettings(Settings):
    first_year: int | None = Field(None, description="By default, the first year whose recruits the model makes.")
    last_year: int | None = Field(None, description="By default, the last year of catch.")
    bias_correction: Ramp | bool = Field(
        False,
        description="true subtracts sigma_r²/2, so the curve is the mean, not the median. A ramp subtracts less in "
        "years of which the data say little.",
    )
    sum_to_zero: bool = Field(False, description="The deviations from first_year to last_year sum to zero.")
    autocorrelated: bool = Field(False, description="They are AR(1), with the autocorrelation `rho_r`.")


class RecruitmentDeviations:
    """`possible` holds the years whose recruits could deviate. `stocks` labels those with deviations of their own."""

    def __init__(
        self, settings: DeviationSettings, possible: np.ndarray, model_years: np.ndarray, stocks: Mapping | None = None
    ) -> None:
        self.settings, self.possible, self.model_years, self.stocks = settings, possible, model_years, stocks or {}
        first = possible[0] if settings.first_year is None else settings.first_year
        last = model_years[-1] if settings.last_year is None else settings.last_year
        self.years = possible[(possible >= first) & (possible <= last)]
        if not self.years.size:
            raise InputError(f"{SETTING}: its years hold none of the model's years.")
        self.eras = {MAIN: self.years}
        """The years of each parameter that holds deviations. A model may add earlier and later ones."""

    def parameters(self) -> dict[str, Parameter]:
        declared = {
            name: Parameter(
                0.0,
                by={**self.stocks, "year": years},
                phase=2,
                sum_to_zero=name == MAIN and self.settings.sum_to_zero,
                description=name.replace("_", " ").capitalize(),
            )
            for name, years in self.eras.items()
        }
        declared["sigma_r"] = Parameter(None, scale="log", fixed=True, description="SD of the deviations")
        if self.settings.autocorrelated:
            declared["rho_r"] = Parameter(0.0, lower=-0.99, upper=0.99, fixed=True, description="Their autocorrelation")
        return declared

    def declare(self, p: Values, out: Output, components: Mapping[str, str] | None = None) -> None:
        """Declare the process of each era. `components` names any that is not a component of its own."""
        for name, years in self.eras.items():
            rows = years - self.model_years[0]
            sd, axis = in_rows(p, "sigma_r", rows), len(self.stocks)
            process = AR1(in_rows(p, "rho_r", rows), sd, axis=axis) if "rho_r" in p else Normal(0.0, sd)
            out.process(name, process, component=(components or {}).get(name))

    def multipliers(self, p: Values, corrected: bool = True) -> jax.Array:
        """exp(deviation - correction), by stock if there are several, and by possible year."""
        years = np.concatenate(list(self.eras.values()))
        deviations = jnp.concatenate([p[name] for name in self.eras], axis=-1)
        share = corrected_shares(corrected and self.settings.bias_correction, years)
        correction = share * in_rows(p, "sigma_r", years - self.model_years[0]) ** 2 / 2
        every = jnp.ones((*deviations.shape[:-1], len(self.possible)))
        return every.at[..., years - self.possible[0]].set(jnp.exp(deviations - correction))

    def drawn_multipliers(self, p: Values, key: jax.Array, years: int) -> jax.Array:
        """For the first future year, unless it has a fitted deviation, and the `years` after it, of one stock.

        A drawn deviation has the whole variance, so it takes the whole correction, whatever the ramp.
        """
        sd, fitted = by_year(p, "sigma_r")[-1], self.years[-1] > self.model_years[-1]
        deviations = sd * jax.random.normal(key, (years + 1,))
        if "rho_r" in p:
            rho, latest = by_year(p, "rho_r")[-1], p[MAIN][-1] * (self.years[-1] >= self.model_years[-1])
            shocks = jnp.sqrt(1 - rho**2) * deviations
            deviations = jax.lax.scan(lambda before, shock: (rho * before + shock,) * 2, latest, shocks)[1]
            deviations = jnp.roll(deviations, int(fitted))
        drawn = jnp.exp(deviations - bool(self.settings.bias_correction) * sd**2 / 2)
        return drawn.at[0].set(1.0) if fitted else drawn

    def summarise(self, fit: Estimates, out: Findings, to_start_earlier: str) -> None:
        first, last, used = self.settings.first_year, self.settings.last_year, year_spans(self.years)
        if first is not None and first < self.years[0]:
            out.warn(f"{SETTING}.first_year is {first}, but only {used} have deviations: {to_start_earlier}.")
        if last is not None and last > self.years[-1]:
            out.warn(f"{SETTING}.last_year is {last}, but only {used} have deviations: the model ends there.")
        warn_of_penalised_sd(fit, "sigma_r", MAIN, out)
        review_correction(fit, self.settings.bias_correction, f"{SETTING}.bias_correction", out)
