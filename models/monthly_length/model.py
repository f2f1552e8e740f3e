"""The `monthly_length` model."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from assess import Estimates, Findings, Lognormal, Model, Normal, OperatingModel, Output, Parameter

from ..common.messages import remark
from ..common.recruitment import corrected_shares, review_correction
from . import parameters, projection, reporting
from .dynamics import History, Stock
from .fishery import Fishery
from .growth import COHORTS, Grid, Growth
from .samples import Samples
from .settings import TABLES, MonthlyLengthSettings


class MonthlyLength(Model):
    """Cohorts by sex and region in monthly steps, fitted to catch in weight and numbers, effort and lengths."""

    Settings = MonthlyLengthSettings
    settings: MonthlyLengthSettings
    tables = TABLES
    stock_measure = "biomass"
    retrospective_measures = ("F", "recruitment")
    status_measures = ("biomass", "exploitation_rate", "F", "recruitment")
    self_contained = True

    def prepare(self) -> None:
        self.fishery = Fishery(self.settings, self.data["catch"])
        has_lengths = "lengths" in self.data and len(self.data["lengths"]) > 0
        self.samples = Samples(self.data["lengths"], self.fishery) if has_lengths else None
        self.grid = Grid(self.fishery, self.samples.bins.edges if self.samples else None)
        self.growth = Growth(self.fishery, self.data.get("growth"))

    def parameters(self) -> dict[str, Parameter]:
        declared = parameters.recruitment(self.fishery) | parameters.fishing(self.fishery)
        declared |= self.growth.parameters() | parameters.biology(self.fishery)
        if self.samples and self.settings.compositions == "dirichlet_multinomial":
            declared["theta"] = Parameter(1.0, upper=1e3, scale="log", phase=3, description="Dirichlet concentration")
        return declared

    def evaluate(self, p: Mapping[str, Any], out: Output) -> None:
        fishery, settings = self.fishery, self.settings
        stock, history, recruits = self._history(p)
        caught = stock.catch_at_length(history)
        retained, weight, number = stock.landed(history, caught)
        by: Any = {"region": fishery.regions, "year": fishery.years, "month": fishery.months}
        out.observe(
            "catch_weight", fishery.weight, Lognormal(weight, p["sigma_weight"]), by=by, unit=settings.catch_unit
        )
        if "sigma_number" in p:
            out.observe("catch_number", fishery.number, Lognormal(number, p["sigma_number"]), by=by, unit="animals")
        if self.samples:
            self.samples.observe(
                (retained if settings.lengths_of == "retained" else caught) @ self.grid.to_bins, p, out
            )
        for name in ("recruitment_deviations", "initial_deviation"):
            out.process(name, Normal(0.0, p["sigma_r"]), component="recruitment")
        if "q" in p:
            out.penalise("effort", -Normal(0.0, p["sigma_f"]).log_density(p["f_deviations"]))
        self.growth.penalise(p, out)

        reporting.derive_years(stock, history, number, fishery.years[0], out)
        reporting.derive_catch(weight, "catch", settings.catch_unit, fishery.years[0], out)
        by = {"region": fishery.regions, "year": fishery.years, "cohort": COHORTS}
        out.derive("recruits", recruits, by=by, scale="log", unit="animals", description="Size of each cohort")
        reporting.derive_schedules(stock, history, out)

    def operating_model(self, p: Mapping[str, Any], key: jax.Array, years: int) -> OperatingModel:
        """A catch is what is landed in all regions; an F is the mean over regions of the yearly F."""
        return projection.operating_model(*self._history(p), key, years)

    def summarise(self, fit: Estimates, out: Findings) -> None:
        remark(out, self.fishery.notes)
        if self.samples:
            remark(out, self.samples.notes, self.samples.bins.warnings)
        reporting.warn(fit, self.grid, out)
        reporting.warn_of_later_sizes(self.fishery, out)
        review_correction(fit, self.settings.bias_correction, "settings.bias_correction", out)
        reporting.note_growth(fit, out)
        if self.samples and self.samples.sampled.any():
            reporting.chart_lengths(self.samples, self.fishery, out)

    def _history(self, p: Mapping[str, Any]) -> tuple[Stock, History, Any]:
        fishery = self.fishery
        stock, f = Stock(p, fishery, self.grid), fishery.fishing_mortality(p)
        summer = p["summer_share"][:, None]
        usual = p["mean_recruits"][:, None] * jnp.where(np.array(COHORTS) == "summer", summer, 1 - summer)
        correction = corrected_shares(self.settings.bias_correction, fishery.years)[:, None] * p["sigma_r"] ** 2 / 2
        recruits = usual[:, None] * jnp.exp(p["recruitment_deviations"] - correction)
        # Before the data, F was spread over the season as it is within them.
        season = f.sum(1)
        earlier_f = season * (p["initial_F"] / (season.sum(1) + 1e-100))[:, None]
        first = stock.equilibrium(earlier_f, usual * jnp.exp(p["initial_deviation"])[:, None])
        return stock, stock.run(first, recruits, f, fishery.legal_of_year), recruits
