"""The fishery and the biology that reference points and projections assume."""

import jax
import jax.numpy as jnp
import numpy as np

from assess import InputError

from .dynamics import Stock
from .reference_points import Pattern
from .sampling import Rows, Run
from .selection import Selection
from .structure import mean_over


class Outlook:
    def __init__(self, selection: Selection, projected: bool) -> None:
        self.selection, self.fishery = selection, (fishery := selection.fishery)
        settings, schedules = selection.schedules.settings, selection.schedules
        self.options, self.projected, last = settings.reference_points, projected, len(fishery.years) - 1

        def positions(key: str, matters: bool, otherwise: np.ndarray) -> np.ndarray:
            if not matters or (projected and key == "biology_years"):
                return otherwise
            if projected and settings.projection_years:
                return fishery.span_positions(settings.projection_years, "projection_years")
            span = getattr(self.options, key)
            return fishery.span_positions(span, f"reference_points.{key}") if span else otherwise

        self.weights_vary = any(len(table) > 1 for table in schedules.tabled.values())
        self.biology = mean_over(positions("biology_years", self.weights_vary, np.array([last + 1])))
        self.years = mean_over(positions("selectivity_years", bool(settings.varying), np.array([last])))
        self.varies, self.shared = (
            self.weights_vary or bool(settings.varying),
            len(fishery.fishing) > 1 and fishery.shares is None,
        )
        self.recent = positions("share_years", self.shared, fishery.recent)
        if self.recent.size and not fishery.catch[self.recent].any():
            raise InputError("The years that give the fleets' shares of F have no catch. Give settings.fleet_shares.")

    def stock(self, run: Run) -> Stock:
        stock, spawning = run.stock, self.biology(run.years.spawning)[0]
        if self.weights_vary and not self.projected and self.options.rescale_curve:
            return Stock.of(stock.life, stock.recruits, spawning)
        return stock._replace(spawning=spawning)

    def sample(self, fleet: int, timing: float) -> Rows:
        """Of what a fleet keeps in the first year of a future run."""
        rows = Rows(self.fishery, fleet, np.zeros(1, dtype=int), np.array([timing]), np.array(["retained"]))
        rows.years, rows.biology = self.years, self.biology
        return rows

    def shares(self, run: Run) -> jax.Array:
        """Each fleet's, of F."""
        fishery = self.fishery
        shares: jax.Array = jnp.ones(len(fishery.fishing)) if fishery.shares is None else jnp.asarray(fishery.shares)
        if self.shared and self.recent.size:
            shares = run.history.f[self.recent].sum(0)
        return shares / shares.sum()

    def pattern(self, run: Run) -> Pattern:
        shares = self.shares(run)
        gear = self.selection.gear(run.animals, run.fates, self.years, self.biology) if self.varies else run.gear
        dead = not self.projected and any(fate.retained for fate in run.fates) and self.options.yield_of == "dead_catch"
        numbers, weight = (take.dead if dead else take.kept for take in gear)
        return Pattern(shares @ gear.numbers.dead[0], shares @ weight[0], shares @ numbers[0])
