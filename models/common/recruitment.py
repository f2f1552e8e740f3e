"""Stock-recruit curves and their equilibria; deviations from them, and the bias ramp (Methot and Taylor 2011).

A curve gives R/R0 from the depletion d = B/B0 of the spawners. Its equilibrium gives R/R0 from the spawning potential
ratio, and is negative where the stock would die out.

Recruitment is its mean times exp(deviation - b sigma_r²/2). The estimate of a deviation varies less than the deviation
itself, so b should be the share of that variance which the data explain, 1 - SE²/sigma_r².
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field, model_validator

from assess import AR1, Estimates, Findings, InputError, Normal, Output, Parameter, Settings

from .dimensions import Values
from .messages import warn_of_penalised_sd, year_spans
from .time_varying import by_year, in_rows

CurveName = Literal["beverton_holt", "ricker"]
FEWEST_RECRUITS = 1e-4
"""R/R0 in the initial stock, where the initial F is more than the stock can bear."""
_MOST_EXCESS = 0.5
_LEAST_LOSS = 0.02
# The last year or two are poorly known in every assessment.
_FEWEST_YEARS = 3
SETTING = "settings.recruitment_deviations"
MAIN = "recruitment_deviations"


def beverton_holt(depletion: Any, steepness: Any) -> jax.Array:
    """R/R0 = 4hd/(1 - h + (5h - 1)d), where d is B/B0 and h is the steepness (Mace and Doonan 1988)."""
    return 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)


def ricker(depletion: Any, beta: Any) -> jax.Array:
    """R/R0 = d exp(β(1 - d)), where d is B/B0 (Ricker 1954). The slope at the origin is exp(β)."""
    return jnp.exp(beta * (1 - depletion)) * depletion


class StockRecruit(NamedTuple):
    recruitment: Callable[[Any, Any], jax.Array]
    equilibrium: Callable[[Any, Any], jax.Array]
    shape_name: str
    """The name of the parameter that each of them takes as its second argument."""
    shape: Parameter


STOCK_RECRUIT = {
    "beverton_holt": StockRecruit(
        beverton_holt,
        lambda spr, h: (4 * h * spr - (1 - h)) / ((5 * h - 1) * spr),
        "steepness",
        Parameter(None, lower=0.201, upper=1.0, description="Beverton-Holt steepness"),
    ),
    "ricker": StockRecruit(
        ricker,
        lambda spr, beta: (1 + jnp.log(spr) / beta) / spr,
        "ricker_beta",
        Parameter(None, scale="log", description="ln of the Ricker curve's slope at the origin"),
    ),
}


def survivorship(mortality: jax.Array) -> jax.Array:
    """Numbers at age per recruit, from total mortality at age along the last axis. The last age is a plus group."""
    alive = jnp.exp(mortality - jnp.cumsum(mortality, axis=-1))
    return jnp.concatenate([alive[..., :-1], alive[..., -1:] / -jnp.expm1(-mortality[..., -1:])], axis=-1)


def inverse(matrix: jax.Array) -> jax.Array:
    """The inverse of I - A over the last two axes, where A carries animals through a year.

    Gauss-Jordan elimination needs no pivoting, since animals are only lost. A batch of `jnp.linalg.inv` can hang
    when two threads run it at once.
    """

    def eliminate(k: jax.Array, matrix: jax.Array) -> jax.Array:
        pivot = np.arange(matrix.shape[-1]) == k
        row = (jnp.where(pivot, 1.0, matrix[..., k, :]) / matrix[..., k, k, None])[..., None, :]
        return jnp.where(pivot[:, None], row, jnp.where(pivot, 0.0, matrix) - matrix[..., k, None] * row)

    return jax.lax.fori_loop(0, matrix.shape[-1], eliminate, matrix)


class Ramp(Settings):
    none_until: float | None = Field(None, description="The last early year with no correction.")
    full_from: float | None = Field(
        None, description="It rises in a straight line to its maximum in this year; by default it starts there."
    )
    full_until: float | None = Field(None, description="The last year at the maximum; by default it stays there.")
    none_from: float | None = Field(None, description="It falls in a straight line to nothing in this year.")
    maximum: float = Field(1.0, ge=0, le=1, description="The share of sigma_r²/2 that is subtracted at the most.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if (self.none_until is None) != (self.full_from is None) or (self.full_until is None) != (
            self.none_from is None
        ):
            raise ValueError("give none_until with full_from, and full_until with none_from")
        if not _rises_and_falls(self.corners):
            raise ValueError("the years must run none_until < full_from <= full_until < none_from")
        return self

    @property
    def corners(self) -> list[float]:
        """A slope that is left out lies beyond all years."""
        given = self.none_until, self.full_from, self.full_until, self.none_from
        return [far if year is None else year for year, far in zip(given, (-2e6, -1e6, 1e6, 2e6), strict=True)]


def _rises_and_falls(corners: Sequence[float]) -> bool:
    return corners[0] < corners[1] <= corners[2] < corners[3]


def corrected_shares(correction: Ramp | bool, years: np.ndarray) -> np.ndarray:
    """b in each year."""
    if isinstance(correction, bool):
        return np.full(len(years), float(correction))
    return correction.maximum * _trapezium(correction.corners, years)


def _trapezium(knots: Sequence[float], years: np.ndarray) -> np.ndarray:
    return np.interp(years, knots, [0.0, 1.0, 1.0, 0.0])


def fitted_ramp(years: np.ndarray, supported: np.ndarray) -> Ramp:
    """The ramp on whole years that is nearest to `supported` in least squares, found one corner at a time."""

    def height(knots: list[int]) -> float:
        shape = _trapezium(knots, years)
        return float(shape @ supported / (shape @ shape + 1e-100))

    def misfit(knots: list[int]) -> float:
        return float(np.sum((supported - height(knots) * _trapezium(knots, years)) ** 2))

    first, last = years[supported >= supported.max() / 2][[0, -1]].tolist()
    knots, before = [first - 1, first, last, last + 1], None
    while knots != before:
        before = knots
        for corner in range(4):
            tries = ([*knots[:corner], year, *knots[corner + 1 :]] for year in range(years[0] - 1, years[-1] + 2))
            knots = min([knots, *filter(_rises_and_falls, tries)], key=misfit)
    return Ramp.model_validate(dict(zip(Ramp.model_fields, [*knots, round(min(height(knots), 1.0), 2)], strict=True)))


def review_correction(fit: Estimates, correction: Ramp | bool, setting: str, out: Findings) -> None:
    """Set the correction beside what the standard errors of `recruitment_deviations` support."""
    if not correction:
        return
    table, sigma = fit.table("recruitment_deviations"), float(fit.value("sigma_r"))
    if "sigma_r_by_year" in fit:
        out.note(f"sigma_r varies over the years, so {setting} was not compared with the standard errors.")
        return
    status = fit.status("recruitment_deviations").ravel()
    # A deviation that is held at 0 stands for an unknown one; one held elsewhere, for a known one.
    held = np.isin(status, ["fixed", "at_bound"])
    explained = (1 - (table["se"] / sigma) ** 2).mask(held, 1.0 * (table["value"] != 0))
    by_year = explained.groupby(table["year"]).mean().clip(lower=0)
    years, supported = by_year.index.to_numpy(), by_year.to_numpy()
    applied = corrected_shares(correction, years)
    if isinstance(correction, Ramp) and correction.maximum and not applied.any():
        out.warn(f"{setting} has no effect: the ramp lies outside the years with deviations, {year_spans(years)}.")
    if np.isnan(supported).any():
        return
    out.table("bias_correction", by_year.rename("supported").reset_index().assign(applied=applied))
    loss = -np.expm1(-(applied - supported) * sigma**2 / 2)
    uninformed = (applied - supported > _MOST_EXCESS) & (loss > _LEAST_LOSS)
    if uninformed.sum() < _FEWEST_YEARS:
        return
    ramp = ", ".join(f"{key}: {value:g}" for key, value in fitted_ramp(years, supported))
    remedy = f"Use the ramp that the standard errors support, and fit again: {setting}: {{{ramp}}}"
    if "random" in status:
        remedy = (
            "The likelihood of random deviations is right with the full correction, but the stock is reported at "
            f"their modes. Compare a fit with {setting}: {{{ramp}}}"
        )
    out.warn(
        f"The data say little of recruitment in {year_spans(years[uninformed])}, so the bias correction lowers it by "
        f"up to {loss.max():.0%} there, and the stock with it. {remedy}."
    )


class DeviationSettings(Settings):
    first_year: int | None = Field(None, description="By default, the first year whose recruits the model makes.")
    last_year: int | None = Field(None, description="By default, the last year of catch.")
    bias_correction: Ramp | bool = Field(
        False,
        description="true subtracts sigma_r²/2, so the curve is the mean, not the median. A ramp subtracts less in "
        "years of which the data say little.",
    )
    sum_to_zero: bool = Field(False, description="The deviations from first_year to last_year sum to zero.")
    early_from: int | None = Field(None, description="The start of `early_deviations`, which run up to first_year.")
    late: bool = Field(False, description="`late_deviations` run from after last_year to the last year of catch.")
    autocorrelated: bool = Field(False, description="They are AR(1), with the autocorrelation `rho_r`.")


class RecruitmentDeviations:
    """`possible` holds the years whose recruits could deviate. `stocks` labels those with deviations of their own."""

    def __init__(
        self, settings: DeviationSettings, possible: np.ndarray, model_years: np.ndarray, stocks: Mapping | None = None
    ) -> None:
        self.settings, self.possible, self.model_years, self.stocks = settings, possible, model_years, stocks or {}
        first = possible[0] if settings.first_year is None else settings.first_year
        last = model_years[-1] if settings.last_year is None else settings.last_year
        last = min(last, model_years[-1]) if settings.late else last
        self.years = possible[(possible >= first) & (possible <= last)]
        if not self.years.size:
            raise InputError(f"{SETTING}: its years hold none of the model's years.")
        eras = {
            "early_deviations": possible[(possible >= (settings.early_from or first)) & (possible < first)],
            MAIN: self.years,
            "late_deviations": possible[(possible > last) & (possible <= model_years[-1]) & settings.late],
        }
        self.eras = {name: years for name, years in eras.items() if years.size}
        if settings.autocorrelated and len(self.eras) > 1:
            raise InputError(f"{SETTING}.autocorrelated: it must be false with early_from or late.")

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

    def declare(self, p: Values, out: Output, component: str | None = None) -> None:
        """Declare the process of each era. Without a `component`, each is a component of its own."""
        for name, years in self.eras.items():
            rows = years - self.model_years[0]
            sd, axis = in_rows(p, "sigma_r", rows), len(self.stocks)
            process = AR1(in_rows(p, "rho_r", rows), sd, axis=axis) if "rho_r" in p else Normal(0.0, sd)
            out.process(name, process, component=f"late_{component}" if component and "late" in name else component)

    def multipliers(self, p: Values, corrected: bool = True) -> jax.Array:
        """exp(deviation - correction), by stock if there are several, and by possible year."""
        years = np.concatenate(list(self.eras.values()))
        deviations = jnp.concatenate([p[name] for name in self.eras], axis=-1)
        share = corrected_shares(corrected and self.settings.bias_correction, years)
        correction = share * in_rows(p, "sigma_r", years - self.model_years[0]) ** 2 / 2
        every = jnp.ones((*deviations.shape[:-1], len(self.possible)))
        return every.at[..., years - self.possible[0]].set(jnp.exp(deviations - correction))

    def drawn_multipliers(self, p: Values, key: jax.Array, years: int) -> jax.Array:
        """Draw one stock's multipliers for the first future year, unless it is fitted, and the `years` after it.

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
        for key, year in (("first_year", first), ("early_from", self.settings.early_from)):
            if year is not None and year < self.possible[0]:
                out.warn(f"{SETTING}.{key} is {year}, but none is before {self.possible[0]}. {to_start_earlier}.")
        if last is not None and last > self.years[-1]:
            out.warn(f"{SETTING}.last_year is {last}, but only {used} have deviations: the model ends there.")
        warn_of_penalised_sd(fit, "sigma_r", MAIN, out)
        review_correction(fit, self.settings.bias_correction, f"{SETTING}.bias_correction", out)
