"""The `age_structured` model, and the stock with which it starts. Its equations are in dynamics.py."""

import jax
import jax.numpy as jnp
import numpy as np

from assess import Estimates, Findings, InputError, Model, OperatingModel, Output, Parameter

from ..common.curves.library import beside_curves
from ..common.dimensions import Values
from ..common.messages import remark
from ..common.recruitment import FEWEST_RECRUITS, STOCK_RECRUIT, RecruitmentDeviations
from ..common.time_varying import TimeVarying, by_year
from . import projection, reporting
from .biology import Biology, Schedules
from .dimensions import Dimensions
from .dynamics import Dynamics, Fishing, Life, Stock, total, with_recruits
from .fishery import Catches, Fishery
from .predictions import Indices, Run
from .projection import ForecastAssumptions
from .samples import Ageing, Sizes, read_measurements, read_samples
from .selectivity import Selectivity
from .settings import AgeStructuredSettings, Deviations
from .tables import TABLES, tables_for

_MOST_CELLS = 5_000_000


class AgeStructured(Model):
    """Numbers at age under Baranov catches and a stock-recruitment curve, fitted to indices and compositions."""

    Settings = AgeStructuredSettings
    settings: AgeStructuredSettings
    tables = TABLES
    tables_for = staticmethod(tables_for)
    self_contained = True
    stock_measure = "depletion_spawning_biomass"
    retrospective_measures = ("spawning_biomass", "F", "recruitment")
    kobe_measures = ("spawning_over_spawning_msy", "f_over_f_msy")

    def prepare(self) -> None:
        settings, data = self.settings, self.data
        self.dimensions = dimensions = Dimensions(settings, data.get("at_age"))
        self.fishery = fishery = Fishery(settings, data["catch"], dimensions)
        if (cells := len(fishery.years) * len(fishery.fleets) * int(np.prod(dimensions.shape))) > _MOST_CELLS:
            raise InputError(f"Years × seasons × fleets × classes is {cells:,}; the limit is {_MOST_CELLS:,}.")
        self.schedules = schedules = Schedules(settings, data, fishery)
        self.status_measures = reporting.status_measures(dimensions)
        lag = settings.min_age if settings.recruitment_lag is None else settings.recruitment_lag
        if settings.spawning_time and not lag:
            raise InputError(
                "settings.spawning_time: recruits must then come in a later year. Set min_age or recruitment_lag."
            )
        season, passed = dimensions.season_at(settings.spawning_time)
        curve = STOCK_RECRUIT[settings.stock_recruitment]
        self.dynamics = Dynamics(dimensions.shape, curve, lag, (int(season), float(passed)), settings.max_f)
        self.initial, self.catches = InitialStock(settings, fishery, self.dynamics), Catches(settings, fishery)
        self.phases = len(settings.catch_penalty) if self.catches.penalised else 1
        wanted = Deviations() if settings.recruitment_deviations is True else settings.recruitment_deviations
        self.initial_ages = len(dimensions.ages) if wanted and wanted.initial_ages else 0
        possible = np.arange(fishery.years[0] + 1 - self.initial_ages, fishery.years[-1] + 2)
        self.deviations = RecruitmentDeviations(wanted, possible, fishery.years) if wanted else None
        self.selectivity = Selectivity(schedules, data, fishery)
        self.indices = Indices(settings, data["index"], fishery) if "index" in data else None
        ageing = Ageing(data.get("ageing_error"), schedules)
        self.samples = read_samples(data, fishery, schedules, ageing)
        self.overdispersed = [sample.name for sample in self.samples if sample.likelihood.has_theta]
        self.measurements = read_measurements(data, fishery, schedules, ageing)

        biology, curves = self._biology_parameters(), self.selectivity.library.parameters()
        logistic = self.selectivity.logistic_parameters({fishery.fleets[sample.fleet] for sample in self.samples})
        first, last = beside_curves(biology | self.initial.parameters(), curves), logistic | self._other_parameters()
        constant = beside_curves(first, last)
        self.varying = TimeVarying(settings.varying, constant, fishery.years, data.get("covariates"), ["initial_F"])
        # A .pin file without names relies on this order.
        self._parameters = first | self.varying.parameters | last
        biology_varies = any(len(table) > 1 for table in schedules.tabled.values()) or biology.keys() & settings.varying
        curves_vary = (curves | logistic).keys() & settings.varying or any(c.blocks for c in settings.curves.values())
        self.reference, self.future = (
            ForecastAssumptions(self.selectivity, bool(biology_varies), bool(curves_vary), projected)
            for projected in (False, True)
        )

    def parameters(self) -> dict[str, Parameter]:
        return dict(self._parameters)

    def _biology_parameters(self) -> dict[str, Parameter]:
        schedules, curve, scale = self.schedules, self.dynamics.curve, self.settings.scale
        sizes_observed = any(isinstance(one, Sizes) and one.weighed.any() for one in self.measurements)
        mortality, biology = schedules.mortality_parameters(), schedules.parameters(sizes_observed)
        if "lengths" in self.data and not schedules.classes:
            biology["length_cv"] = Parameter(None, scale="log", fixed=True, description="CV of length at age")
        about = "unfished numbers" if scale == "K" else "unfished recruitment"
        parameters = {scale: Parameter(1e7, scale="log", description=about), **mortality, curve.shape_name: curve.shape}
        return parameters | self.dimensions.parameters(mortality | biology)

    def _other_parameters(self) -> dict[str, Parameter]:
        parameters = self.indices.parameters() if self.indices else {}
        if self.overdispersed:
            by = {"samples": self.overdispersed}
            parameters["theta"] = Parameter(1.0, scale="log", by=by, phase=2, description="Dirichlet concentration")
        return parameters | (self.deviations.parameters() if self.deviations else {}) | self.catches.parameters()

    def evaluate(self, p: Values, out: Output) -> None:
        fishery, run = self.fishery, self._run(p, out)
        p, history = run.biology.p, run.history
        if self.indices:
            self.indices.observe(run, out)
        for sample in self.samples:
            sample.observe(run, self.overdispersed, out)
        for measurement in self.measurements:
            measurement.observe(run, out)
        self.varying.record(p, out)
        if self.deviations:
            self.deviations.declare(p, out, "recruitment")
        taken = history.catch(run.fishing.counted)
        self.catches.observe(taken, history.f, out)

        by, years = {"year": fishery.years}, np.append(fishery.years, fishery.years[-1] + 1)
        out.derive("F", history.f.sum((1, 2)), by=by, scale="log", unit="per year", description="Fishing mortality")
        reporting.derive_stock(run, self.future.pattern(run), years, run.biology.years, out)
        reporting.derive_catches(run, taken.sum(1), fishery, out)
        reporting.derive_reference_points(run, self.reference.stock(run), self.reference.pattern(run), fishery, out)
        unit, about = self.settings.catch_unit, "Unfished spawning biomass"
        out.derive("unfished_spawning_biomass", run.stock.unfished_spawning, scale="log", unit=unit, description=about)
        reporting.derive_schedules(run, fishery, out)

    def operating_model(self, p: Values, key: jax.Array, years: int) -> OperatingModel:
        past, deviations = self._run(p), self.deviations
        drawn = deviations.drawn_multipliers(past.biology.p, key, years) if deviations else jnp.ones(years + 1)
        return projection.operating_model(past, self.future, self.indices, drawn)

    def summarise(self, fit: Estimates, out: Findings) -> None:
        remark(out, dict.fromkeys(self.fishery.notes))
        if self.indices:
            self.indices.summarise(out)
        self.schedules.summarise(out)
        for sample in self.samples:
            sample.summarise(fit, out)
        self.varying.summarise(fit, out)
        self.catches.summarise(fit, out)
        if self.deviations:
            advice = "To start earlier, give earlier catches of 0" + ", or set initial_ages" * (not self.initial_ages)
            self.deviations.summarise(fit, out, advice)
        reporting.summarise(fit, self.settings, out)
        reporting.tabulate_catch(self.fishery, out)
        if "other_results" in self.data:
            reporting.compare(fit, self.data["other_results"], out)

    def _run(self, p: Values, out: Output | None = None) -> Run:
        p, fishery, dynamics = self.varying.values(p), self.fishery, self.dynamics
        biology, curves = Biology(self.schedules, p), self.selectivity.curves(p)
        gear, life = self.selectivity.gear(biology, curves), self._life(biology)
        stock, counted = dynamics.stock(life.first_year()), gear.weight.kept
        if fishery.in_numbers.any():
            counted = jnp.where(fishery.in_numbers[:, None, None, None], gear.numbers.kept, counted)
        fishing = Fishing(self.catches.amounts(p), gear.numbers.dead, counted)
        initial, multipliers, deviations = None, jnp.ones(1), jnp.ones(len(fishery.years) + 1)
        if self.deviations:
            every, ages = self.deviations.multipliers(p), self.initial_ages
            initial, multipliers = every[:ages][::-1] if ages else None, every[ages:]
            deviations = jnp.append(1.0, self.deviations.multipliers(p, corrected=False))[ages:]
        state = self.initial.state(p, stock, fishing, initial, out)
        history = dynamics.run(state, life, fishing, self.catches.solved, multipliers, stock.unfished_parents)
        return Run(dynamics, biology, curves, gear, life, fishing, stock, history, deviations)

    def _life(self, biology: Biology) -> Life:
        settings, dimensions, p = self.settings, self.dimensions, biology.p
        natural, settlement = self.schedules.natural(p)[:, None, None], dimensions.recruit_shares(p)
        if settings.recruitment_time:
            # From the start of the year, they are as many as natural deaths would bring down to the recruits.
            settlement = settlement * jnp.exp(settings.recruitment_time * natural[:, 0, :, :, 0])
        if len(dimensions.seasons) > 1:
            natural = natural * dimensions.season_lengths[:, None, None, None]
        scale, steepness = by_year(p, settings.scale), by_year(p, self.dynamics.curve.shape_name)
        life = Life(natural, dimensions.movement(p), biology.spawning(), scale, steepness, settlement)
        if settings.scale == "R0":
            return life
        first = life.first_year()
        return life._replace(r0=scale / self.dynamics.per_recruit(first, first.natural)[0].sum())


