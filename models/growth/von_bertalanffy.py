"""Von Bertalanffy growth, written as an annual increment that is linear in length, and starting values for it."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ..common.dimensions import Array, Numbers


class AnnualGrowth(NamedTuple):
    """An animal of length L grows by intercept + slope × L in a year.

    slope = exp(-kappa) - 1 and intercept = -slope × linf. This form stays smooth at slope 0, where linf is infinite.
    """

    intercept: Numbers
    slope: Numbers

    @classmethod
    def through(cls, lengths: tuple[float, float], g_alpha: Numbers, g_beta: Numbers) -> "AnnualGrowth":
        alpha, beta = np.asarray(lengths)
        slope = (g_beta - g_alpha) / (beta - alpha)
        return cls(g_alpha - slope * alpha, slope)

    @classmethod
    def of(cls, linf: Numbers, kappa: Numbers) -> "AnnualGrowth":
        slope = jnp.expm1(-kappa)
        return cls(-slope * linf, slope)

    @property
    def linf(self) -> Numbers:
        return -self.intercept / self.slope

    @property
    def kappa(self) -> Numbers:
        return -jnp.log1p(self.slope)

    def at(self, length: Numbers) -> Numbers:
        return self.intercept + self.slope * length

    def increment(self, length: Numbers, years: Numbers) -> Array:
        """Return (linf - length) (1 - exp(-kappa × years)), by its Taylor series where the slope is near 0."""
        flat = jnp.abs(self.slope) < 1e-5
        slope = jnp.where(flat, 1.0, self.slope)
        series = years * (1 + (years - 1) * self.slope / 2 * (1 + (years - 2) * self.slope / 3))
        return self.at(length) * jnp.where(flat, series, jnp.expm1(years * jnp.log1p(slope)) / slope)


def starting_growth(length: np.ndarray, years: np.ndarray, increment: np.ndarray) -> AnnualGrowth:
    """Regress growth rate on length, with the rate kept positive and the slope negative. Arrays are [animal]."""
    centre = length.mean()
    (rate, slope), *_ = np.linalg.lstsq(np.column_stack([years, years * (length - centre)]), increment)
    rate, slope = max(rate, 1e-3 * centre), np.clip(slope, -0.8, -0.02)
    return AnnualGrowth(rate - slope * centre, slope)


def starting_season(rate: np.ndarray, times: np.ndarray, increment: np.ndarray) -> tuple[float, float]:
    """Return starts for the amplitude and the peak. Started in the wrong half-year, a fit would find no season."""
    angle = 2 * np.pi * times
    waves = [(wave[1] - wave[0]) / (2 * np.pi) for wave in (np.sin(angle), -np.cos(angle))]
    (steady, a, b), *_ = np.linalg.lstsq(np.column_stack([times[1] - times[0], *waves]) * rate[:, None], increment)
    return np.clip(np.hypot(a, b) / max(steady, 0.1), 0.1, 0.9), np.arctan2(b, a) / (2 * np.pi) % 1
