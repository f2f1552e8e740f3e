"""The years that `qr` models, and the exploitation rate U of each: zero, a parameter, or from effort."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from assess import Data, Output, Parameter

from .series import Catches, Weights
from .settings import QRSettings

LOWEST, HIGHEST = 1e-6, 0.95
"""Between these, U from effort is exactly eq. 5.3."""
_STRAYING_WEIGHT = 100.0


class Exploitation:
    """`modelled` marks the years that have a U at all."""

    def __init__(self, settings: QRSettings, catches: Catches, modelled: np.ndarray) -> None:
        self.settings, self.years = settings, catches.years
        self.open = modelled & ~catches.closed
        self.driven = self.open & (catches.effort > 0) & (settings.form == "effort")
        self.free = self.open & ~self.driven
        self.guessed = self.free & ~catches.complete
        """Years whose catches are too few to give U."""
        self._place = np.maximum(np.cumsum(self.free) - 1, 0)
        self._effort = np.where(self.driven, catches.effort, 0.0)
        self.terms = sorted(set(settings.catchability_terms)) if settings.form == "effort" else []
        if self.terms:
            # In their own units q1 and qE are too small for a test of the gradient to mean anything.
            mean, time = self._effort[self.driven].mean(), np.arange(1.0, len(self.years) + 1)
            self._scale = {"q0": 1.0, "q1": mean, "qE": mean**2}
            columns = {"q0": self._effort, "q1": time * self._effort, "qE": self._effort**2}
            self._columns = {term: columns[term] / self._scale[term] for term in self.terms}

    def parameters(self, start: np.ndarray) -> dict[str, Parameter]:
        parameters = {}
        if self.free.any():
            by = {"year": self.years[self.free]}
            parameters["U"] = Parameter(start[self.free], scale="logit", by=by, description="U, as estimated")
        for term in self.terms:
            column = self._columns[term]
            value = min(start[self.driven].sum() / column.sum(), 0.8 / column.max()) * (term == self.terms[0])
            if term == "q0":
                parameters[term] = Parameter(value, scale="log", mean=True, description="Catchability")
            else:
                description = f"{term} × mean effort{'²' * (term == 'qE')}"
                parameters[_name(term)] = Parameter(value, mean=True, description=description)
        return parameters

    def rates(self, p: Mapping[str, Any]) -> jax.Array:
        rates = _inside(self._from_effort(p)) * self.driven if self.terms else jnp.zeros(len(self.years))
        return jnp.where(self.free, p["U"][self._place], rates) if self.free.any() else rates

    def penalise(self, p: Mapping[str, Any], rates: jax.Array, out: Output) -> None:
        settings, years = self.settings, self.years[self.open]
        if self.terms:
            out.penalise("rate_limits", _STRAYING_WEIGHT * self.driven * (self._from_effort(p) - rates) ** 2)
        rate = rates[np.flatnonzero(self.open)]
        logit = jnp.log(rate) - jnp.log1p(-rate)
        if settings.smoothing_weight:
            sd = float(settings.catch_cv) / settings.smoothing_weight * np.sqrt(np.diff(years))
            out.penalise("smoothing", 0.5 * (jnp.diff(logit) / sd) ** 2)
        elif (guessed := self.guessed[self.open]).any():
            between = np.array([np.interp(years[guessed], years[~guessed], one) for one in np.eye((~guessed).sum())])
            contrast = np.eye(len(years))[guessed]
            contrast[:, ~guessed] = -between.T
            out.penalise("gap_exploitation", 0.5 * ((contrast / settings.gap_exploitation_sd) @ logit) ** 2)

    def derive(self, p: Mapping[str, Any], rates: jax.Array, out: Output) -> None:
        for term, unit in (("q1", "per unit of effort, per year"), ("qE", "per unit of effort squared")):
            if term in self.terms:
                out.derive(term, p[_name(term)] / self._scale[term], unit=unit, description="Change in catchability")
        if self.terms not in ([], ["q0"]):
            driven = np.flatnonzero(self.driven)
            out.derive(
                "catchability",
                rates[driven] / self._effort[driven],
                by={"year": self.years[driven]},
                scale="log",
                unit="per unit of effort",
                description="Catchability",
            )

    def _from_effort(self, p: Mapping[str, Any]) -> Any:
        return sum(p[_name(term)] * column for term, column in self._columns.items())


def _name(term: str) -> str:
    return term if term == "q0" else f"scaled_{term}"


def _inside(rate: jax.Array) -> jax.Array:
    """Bend what lies beyond LOWEST or HIGHEST so that it stays in (0, 1), with two continuous derivatives."""
    edge = jnp.clip(rate, LOWEST, HIGHEST)
    room, beyond = 0.99 * jnp.where(rate > HIGHEST, 1 - HIGHEST, LOWEST), rate - edge
    return edge + beyond / jnp.sqrt(1 + (beyond / room) ** 2)


class Inputs:
    def __init__(self, settings: QRSettings, data: Mapping[str, Data]) -> None:
        self.settings = settings
        self.weights = Weights(settings, data["weights"])
        self.catches = catches = Catches(settings, data["catch"], self.weights)
        self.steady = settings.form == "steady_state"
        self.modelled = np.flatnonzero(catches.complete | (not self.steady))
        """The rows of the catch table that have estimates."""
        self.years, self.unseen = catches.years[self.modelled], catches.unseen[self.modelled]
        self.exploitation = Exploitation(settings, catches, catches.complete | (not self.steady))

    @property
    def plus_group(self) -> bool:
        # In the delay-difference form no animal dies of age.
        return self.settings.form == "delay_difference" or self.settings.plus_group or self.weights.open_ended

    @property
    def spare_observations(self) -> int:
        """The degrees of freedom, if every R, U and q is estimated."""
        exploitation, catches = self.exploitation, self.catches
        observations = np.isfinite([catches.weight[self.modelled], catches.number[self.modelled]]).sum()
        unknowns = np.sum(~self.unseen) + np.sum(exploitation.free & ~exploitation.guessed) + len(exploitation.terms)
        return int(observations - unknowns - 2 * (self.settings.initial_state == "estimated"))