class InitialStock:
    def __init__(self, settings: AgeStructuredSettings, fishery: Fishery, dynamics: Dynamics) -> None:
        self.settings, self.fishery, self.dynamics = settings, fishery, dynamics
        self.fleets = np.flatnonzero([fleet.fished_before for fleet in fishery.options])
        if (self.fleets >= len(fishery.fishing)).any():
            raise InputError(f"settings.fleets.{fishery.fleets[self.fleets[-1]]}.fished_before: it has no catch.")
        self.by = {"fleet": [fishery.fleets[fleet] for fleet in self.fleets]}
        catch = fishery.catch[:, :, self.fleets]
        first = np.take_along_axis(catch, catch.any(1).argmax(0)[None, None], 0)[0] + ~catch.any((0, 1))
        self.seasons = first / first.sum(0)
        """[season, fleet]: the initial F is shared among the seasons as each fleet's first catch is."""

    def parameters(self) -> dict[str, Parameter]:
        declared = Parameter(0.05, scale="log", by=self.by, unit="per year", description="F before the first year")
        return {"initial_F": declared} if self.fleets.size else {}

    def state(
        self, p: Values, stock: Stock, fishing: Fishing, multipliers: jax.Array | None, out: Output | None
    ) -> jax.Array:
        """`multipliers` are exp(deviation of recruitment), by age."""
        dynamics, life, numbers, depletion = self.dynamics, stock.life, stock.unfished, jnp.ones(())
        if self.fleets.size:
            f, recruits = p["initial_F"] * self.seasons, life.r0
            steady = dynamics.equilibrium(stock, jnp.einsum("sf,sfpxa->spxa", f, fishing.dead[0][:, self.fleets]))
            if self.settings.initial_recruitment == "equilibrium":
                recruits = recruits * jnp.maximum(steady.recruitment, FEWEST_RECRUITS)
            numbers, depletion = recruits * steady.alive[0], steady.spr * recruits / life.r0
            if out:
                per_f = total(fishing.counted[0][:, self.fleets] * steady.exposed[:, None])
                self._fit_catches(recruits * (f * per_f).sum(0), out)
        if multipliers is not None:
            numbers = numbers * multipliers
        if not dynamics.lag and (multipliers is not None or self.fleets.size):
            parents = total(numbers * dynamics.parents(life)) / stock.unfished_parents
            recruits = life.r0 * dynamics.curve.recruitment(parents, life.steepness)
            numbers = with_recruits(numbers, recruits if multipliers is None else recruits * multipliers[0], life)
        return dynamics.pack(numbers, jnp.full(dynamics.lag, depletion))

    def _fit_catches(self, taken: jax.Array, out: Output) -> None:
        for row, fleet in enumerate(self.fishery.options[number] for number in self.fleets):
            if fleet.initial_catch:
                # A tenth of the catch on both sides keeps the penalty finite as F nears 0.
                miss = jnp.log((taken[row] / fleet.initial_catch + 0.1) / 1.1)
                out.penalise("initial_catch", (miss / fleet.initial_catch_sd) ** 2 / 2)
        out.derive("predicted_initial_catch", taken, by=self.by, scale="log", description="Initial catch", plot=False)
