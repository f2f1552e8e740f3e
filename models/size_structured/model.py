"""The `size_structured` model. Its equations are in dynamics.py."""

import jax

from assess import Estimates, Findings, Model, OperatingModel, Output, Parameter

from ..common.curves.library import beside_curves
from ..common.dimensions import Values
from ..common.messages import remark
from ..common.time_varying import TimeVarying
from . import reporting
from .predictions import Indices, State
from .projection import Future
from .reporting import Measures, Weights
from .samples import Sizes, Tags
from .settings import SizeStructuredSettings
from .stock import Stock
from .tables import TABLES


class SizeStructured(Model):
    """Numbers by sex, size class and season, fitted to catches, indices, size samples and tag returns."""

    Settings = SizeStructuredSettings
    settings: SizeStructuredSettings
    tables = TABLES
    self_contained = True
    stock_measure = "spawning_biomass"
    retrospective_measures = ("legal_biomass", "F", "recruitment")
    kobe_measures = ("spawning_over_spawning_spr", "f_over_f_spr")
    status_measures = (
        *("spawning_biomass", "depletion", "spawning_over_spawning_spr", "legal_biomass"),
        *("F", "f_over_f_spr", "exploitation_rate", "yield_spr"),
    )

    def prepare(self) -> None:
        settings, data = self.settings, self.data
        self.stock = stock = Stock(settings, data)
        self.indices = Indices(settings, data["index"], stock.fleets) if "index" in data else None
        self.sizes = Sizes(settings, data["sizes"], stock.fleets) if "sizes" in data else None
        self.tags = None
        if "tags" in data:
            self.tags = Tags(settings.tags, data["tags"], stock.biology, stock.fleets, settings.size_unit)
        constant = stock.parameters()
        for part in (self.indices, self.sizes):
            constant |= part.parameters() if part else {}
        self._constant = beside_curves(constant, stock.grid.curves.parameters())
        timeless = ["initial_F", "initial_numbers"]
        self.varying = TimeVarying(settings.varying, self._constant, stock.grid.years, data.get("covariates"), timeless)

    def parameters(self) -> dict[str, Parameter]:
        return self._constant | self.varying.parameters

    def evaluate(self, p: Values, out: Output) -> None:
        stock, p = self.stock, self.varying.values(p)
        state, past = self._past(p)
        past.derive(stock, stock.grid.years, out)
        for part in (stock.catches, self.indices, self.sizes):
            if part:
                part.observe(p, state, out)
        if self.tags:
            self.tags.observe(p, out)
        stock.penalise(p, state, out)
        self.varying.record(p, out)
        reporting.derive_details(stock, p, state, past, out)
        Future(stock, p, state, past).derive_reference_points(out)

    def operating_model(self, p: Values, key: jax.Array, years: int) -> OperatingModel:
        """A catch is the weight that the directed fleets keep."""
        p = self.varying.values(p)
        return Future(self.stock, p, *self._past(p)).operating_model(key, years, self.indices)

    def summarise(self, fit: Estimates, out: Findings) -> None:
        remark(out, self.stock.catches.notes())
        for part in (self.sizes, self.indices):
            if part:
                part.summarise(out)
        self.varying.summarise(fit, out)
        if self.tags:
            self.tags.report(out)
        reporting.warn(self.stock, fit, out)
        reporting.chart(self.stock, fit, out)

    def _past(self, p: Values) -> tuple[State, Measures]:
        state = self.stock.state(p)
        return state, Measures.of(self.stock, state.history, state.gear, Weights.of(self.stock, p, state.gear))
