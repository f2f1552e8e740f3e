"""The `size_structured` model."""

import jax

from assess import Estimates, Findings, InputError, Model, OperatingModel, Output, Parameter, Plan

from . import summary
from .future import Future
from .grid import Values
from .indices import read_indices
from .measures import Measures, Weights
from .settings import SizeStructuredSettings
from .sightings import State
from .sizes import Sizes
from .stock import Stock
from .tables import TABLES
from .tags import Tags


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
        self.indices = read_indices(settings, data.get("index"), stock.fleets)
        self.sizes = Sizes(settings, data["sizes"], stock.fleets) if "sizes" in data else None
        self.tags = None
        if "tags" in data:
            self.tags = Tags(settings.tags, data["tags"], stock.life, stock.fleets, settings.size_unit)

    def parameters(self) -> dict[str, Parameter]:
        parameters, curves = self.stock.parameters(), self.stock.grid.curves.parameters()
        for part in (*self.indices, self.sizes):
            parameters |= part.parameters() if part else {}
        if twice := parameters.keys() & curves.keys():
            raise InputError(f"settings.curves: the model has its own parameter '{twice.pop()}'. Rename the curve.")
        return parameters | curves

    def evaluate(self, p: Values, out: Output) -> None:
        stock = self.stock
        state, past = self._past(p)
        past.derive(stock, stock.grid.years, len(stock.grid.years), out)
        for part in (stock.catches, *self.indices, self.sizes):
            if part:
                part.observe(p, state, out)
        if self.tags:
            self.tags.observe(p, out)
        stock.penalise(p, state, out)
        summary.derive_details(stock, p, state, past, out)
        Future(stock, p, state, past).derive_reference_points(out)

    def project(self, p: Values, plan: Plan, out: Output) -> None:
        """A catch is the weight that the directed fleets keep."""
        Future(self.stock, p, *self._past(p)).project(plan, out)

    def operating_model(self, p: Values, key: jax.Array, years: int) -> OperatingModel:
        return Future(self.stock, p, *self._past(p)).operating_model(p, key, years, self.indices)

    def summarise(self, fit: Estimates, out: Findings) -> None:
        for note in self.stock.catches.notes() + (self.sizes.notes if self.sizes else []):
            out.note(note)
        for warning in self.sizes.warnings if self.sizes else ():
            out.warn(warning)
        for series in self.indices:
            series.remark(out)
        if self.tags:
            self.tags.report(out)
        summary.warn(self.stock, fit, out)
        summary.chart(self.stock, fit, out)

    def _past(self, p: Values) -> tuple[State, Measures]:
        state = self.stock.state(p)
        return state, Measures.of(self.stock, state.history, state.gear, Weights.of(self.stock, p, state.gear))
