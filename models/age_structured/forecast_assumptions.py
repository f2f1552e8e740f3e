"""The fishery and the biology that reference points and projections assume."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from assess import InputError

from ..common.dimensions import mean_over
from .dynamics import Life, Stock
from .predictions import Rows, Run
from .selectivity import Selectivity


class Pattern(NamedTuple):
    """The fleets fishing as one, in their shares of a yearly F of 1. Each is by [season, area, sex, age]."""

    dead: jax.Array
    weight: jax.Array
    """What is landed, or what else a yield counts."""
    numbers: jax.Array


class ForecastAssumptions:
    def __init__(self, selectivity: Selectivity, biology_varies: bool, curves_vary: bool, projected: bool) -> None:
        self.selectivity, self.fishery = selectivity, (fishery := selectivity.fishery)
        settings, last = selectivity.schedules.settings, len(fishery.years) - 1
        self.options, self.projected = settings.reference_points, projected
        self.biology_varies, self.varies = biology_varies, biology_varies or curves_vary

        def positions(key: str, matters: bool, otherwise: np.ndarray) -> np.ndarray:
            if not matters or (projected and key == "biology_years"):
                return otherwise
            if projected and settings.projection_years:
                return fishery.span_positions(settings.projection_years, "projection_years")
            span = getattr(self.options, key)
            return fishery.span_positions(span, f"reference_points.{key}") if span else otherwise

        self.biology_years = mean_over(positions("biology_years", biology_varies, np.array([last + 1])))
        self.curve_years = mean_over(positions("selectivity_years", curves_vary, np.array([last])))
        self.from_history = fishery.catch.shape[1] > 1 or (len(fishery.fishing) > 1 and fishery.shares is None)
        self.recent = positions("share_years", self.from_history, fishery.recent)
        if self.recent.size and not fishery.catch[self.recent].any():
            raise InputError("The years that give the fleets' shares of F have no catch. Give settings.fleet_shares.")

    def life(self, run: Run) -> Life:
        """With a year axis of length 1."""
        return jax.tree.map(self.biology_years, run.life)

    def stock(self, run: Run) -> Stock:
        """B0, and so the stock-recruit curve, stay those of the first year unless they are to be rescaled."""
        if not self.biology_varies:
            return run.stock
        stock = run.dynamics.stock(jax.tree.map(lambda array: array[0], self.life(run)))
        return stock if self.options.rescale_curve else stock._replace(unfished_parents=run.stock.unfished_parents)

    def sample(self, fleet: int, timing: np.ndarray, season: np.ndarray) -> Rows:
        """Samples of what a fleet keeps, in the first year of a run into the future."""
        count = len(season)
        rows = Rows(self.fishery, fleet, np.zeros(count, dtype=int), timing, season, np.full(count, "retained"))
        rows.curve_years, rows.biology_years = self.curve_years, self.biology_years
        return rows

    def shares(self, run: Run) -> jax.Array:
        """[season, fleet]: the shares of the year's F."""
        fishery = self.fishery
        shares = jnp.ones(fishery.catch.shape[1:])
        if self.from_history and self.recent.size:
            shares = run.history.f[self.recent].sum(0)
        if fishery.shares is not None:
            # A fleet with no recent catch spreads its share evenly over the seasons.
            shares = shares + ~fishery.catch[self.recent].any((0, 1))
            shares = fishery.shares * shares / shares.sum(0)
        return shares / shares.sum()

    def pattern(self, run: Run) -> Pattern:
        gear = run.gear
        if self.varies:
            gear = self.selectivity.gear(run.biology.of(self.biology_years), run.curves, self.curve_years)
        dead = not self.projected and run.has_discards and self.options.yield_of == "dead_catch"
        numbers, weight = (each.dead if dead else each.kept for each in gear)
        shares = self.shares(run)[..., None, None, None]
        return Pattern(*((shares * each[0]).sum(1) for each in (gear.numbers.dead, weight, numbers)))
