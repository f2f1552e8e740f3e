"""The bias correction of lognormal recruitment, and its ramp (Methot and Taylor 2011).

Recruitment is its mean times exp(deviation - b sigma²/2). The estimate of a deviation varies less than the deviation
itself, so b should be the share of that variance which the data explain, 1 - SE²/sigma².
"""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from assess import Estimates, Findings, Settings

from ..messages import year_spans

_MOST_EXCESS = 0.5
_LEAST_LOSS = 0.02
# The last year or two are poorly known in every assessment.
_FEWEST_YEARS = 3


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
