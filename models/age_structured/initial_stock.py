"""The stock at the start of the first year."""

import jax
import jax.numpy as jnp
import numpy as np

from assess import InputError, Output, Parameter

from .dynamics import Stock, Years, equilibrium
from .fishery import Fishery
from .settings import AgeStructuredSettings
from .structure import Array, Values

# Recruits over R0, where the initial F is more than the stock can bear.
_FEWEST_RECRUITS = 1e-4


class Start:
    def __init__(self, settings: AgeStructuredSettings, fishery: Fishery) -> None:
        self.settings, self.fishery = settings, fishery
        self.fleets = np.flatnonzero([fleet.fished_before for fleet in fishery.options])
        if (self.fleets >= len(fishery.fishing)).any():
            raise InputError(f"settings.fleets.{fishery.fleets[self.fleets[-1]]}.fished_before: it has no catch.")

    def parameters(self) -> dict[str, Parameter]:
        if not self.fleets.size:
            return {}
        by = {"fleet": [self.fishery.fleets[fleet] for fleet in self.fleets]}
        return {
            "initial_F": Parameter(0.05, scale="log", by=by, unit="per year", description="F before the first year")
        }

    def state(self, p: Values, stock: Stock, years: Years, multipliers: jax.Array | None, out: Output | None) -> Array:
        """`multipliers` are the deviations of recruitment, by age."""
        life, numbers, depletion = stock.life, stock.unfished, jnp.ones(())
        if self.fleets.size:
            fishing = p["initial_F"] @ years.dead[0, self.fleets]
            steady, recruits = equilibrium(stock, fishing), stock.recruits
            if self.settings.initial_recruitment == "equilibrium":
                recruits = recruits * jnp.maximum(steady.recruitment, _FEWEST_RECRUITS)
            numbers, depletion = recruits * steady.alive, steady.spr * recruits / stock.recruits
            if out:
                self._fit_catches(recruits * p["initial_F"] * (years.counted[0, self.fleets] @ steady.exposed), out)
        if multipliers is not None:
            numbers = numbers * jnp.tile(multipliers, len(numbers) // len(multipliers))
        if life.lag:
            return jnp.concatenate([numbers, jnp.full(life.lag, depletion)])
        if multipliers is None and not self.fleets.size:
            return numbers
        recruits = stock.recruits * life.curve(numbers @ life.parents(stock.spawning) / stock.unfished_parents)
        return life.recruited(numbers, recruits if multipliers is None else recruits * multipliers[0])

    def _fit_catches(self, taken: jax.Array, out: Output) -> None:
        for row, fleet in enumerate(self.fishery.options[number] for number in self.fleets):
            if fleet.initial_catch:
                # A tenth of the catch on both sides keeps the penalty finite as F nears 0.
                miss = jnp.log((taken[row] / fleet.initial_catch + 0.1) / 1.1)
                out.penalise("initial_catch", (miss / fleet.initial_catch_sd) ** 2 / 2)
        by = {"fleet": [self.fishery.fleets[number] for number in self.fleets]}
        out.derive("predicted_initial_catch", taken, by=by, scale="log", description="Initial catch", plot=False)
