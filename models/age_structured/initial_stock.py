"""The stock at the start of the first year: unfished, or in equilibrium under an initial F."""

import jax
import jax.numpy as jnp
import numpy as np

from assess import InputError, Output, Parameter

from ..common.dimensions import Values
from ..common.recruitment.stock_recruit import FEWEST_RECRUITS
from .dynamics import Dynamics, Fishing, Stock, total, with_recruits
from .fishery import Fishery
from .settings import AgeStructuredSettings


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
