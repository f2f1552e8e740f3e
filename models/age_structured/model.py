"""The `age_structured` model."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from assess import Estimates, Findings, InputError, Model, Output, Parameter, Plan

from ..biology.baranov import mean_survival, solve_f
from ..biology.units import weight_factor
from . import derived, summary
from .compositions import read_samples
from .dynamics import History, Stock, run
from .fishery import Fishery
from .indices import Indices
from .recruitment import RecruitmentDeviations
from .reference_points import Pattern
from .schedules import Schedules
from .settings import TABLES, AgeStructuredSettings, Deviations

_SHORTFALL_WEIGHT = 100.0
_MOST_CELLS = 5_000_000


class AgeStructured(Model):
    """Numbers at age under Baranov catches and Beverton-Holt recruitment, fitted to indices and compositions."""

    Settings = AgeStructuredSettings
    settings: AgeStructuredSettings
    tables = TABLES
    self_contained = True
    stock_measure = "depletion_spawning_biomass"
    retrospective_measures = ("spawning_biomass", "F", "recruitment")

    def prepare(self) -> None:
        settings, data = self.settings, self.data
        self.fishery = fishery = Fishery(settings, data["catch"])
        self.schedules = Schedules(settings, data, fishery)
        if (cells := len(fishery.years) * len(fishery.fleets) * len(self.schedules.ages)) > _MOST_CELLS:
            raise InputError(f"Years × fleets × ages is {cells:,}; the limit is {_MOST_CELLS:,}.")
        self.indices = Indices(settings, data["index"], fishery) if "index" in data else None
        self.samples = read_samples(data, fishery, self.schedules)
        self.years = np.append(fishery.years, fishery.years[-1] + 1)
        self.fished = np.nonzero(fishery.catch > 0)
        self.penalised = settings.f_method == "penalised" and bool(fishery.catch.any())
        self.phases = len(settings.catch_penalty) if self.penalised else 1
        wanted = settings.recruitment_deviations
        wanted = Deviations() if wanted is True else wanted
        self.deviations = RecruitmentDeviations(wanted, fishery.years) if wanted else None

    def parameters(self) -> dict[str, Parameter]:
        settings, fishery = self.settings, self.fishery
        what = "unfished numbers" if settings.scale == "K" else "unfished recruitment"
        parameters = {
            settings.scale: Parameter(1e7, scale="log", description=what),
            "M": Parameter(None, scale="log", unit="per year", description="natural mortality"),
            "steepness": Parameter(None, lower=0.201, upper=1.0, description="Beverton-Holt steepness"),
            **self.schedules.parameters({fishery.fleets[sample.fleet] for sample in self.samples}),
        }
        if self.indices:
            parameters |= self.indices.parameters(fishery.catch.mean() or 1.0)
        if "lengths" in self.data:
            parameters["length_cv"] = Parameter(None, scale="log", fixed=True, description="CV of length at age")
        if self.samples and settings.compositions == "dirichlet_multinomial":
            by: Any = {"samples": [sample.name for sample in self.samples]}
            parameters["theta"] = Parameter(1.0, scale="log", by=by, phase=2, description="Dirichlet concentration")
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

    def evaluate(self, p: Mapping[str, Any], out: Output) -> None:
        settings, fishery = self.settings, self.fishery
        stock, history = self._history(p)
        if self.indices:
            self.indices.observe(p, self.schedules, stock, history, out)
        for number, sample in enumerate(self.samples):
            theta = p["theta"][number] if "theta" in p else None
            sample.observe(p, theta, stock, history, out)
        if self.deviations:
            self.deviations.penalise(p, out)
        f = history.f.sum(1)
        if settings.high_f:
            out.penalise("high_f", settings.high_f.weight / 2 * jnp.maximum(f - settings.high_f.above, 0.0) ** 2)
        taken = _taken(history, self._per_animal(stock))
        miss = jnp.log(taken[self.fished] / fishery.catch[self.fished]) ** 2
        if self.penalised:
            # Counted back from the last phase, so that the final weight always applies there.
            step = jnp.maximum(len(settings.catch_penalty) - 1 - (out.phases - out.phase), 0)
            out.penalise("catch", jnp.asarray(settings.catch_penalty)[step] * miss)
        else:
            out.penalise(
                "catch_shortfall", _SHORTFALL_WEIGHT * jnp.where(history.f[self.fished] > settings.max_f, miss, 0)
            )

        unit, by = settings.catch_unit, {"year": fishery.years}
        out.derive("F", f, by=by, scale="log", unit="per year", description="Fishing mortality")
        pattern = self._joint_pattern(stock, history)
        derived.derive_stock(stock, history.numbers, pattern.selectivity, self.years, unit, out)
        self._derive_catches(history, taken, out)
        derived.derive_reference_points(stock, history, pattern, fishery, settings.max_f, unit, out)
        about = "Unfished spawning biomass"
        out.derive("unfished_spawning_biomass", stock.unfished_spawning, scale="log", unit=unit, description=about)
        units = {
            "length": settings.length_unit,
            "weight": settings.weight_unit,
            "to_weight": weight_factor(unit, settings.weight_unit),
        }
        derived.derive_schedules(stock, self.schedules.ages, fishery.fleets, units, out)

    def project(self, p: Mapping[str, Any], plan: Plan, out: Output) -> None:
        """The fleets fish as one, in their shares."""
        fishery, (stock, past) = self.fishery, self._history(p)
        pattern = self._joint_pattern(stock, past)
        selectivity, state = pattern.selectivity[None], past.last_state
        per_animal = {"weight": pattern.landed[None], "numbers": selectivity}
        multipliers = jnp.ones(len(plan.amounts))
        if self.deviations:
            drawn = self.deviations.future_multipliers(p, plan.key, len(plan.amounts))
            # The first future year's recruits are already in the state.
            state, multipliers = state.at[0].multiply(drawn[0]), drawn[1:]

        def fishing(amount: Any, numbers: Any) -> Any:
            if plan.kind == "F":
                return amount
            available = per_animal[fishery.projected_in] * numbers
            return solve_f(amount, available, selectivity, stock.natural, self.settings.max_f)

        future = run(stock, state, selectivity, fishing, plan.amounts[:, None], multipliers)
        years, unit = self.years[-1] + np.arange(len(plan.amounts) + 1), self.settings.catch_unit
        for measure, shown in (("weight", unit), ("numbers", "numbers")):
            name = "catch" if measure == fishery.projected_in else f"catch_{measure}"
            taken, about = _taken(future, per_animal[measure])[:, 0], f"Catch in {measure}"
            out.derive(name, taken, by={"year": years[:-1]}, unit=shown, description=about)
        out.derive("F", future.f[:, 0], by={"year": years[:-1]}, unit="per year", description="Fishing mortality")
        derived.derive_stock(stock, future.numbers, selectivity[0], years, unit, out)

    def summarise(self, fit: Estimates, out: Findings) -> None:
        for note in self.fishery.notes:
            out.note(note)
        if self.indices:
            self.indices.summarise(out)
        for sample in self.samples:
            sample.summarise(fit, out)
        if self.deviations:
            self.deviations.summarise(fit, out)
        self.schedules.summarise(out)
        summary.warn(fit, self.settings, self.fishery, out)
        summary.chart_reference_points(fit, self.settings.catch_unit, out)

    def _history(self, p: Mapping[str, Any]) -> tuple[Stock, History]:
        settings, fishery = self.settings, self.fishery
        recruits = p["R0"] if settings.scale == "R0" else p["K"] * -jnp.expm1(-p["M"])
        lag = settings.min_age if settings.recruitment_lag is None else settings.recruitment_lag
        stock = Stock.of(self.schedules.at_age(p), p["M"], p["steepness"], recruits, lag)
        selectivity, per_animal = stock.at_age.selectivity[: len(fishery.fishing)], self._per_animal(stock)
        multipliers = self.deviations.multipliers(p) if self.deviations else jnp.ones(len(fishery.years))

        def fishing(amount: Any, numbers: Any) -> Any:
            if self.penalised:
                return amount
            return solve_f(amount, per_animal * numbers, selectivity, stock.natural, settings.max_f)

        amounts = jnp.zeros(fishery.catch.shape).at[self.fished].set(p["free_F"]) if self.penalised else fishery.catch
        return stock, run(stock, stock.first_state, selectivity, fishing, amounts, multipliers)

    def _per_animal(self, stock: Stock) -> jax.Array:
        """What one animal of each age adds to each fleet's catch, selectivity included."""
        in_numbers, at_age = self.fishery.in_numbers, stock.at_age
        fishing = slice(len(in_numbers))
        return at_age.selectivity[fishing] * jnp.where(in_numbers[:, None], 1.0, at_age.catch_weight[fishing])

    def _joint_pattern(self, stock: Stock, history: History) -> Pattern:
        fishery, count = self.fishery, len(self.fishery.fishing)
        shares = jnp.ones(count)
        if fishery.shares is not None:
            shares = jnp.asarray(fishery.shares)
        elif count > 1 and fishery.recent.size:
            shares = history.f[fishery.recent].sum(0)
        shares, selectivity = shares / shares.sum(), stock.at_age.selectivity[:count]
        return Pattern(shares @ selectivity, shares @ (selectivity * stock.at_age.catch_weight[:count]))

    def _derive_catches(self, history: History, taken: Any, out: Output) -> None:
        fishery, by = self.fishery, {"year": self.fishery.years}
        unit: str = "numbers" if fishery.in_numbers.all() else self.settings.catch_unit
        unit += " or numbers" if fishery.in_numbers.any() and not fishery.in_numbers.all() else ""
        if len(fishery.fishing) > 1:
            by = {**by, "fleet": np.array(fishery.fishing)}
            out.derive("fleet_F", history.f, by=by, scale="log", unit="per year", description="F by fleet")
        out.derive("predicted_catch", taken if "fleet" in by else taken[:, 0], by=by, unit=unit, description="Catch")


def _taken(history: History, per_animal: Any) -> Any:
    """The catch by year and fleet."""
    return history.f * ((history.numbers[:-1] * mean_survival(history.mortality)) @ per_animal.T)
