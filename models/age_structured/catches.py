"""How each fleet's F is found, and what its catch adds to the objective."""

import jax
import jax.numpy as jnp
import numpy as np

from assess import Estimates, Findings, Lognormal, Output, Parameter

from ..common.dimensions import Array, Values
from ..common.fishing import catch_log_sd, estimated_f, shortfall_penalty
from .fishery import Fishery
from .settings import AgeStructuredSettings


class Catches:
    """F is solved from a catch; or it is estimated, and the catch has a lognormal error or the paper's penalty."""

    def __init__(self, settings: AgeStructuredSettings, fishery: Fishery) -> None:
        self.settings, self.fishery, fished = settings, fishery, fishery.catch > 0
        self.with_error = np.array([fleet.f == "estimated" for fleet in fishery.options[: len(fishery.fishing)]])
        self.solved = ~self.with_error & (settings.f_method == "solve")
        self._estimated, self._exact = np.nonzero(fished & ~self.solved), np.nonzero(fished & ~self.with_error)
        self.penalised = settings.f_method == "penalised" and bool(self._exact[0].size)

    def parameters(self) -> dict[str, Parameter]:
        year, season, fleet = self._estimated
        by = {"fleet": np.array(self.fishery.fishing)[fleet], **self.fishery.time_labels(year, season)}
        return {"free_F": estimated_f(by, self.settings.max_f, "per year")} if year.size else {}

    def amounts(self, p: Values) -> Array:
        """[year, season, fleet]: the catch where F is solved for, and F elsewhere."""
        catch = self.fishery.catch
        return jnp.asarray(catch).at[self._estimated].set(p["free_F"]) if "free_F" in p else catch

    def observe(self, taken: jax.Array, f: jax.Array, out: Output) -> None:
        """`taken` and `f` are by year, season and fleet."""
        settings, fishery = self.settings, self.fishery
        if settings.high_f:
            excess = jnp.maximum(f.sum((1, 2)) - settings.high_f.above, 0.0)
            out.penalise("high_f", settings.high_f.weight / 2 * excess**2)
        share = taken[self._exact] / fishery.catch[self._exact]
        if self.penalised:
            # Counted back from the last phase, so that the final weight always applies there.
            step = jnp.maximum(len(settings.catch_penalty) - 1 - (out.phases - out.phase), 0)
            out.penalise("catch", jnp.asarray(settings.catch_penalty)[step] * jnp.log(share) ** 2)
        else:
            out.penalise("catch_shortfall", shortfall_penalty(share, f[self._exact], settings.max_f))
        for fleet in np.flatnonzero(self.with_error & fishery.catch.any((0, 1))):
            year, season = np.nonzero(fishery.catch[:, :, fleet])
            sd = catch_log_sd(fishery.table, fishery.table_rows[year, season, fleet], fishery.options[fleet])
            name, unit = f"catch_{fishery.fishing[fleet]}", fishery.units[fleet]
            observed, by = fishery.catch[year, season, fleet], fishery.time_labels(year, season)
            out.observe(name, observed, Lognormal(taken[year, season, fleet], sd), by=by, unit=unit)

    def summarise(self, fit: Estimates, out: Findings) -> None:
        asked = self.fishery.catch.sum(1)
        miss = np.abs(fit.value("predicted_catch").reshape(asked.shape) - asked) / np.where(asked > 0, asked, 1.0)
        miss *= ~self.with_error
        if (years := self.fishery.years[(miss > (0.01 if self.penalised else 1e-6)).any(axis=1)]).size:
            out.warn(
                f"The fitted stock does not yield the catch of {', '.join(map(str, years))}: it misses by up to "
                f"{100 * miss.max():.2g}%. The estimates rest on settings.max_f or the catch penalty, not on the data."
            )
