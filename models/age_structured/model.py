"""The `age_structured` model."""

import jax
import jax.numpy as jnp
import numpy as np

from assess import Estimates, Findings, InputError, Model, OperatingModel, Output, Parameter, Plan

from ..common.fishing import shortfall_penalty
from . import derived, dynamics, summary
from .ageing import Ageing
from .animals import Animals
from .compositions import read_samples
from .dynamics import Life, Stock, Years
from .fishery import Fishery
from .future import Future
from .indices import Indices
from .measurements import Sizes, read_measurements
from .outlook import Outlook
from .recruitment import RecruitmentDeviations
from .sampling import Run
from .schedules import Schedules
from .selection import Selection
from .settings import AgeStructuredSettings, Deviations
from .start import Start
from .structure import Values, every_year
from .tables import TABLES

_MOST_CELLS = 5_000_000


class AgeStructured(Model):
    """Numbers at age under Baranov catches and a stock-recruitment curve, fitted to indices and compositions."""

    Settings = AgeStructuredSettings
    settings: AgeStructuredSettings
    tables = TABLES
    self_contained = True
    stock_measure = "depletion_spawning_biomass"
    retrospective_measures = ("spawning_biomass", "F", "recruitment")
    kobe_measures = ("spawning_over_spawning_msy", "f_over_f_msy")

    def prepare(self) -> None:
        settings, data = self.settings, self.data
        self.fishery = fishery = Fishery(settings, data["catch"])
        self.schedules = schedules = Schedules(settings, data, fishery)
        if (cells := len(fishery.years) * len(fishery.fleets) * schedules.structure.size) > _MOST_CELLS:
            raise InputError(f"Years × fleets × ages is {cells:,}; the limit is {_MOST_CELLS:,}.")
        self.status_measures = summary.status_measures(len(schedules.structure.sectors) > 1)
        self.indices = Indices(settings, data["index"], fishery) if "index" in data else None
        self.selection, self.start = Selection(schedules, data, fishery), Start(settings, fishery)
        ageing = Ageing(data.get("ageing_error"), schedules)
        self.samples = read_samples(data, fishery, schedules, ageing)
        self.overdispersed = [sample.name for sample in self.samples if sample.distribution != "multinomial"]
        self.measurements = read_measurements(data, fishery, schedules, ageing)
        self.reference, self.future = Outlook(self.selection, projected=False), Outlook(self.selection, projected=True)
        self.lag = settings.min_age if settings.recruitment_lag is None else settings.recruitment_lag
        if settings.spawning_time and not self.lag:
            raise InputError(
                "settings.spawning_time: recruits must then come in a later year. Set min_age or recruitment_lag."
            )
        self.years = np.append(fishery.years, fishery.years[-1] + 1)
        self.fished = np.nonzero(fishery.catch > 0)
        self.penalised = settings.f_method == "penalised" and bool(fishery.catch.any())
        self.phases = len(settings.catch_penalty) if self.penalised else 1
        wanted = settings.recruitment_deviations
        wanted = Deviations() if wanted is True else wanted
        self.deviations = RecruitmentDeviations(wanted, fishery.years, len(schedules.ages)) if wanted else None

    def parameters(self) -> dict[str, Parameter]:
        settings, fishery = self.settings, self.fishery
        what = "unfished numbers" if settings.scale == "K" else "unfished recruitment"
        schedules, sized = (
            self.schedules,
            any(isinstance(one, Sizes) and one.weighed.any() for one in self.measurements),
        )
        mortality, biology = schedules.mortality_parameters(), schedules.parameters(sized)
        if "lengths" in self.data and not schedules.classes:
            biology["length_cv"] = Parameter(None, scale="log", fixed=True, description="CV of length at age")
        parameters = {settings.scale: Parameter(1e7, scale="log", description=what), **mortality}
        if settings.stock_recruitment == "ricker":
            parameters["ricker_beta"] = Parameter(None, scale="log", description="ln of the Ricker curve's first slope")
        else:
            parameters["steepness"] = Parameter(None, lower=0.201, upper=1.0, description="Beverton-Holt steepness")
        parameters |= schedules.structure.parameters(mortality | biology) | self.start.parameters()
        curves = self.selection.parameters({fishery.fleets[sample.fleet] for sample in self.samples})
        if clash := sorted(curves.keys() & parameters.keys()):
            raise InputError(f"settings.curves: the model already has a parameter '{clash[0]}'. Rename the curve.")
        parameters |= curves
        if self.indices:
            parameters |= self.indices.parameters(fishery.catch.mean() or 1.0)
        if self.overdispersed:
            named = {"samples": self.overdispersed}
            parameters["theta"] = Parameter(1.0, scale="log", by=named, phase=2, description="Dirichlet concentration")
        if self.deviations:
            parameters |= self.deviations.parameters()
        if self.penalised:
            year, fleet = self.fished
            by = {"fleet": np.array(fishery.fishing)[fleet], "year": fishery.years[year]}
            start = np.full(len(year), min(0.1, settings.max_f / 2))
            parameters["free_F"] = Parameter(
                start, upper=settings.max_f, scale="log", by=by, unit="per year", description="F, as estimated"
            )
        return parameters

    def evaluate(self, p: Values, out: Output) -> None:
        settings, fishery, run = self.settings, self.fishery, self._run(p, out)
        history = run.history
        if self.indices:
            self.indices.observe(p, run, out)
        for sample in self.samples:
            theta = p["theta"][self.overdispersed.index(sample.name)] if sample.name in self.overdispersed else None
            sample.observe(theta, run, out)
        for measurement in self.measurements:
            measurement.observe(run, out)
        self.selection.curves.penalise(out)
        if self.deviations:
            self.deviations.penalise(p, out)
        f = history.f.sum(1)
        if settings.high_f:
            out.penalise("high_f", settings.high_f.weight / 2 * jnp.maximum(f - settings.high_f.above, 0.0) ** 2)
        taken = history.taken(run.years.counted)
        share = taken[self.fished] / fishery.catch[self.fished]
        if self.penalised:
            # Counted back from the last phase, so that the final weight always applies there.
            step = jnp.maximum(len(settings.catch_penalty) - 1 - (out.phases - out.phase), 0)
            out.penalise("catch", jnp.asarray(settings.catch_penalty)[step] * jnp.log(share) ** 2)
        else:
            out.penalise("catch_shortfall", shortfall_penalty(share, history.f[self.fished], settings.max_f))

        unit, by = settings.catch_unit, {"year": fishery.years}
        out.derive("F", f, by=by, scale="log", unit="per year", description="Fishing mortality")
        pattern = self.reference.pattern(run)
        derived.derive_stock(run, self.future.pattern(run).numbers, self.years, every_year, out)
        derived.derive_catches(run, taken, fishery, out)
        derived.derive_reference_points(run, self.reference.stock(run), pattern, fishery, out)
        about = "Unfished spawning biomass"
        out.derive("unfished_spawning_biomass", run.stock.unfished_spawning, scale="log", unit=unit, description=about)
        derived.derive_schedules(run, fishery, out)

    def project(self, p: Values, plan: Plan, out: Output) -> None:
        self._future(p, plan.key, len(plan.amounts)).project(plan, out)

    def operating_model(self, p: Values, key: jax.Array, years: int) -> OperatingModel:
        return self._future(p, key, years).operating_model(self.indices)

    def _future(self, p: Values, key: jax.Array, years: int) -> Future:
        past = self._run(p)
        drawn = self.deviations.future_multipliers(p, key, years) if self.deviations else jnp.ones(years + 1)
        return Future(past, self.future, drawn)

    def summarise(self, fit: Estimates, out: Findings) -> None:
        for note in dict.fromkeys(self.fishery.notes):
            out.note(note)
        if self.indices:
            self.indices.summarise(out)
        for sample in self.samples:
            sample.summarise(fit, out)
        if self.deviations:
            self.deviations.summarise(fit, out)
        self.schedules.summarise(out)
        summary.warn(fit, self.settings, self.fishery, out)
        summary.tabulate_catch(self.fishery, self.settings.catch_unit, out)
        summary.chart_reference_points(fit, self.settings.catch_unit, out)
        if "other_results" in self.data:
            summary.compare(fit, self.data["other_results"], out)

    def _run(self, p: Values, out: Output | None = None) -> Run:
        fishery, animals, fates = self.fishery, Animals(self.schedules, p), self.selection.fates(p)
        gear, spawning = self.selection.gear(animals, fates), self.schedules.structure.spread(animals.spawning())
        stock, counted = self._stock(p, spawning[0]), gear.weight.kept
        if fishery.in_numbers.any():
            counted = jnp.where(fishery.in_numbers[:, None], gear.numbers.kept, counted)
        years = Years(gear.numbers.dead, counted, spawning)
        initial, multipliers, deviations = None, jnp.ones(len(fishery.years)), jnp.ones(len(self.years))
        if self.deviations:
            initial, multipliers = self.deviations.multipliers(p)
            first, later = self.deviations.multipliers(p, corrected=False)
            deviations = jnp.append(1.0 if first is None else first[0], later)
        amounts = jnp.zeros(fishery.catch.shape).at[self.fished].set(p["free_F"]) if self.penalised else fishery.catch
        state = self.start.state(p, stock, years, initial, out)
        fishing = dynamics.fishing(stock, self.penalised, self.settings.max_f)
        history = dynamics.run(stock, state, years, fishing, amounts, multipliers)
        return Run(animals, fates, gear, stock, years, history, deviations)

    def _stock(self, p: Values, spawning: jax.Array | np.ndarray) -> Stock:
        settings, natural, ricker = self.settings, self.schedules.natural(p), "ricker_beta" in p
        shares, steepness = self.schedules.structure.recruit_shares(p), p["ricker_beta" if ricker else "steepness"]
        if settings.recruitment_time:
            # From the start of the year, they are as many as natural deaths would bring down to the recruits.
            structure = self.schedules.structure
            natural = natural * jnp.ones(structure.size)
            first = natural.reshape(structure.shape)[..., 0]
            shares = (1.0 if shares is None else shares) * jnp.exp(settings.recruitment_time * first)
        life = Life(natural, steepness, self.lag, ricker, settings.spawning_time, shares, p.get("mixing"))
        if settings.scale == "R0":
            return Stock.of(life, p["R0"], spawning)
        per_number = 1 / life.per_recruit(jnp.asarray(natural)).sum() if natural.ndim else -jnp.expm1(-natural)
        return Stock.of(life, p["K"] * per_number, spawning)
