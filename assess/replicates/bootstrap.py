"""The parametric bootstrap: refit to simulated data, then draw any random effects given the real data."""

from dataclasses import replace

import numpy as np

from assess.distributions.base import spreads
from assess.inference.data_sets import DataSet
from assess.inference.fit import Fit
from assess.many_fits.jobs import Job, Outcome
from assess.many_fits.runner import ManyFits
from assess.replicates.from_fit import generator, observed_sets
from assess.replicates.observation_sources import ObservationSources
from assess.replicates.penalties import Penalties
from assess.replicates.refitting import refit
from assess.replicates.simulation import Noise, Simulation

_FEWEST_PILOTS = 20
_REFITS_PER_PILOT = 4
_MOST_INFLATION = 10.0


class Bootstrap:
    """Raises NotApplicable if data cannot be simulated from the fit, which must have converged."""

    def __init__(self, fit: Fit, sources: ObservationSources) -> None:
        self.fit, self.penalties = fit, Penalties(fit)
        self.simulation = Simulation(fit, sources, bootstrap=True)
        fitted = spreads(fit.evaluation.distributions)
        self._data = [data for data in observed_sets(fit) if data.name in fitted and not data.is_composition]
        self._spreads = {data.name: fitted[data.name] for data in self._data}
        self.uncertain_spreads = [] if fit.layout.random.any() else self._moving_spreads()
        """The data sets whose SD was estimated. Beside random effects one can rightly be 0, and has no pivot."""
        self.pilots: list[Outcome] = []
        self.inflation: list[Noise] = []
        """From each pilot that converged: the fitted SDs over its own."""

    def run(self, fits: ManyFits, count: int) -> list[Outcome]:
        """Run `count` refits, allowing for the bias and uncertainty of estimated observation SDs.

        Pilot refits give ratios of the fitted SD to the refitted SD, and each refit's simulated noise is scaled by one
        of those ratios. In a linear model this gives Student's t intervals.
        """
        if self.uncertain_spreads:
            pilots = max(count // _REFITS_PER_PILOT, _FEWEST_PILOTS)
            self.pilots = refit(fits, self._pilot, pilots, "Bootstrap, pilot refits")
            self.inflation = [self._ratios(outcome) for outcome in self.pilots if outcome.converged]
        return refit(fits, self._refit, count, "Bootstrap")

    def draws(self, x: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray | None:
        """A refit's random effects belong to its simulated data, so these are drawn given the real data instead.

        None if they have no mode at that refit's parameters.
        """
        fit, effects = self.fit, self.fit.surface.integrated
        if not effects.size:
            return np.tile(x, (count, 1))
        surface, x = fit.problem.surface(), np.where(fit.layout.integrated, fit.x, x)
        if not np.isfinite(surface.value_and_gradient(x)[0]):
            return None
        given = surface.covariance(x, np.zeros((0, surface.free.size)))
        return surface.complete(x) + given.draw_effects(rng.normal(size=(count, effects.size)))

    def _pilot(self, number: int) -> Job:
        return replace(self._job(2 * number + 1, {}), spreads=True)

    def _refit(self, number: int) -> Job:
        ratios = self.inflation[number % len(self.inflation)] if self.inflation else {}
        return self._job(
            2 * number, {data.name: ratios.get(data.name, 1.0) * _sd_factor_of_weights(data) for data in self._data}
        )

    def _job(self, number: int, noise: Noise) -> Job:
        penalty = self.penalties.draw(generator(self.fit, "penalties", number))
        # A model with phases of its own tightens a penalty by degrees, without which a refit would crawl.
        job, phased = self.simulation.replicate(number, noise).job, self.fit.problem.model.phases > 1
        return replace(job, phased=phased, errors=False, bare=True, penalty=penalty)

    def _ratios(self, pilot: Outcome) -> Noise:
        with np.errstate(all="ignore"):
            ratios = {name: self._spreads[name] / pilot.spreads[name] for name in self.uncertain_spreads}
        return {name: np.minimum(np.nan_to_num(ratio, nan=1.0), _MOST_INFLATION) for name, ratio in ratios.items()}

    def _moving_spreads(self) -> list[str]:
        fit = self.fit
        assert fit.covariance is not None
        nudged = fit.x + 0.01 * fit.covariance.draw(generator(fit, "nudge").normal(size=fit.covariance.rank))
        other = fit.problem.with_observations(self.simulation.replicate(0).job.observed or {})
        moved = spreads(other.evaluate(nudged).distributions)
        return [name for name, sd in self._spreads.items() if not np.allclose(moved[name], sd, 1e-9, 0, equal_nan=True)]


def _sd_factor_of_weights(data: DataSet) -> np.ndarray:
    """A weight of w on an observation says that its variance is 1/w of the distribution's."""
    weight = data.multiplier * data.weight
    return 1 / np.sqrt(np.where(weight > 0, weight, 1.0))
