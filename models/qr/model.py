"""The `qr` model."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from assess import (
    Estimates,
    Findings,
    Index,
    InputError,
    Lognormal,
    Model,
    Normal,
    OperatingModel,
    Output,
    Parameter,
    Step,
)

from . import reporting
from .dynamics import DelayDifference, NumbersAtAge, Population
from .inputs import Inputs
from .series import DEFAULT_M, growth_line, steady_states
from .settings import QRSettings, tables

_STOCK_MEASURES = ("recruitment", "exploitable_biomass", "numbers", "egg_production")


class QR(Model):
    """Yearly recruitment and exploitation rate from catches in weight and numbers: McGarvey et al., chapter 5."""

    Settings = QRSettings
    settings: QRSettings
    tables_for = staticmethod(tables)
    tables = tables()
    stock_measure = "biomass"
    retrospective_measures = ("F", "recruitment")
    status_measures = ("biomass", "exploitation_rate", "recruitment")
    self_contained = True

    def prepare(self) -> None:
        settings = self.settings
        self.inputs = Inputs(settings, self.data)
        reporting.check(self.data)
        if "truth" in self.data:
            self.data["truth"].require_unit("biomass", settings.catch_unit, "catch_unit")

    def parameters(self) -> Mapping[str, Parameter]:
        settings, catches, weight = self.settings, self.inputs.catches, self.inputs.weights.weight
        recruits, rates = steady_states(catches, weight)
        share = partial(Parameter, lower=0.0, upper=1.0, fixed=True)
        # Without a floor, a year class that the data would make negative drifts towards zero for ever.
        abundance = partial(Parameter, lower=1e-3 * np.nanmin(catches.number), scale="log", mean=True, unit="animals")
        parameters = {
            "R": abundance(
                recruits[self.inputs.modelled], by={"year": self.inputs.years}, description="R, as estimated"
            ),
            **self.inputs.exploitation.parameters(rates),
            "M": Parameter(DEFAULT_M, scale="log", fixed=True, unit="per year", description="Natural mortality"),
            "recruit_vulnerability": share(1.0, description="Vulnerability of recruits, relative to older animals"),
            "legal_fraction": share(1.0, description="Fraction of recruits of legal size"),
            "release_mortality": share(0.0, description="Fraction of released recruits that die"),
        }
        if settings.initial_state == "estimated":
            parameters["R0"] = abundance(recruits[0], description="Recruitment before the first year")
            parameters["U0"] = Parameter(rates[0], scale="logit", mean=True, description="U before the first year")
        if settings.form == "delay_difference":
            line, growth = growth_line(catches, weight), partial(Parameter, lower=0.0, fixed=True)
            unit = settings.catch_unit
            parameters["recruit_weight"] = growth(weight[0], unit=unit, description="Weight of a recruit")
            parameters["alpha"] = growth(line.alpha, unit=unit, description="Intercept of weight on last year's")
            parameters["rho"] = growth(line.rho, upper=1.0, description="Slope of weight on last year's")
        if settings.catch_cv == "estimated":
            if self.inputs.spare_observations < 1:
                raise InputError("There are too few catches to estimate settings.catch_cv: give it a number.")
            parameters["catch_cv"] = Parameter(0.05, lower=1e-3, scale="log", description="CV of each catch")
        return parameters

    def evaluate(self, p: Mapping[str, Any], out: Output) -> None:
        population, by = self._population(p), {"year": self.inputs.years}
        every_rate = self.inputs.exploitation.rates(p)
        rates = every_rate[self.inputs.modelled] if self.inputs.steady else every_rate
        states = self._states(population, p, rates)
        exploitable = population.landed * states
        biomass, numbers = exploitable @ population.weight, exploitable @ population.number
        weight, number = rates * biomass, rates * numbers
        self._observe("catch_weight", self.inputs.catches.weight, weight, self.settings.catch_unit, p, out)
        self._observe("catch_number", self.inputs.catches.number, number, "animals", p, out)
        self.inputs.exploitation.penalise(p, every_rate, out)
        if (unseen := self.inputs.unseen).any():
            # A geometric mean could be dragged anywhere by one vanishing year class.
            deviations = jnp.log(p["R"] / (p["R"] @ (~unseen / np.sum(~unseen))))
            out.penalise("gap_recruitment", 0.5 * (unseen / self.settings.gap_recruitment_sd * deviations) ** 2)

        at_age = states if isinstance(population, NumbersAtAge) else self._states(self._by_age(p), p, rates)
        self._derive_stock(population, states, at_age, self.inputs.years, out)
        _derive_rates(rates, self.inputs.years, out)
        self.inputs.exploitation.derive(p, every_rate, out)
        derive, unit = partial(out.derive, scale="log", plot=False), self.settings.catch_unit
        derive("mean_weight", biomass / numbers, by=by, unit=unit, description="Mean weight of the catch")
        derive("predicted_catch_weight", weight, by=by, unit=unit, description="Catch")
        derive("predicted_catch_number", number, by=by, unit="animals", description="Catch")
        derive(
            "numbers_at_age", at_age, by={**by, "age": self.inputs.weights.ages}, unit="animals", description="Numbers"
        )

    def operating_model(self, p: Mapping[str, Any], key: jax.Array, years: int) -> OperatingModel:
        """A catch is in weight, and F is -ln(1 - U). Recruits are drawn from the past years with a catch."""
        catches, drawn = self.inputs.catches, jax.random.choice(key, p["R"][~self.inputs.unseen], (years + 1,))
        # The delay-difference form has numbers at age beside it, for what needs weights or eggs at age.
        forms = [self._population(p), *([self._by_age(p)] if self.settings.form == "delay_difference" else [])]
        per_rate, by = forms[0].landed * forms[0].weight, catches.years[-1:] + 1

        def step(survivors: list[jax.Array], year: Step, out: Output) -> list[jax.Array]:
            recruits = year.recruitment * drawn[year.number]
            exploitable, rate = per_rate @ forms[0].recruited(survivors[0], recruits), -jnp.expm1(-year.amount)
            if year.kind == "catch":
                rate = jnp.minimum(year.amount / exploitable, self.settings.max_projected_rate)
            steps = (form.step(before, recruits, rate) for form, before in zip(forms, survivors, strict=True))
            after, states = zip(*steps, strict=True)
            out.derive("catch", rate * exploitable, unit=self.settings.catch_unit, description="Catch")
            _derive_rates(rate[None], by, out)
            self._derive_stock(forms[0], states[0][None], states[-1][None], by, out)
            return list(after)

        cpue = catches.weight / np.where(catches.effort > 0, catches.effort, np.nan)
        indices = {"cpue": Index("exploitable_biomass", catches.years, cpue)} if (cpue > 0).sum() > 1 else {}
        first = [self._last_survivors(form, p, self.inputs.exploitation.rates(p)) for form in forms]
        landed = np.where(catches.closed, 0.0, catches.weight)
        return OperatingModel(step, first, catches.years, landed, indices=indices, stock_measures=_STOCK_MEASURES)

    def summarise(self, fit: Estimates, out: Findings) -> None:
        reporting.explain(self.inputs, fit, out)
        reporting.draw(self.settings, self.data, self.inputs.catches, fit, out)

    def _population(self, p: Mapping[str, Any]) -> Population:
        return DelayDifference(p) if self.settings.form == "delay_difference" else self._by_age(p)

    def _by_age(self, p: Mapping[str, Any]) -> NumbersAtAge:
        return NumbersAtAge(p, self.inputs.weights.weight, self.inputs.plus_group)

    def _states(self, population: Population, p: Mapping[str, Any], rates: Any) -> jax.Array:
        if self.inputs.steady:
            return jax.vmap(population.equilibrium)(p["R"], rates)
        before = {"first_year": (p["R"][0], rates[0]), "unfished": (p["R"][0], 0.0)}.get(self.settings.initial_state)
        return population.run(population.equilibrium(*before or (p["R0"], p["U0"])), p["R"], rates)

    def _last_survivors(self, population: Population, p: Mapping[str, Any], rates: Any) -> jax.Array:
        if not self.inputs.steady:
            return population.survivors(self._states(population, p, rates)[-1], rates[-1])
        # The last steady state is carried through any closed or blank years after it.
        last = self.inputs.modelled[-1]
        later = rates[last] * ~self.inputs.catches.closed[last:]
        states = population.run(
            population.equilibrium(p["R"][-1], rates[last]), jnp.full(len(later), p["R"][-1]), later
        )
        return population.survivors(states[-1], later[-1])

    def _observe(
        self, name: str, data: np.ndarray, expected: Any, unit: str, p: Mapping[str, Any], out: Output
    ) -> None:
        observed = data[self.inputs.modelled]
        # An array, not a float, so that another CV needs no new compilation.
        cv = p["catch_cv"] if "catch_cv" in p else np.full(len(observed), self.settings.catch_cv)
        distribution: Normal | Lognormal = Normal(expected, cv * np.nan_to_num(observed, nan=np.nanmean(observed)))
        if self.settings.likelihood == "lognormal":
            distribution = Lognormal(expected, (jnp if "catch_cv" in p else np).log1p(cv**2) ** 0.5)
        description = name.replace("_", " in ").replace("number", "numbers")
        out.observe(name, observed, distribution, by={"year": self.inputs.years}, unit=unit, description=description)

    def _derive_stock(self, population: Population, states: Any, at_age: Any, years: np.ndarray, out: Output) -> None:
        derive, unit = partial(out.derive, by={"year": years}, scale="log"), self.settings.catch_unit
        derive("recruitment", states[:, 0], unit="animals", description="Recruitment")
        in_stock = self.inputs.weights.stock_weight
        biomass = states @ population.weight if in_stock is None else at_age @ in_stock
        derive("biomass", biomass, unit=unit, description="Biomass, with all the year's recruits")
        exploitable = states @ (population.landed * population.weight)
        derive("exploitable_biomass", exploitable, unit=unit, description="Exploitable biomass", plot=False)
        derive("numbers", states @ population.number, unit="animals", description="Numbers", plot=False)
        if self.inputs.weights.fecundity is not None:
            derive("egg_production", at_age @ self.inputs.weights.fecundity, unit="eggs", description="Egg production")


def _derive_rates(rates: Any, years: np.ndarray, out: Output) -> None:
    by = {"year": years}
    out.derive("exploitation_rate", rates, by=by, scale="logit", description="Exploitation rate")
    out.derive("F", -jnp.log1p(-rates), by=by, scale="log", unit="per year", description="-ln(1 - U)", plot=False)
