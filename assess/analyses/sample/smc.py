"""Adaptive tempered sequential Monte Carlo (Del Moral, Doucet and Jasra 2006).

Particles pass through start^(1 - power) × posterior^power. The search for each power, and the resampling, are
BlackJAX's. The moves are ours: they draw on the whole population, and go on until it has mixed.
"""

from collections.abc import Callable
from typing import NamedTuple

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.smc.ess import log_ess
from blackjax.smc.resampling import systematic
from blackjax.smc.solver import dichotomy
from scipy.special import logsumexp
from scipy.stats import rankdata

from assess.analyses.sample.chains import GaveUp
from assess.analyses.sample.proposals import Mixture, differences
from assess.analyses.sample.tempering_path import TemperingPath
from assess.programs.compilation import Program

_KEPT_SHARE = 0.6
"""The effective share of the particles after each rise in the power."""
_MOST_STAGES = 300
_MOST_MOVES = 60
_MOVES_A_MIXTURE = 6
_ENOUGH_MEMORY = 0.25
_MOST_MEMORY = 0.5
_LEAST_POSSIBLE = 50


class Stage(NamedTuple):
    power: float
    moves: int
    acceptance: float
    memory: float
    """The largest rank correlation, of any element or the log density, between before the moves and after."""
    slowest: str


class Run(NamedTuple):
    u: np.ndarray
    """Particles with a common ancestor are neighbours, so what they still share shows as autocorrelation."""
    log_density: np.ndarray
    log_mass: float
    """Of the posterior's integral."""
    log_mass_variance: float
    """Roughly: that of each stage's mean weight, raised as for an autocorrelation equal to its memory."""
    log_prior_mass: float
    impossible_share: float
    """Of the draws from the start."""
    stages: list[Stage]


def particles_needed(draws: int, size: int) -> int:
    return max(draws, 1000, 100 * size)


def run_once(path: TemperingPath, count: int, rng: np.random.Generator, show: Callable[[float], None]) -> Run:
    """`show` is told each power that is reached."""
    u = path.draw(count, rng)
    start, posterior, prior = path.densities(u)
    if (possible := int(np.isfinite(posterior).sum())) < _LEAST_POSSIBLE:
        raise GaveUp(
            f"The objective is finite at only {possible} of {count} draws from the prior. Narrow the bounds or the "
            "priors to where the model can be computed, or ask for more --draws."
        )
    prior_ratio = (prior - start)[~np.isnan(prior)]
    log_prior_mass = float(logsumexp(prior_ratio) - np.log(prior_ratio.size))
    particles = _Particles(path, u, start, posterior, rng)
    reweigh = Program(blackjax.__version__, _reweigh, posterior, np.float64(1), np.int64(0), quick=True)
    power, log_mass, variance, stages = 0.0, 0.0, 0.0, list[Stage]()
    while power < 1:
        ratio = particles.posterior - particles.start
        rise, gain, effective, parents = map(np.asarray, reweigh(ratio, np.float64(1 - power), rng.integers(2**63)))
        if len(stages) == _MOST_STAGES or not rise > 0:
            raise GaveUp(
                f"After {len(stages)} stages the likelihood's power is only {power:.2g}. Narrow the bounds or priors."
            )
        power = 1.0 if rise > (1 - power) * (1 - 1e-9) else power + float(rise)
        particles.keep(parents)
        stages.append(stage := particles.mix(power))
        log_mass += float(gain)
        variance += float(1 / effective - 1 / count) * (1 + stage.memory) / (1 - stage.memory)
        show(power)
    # Once more, so that little is left of the last resampling's copies.
    stages.append(particles.mix(1.0))
    return Run(particles.u, particles.posterior, log_mass, variance, log_prior_mass, 1 - possible / count, stages)


def _reweigh(ratio: jax.Array, room: jax.Array, seed: jax.Array) -> tuple[jax.Array, ...]:
    """The rise in the power, the log of the mean weight, the effective number of particles, and each one's parent."""
    top, wanted = ratio.max(), jnp.log(_KEPT_SHARE * jnp.isfinite(ratio).sum())
    # In logs, since beyond a cliff the penalty may be of any size.
    rise = jnp.exp(dichotomy(lambda log: log_ess(jnp.exp(log) * (ratio - top)) - wanted, -700.0, jnp.log(room)))
    weights = rise * (ratio - top)
    parents = systematic(jax.random.key(seed), jax.nn.softmax(weights), ratio.size)
    return rise, rise * top + jnp.log(jnp.exp(weights).mean()), jnp.exp(log_ess(weights)), parents


class _Particles:
    def __init__(
        self, path: TemperingPath, u: np.ndarray, start: np.ndarray, posterior: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._path, self._rng = path, rng
        self.u, self.start, self.posterior = u, start, posterior

    def keep(self, parents: np.ndarray) -> None:
        self.u, self.start, self.posterior = self.u[parents], self.start[parents], self.posterior[parents]

    def mix(self, power: float) -> Stage:
        """Metropolis moves, until the particles have forgotten where they were.

        Each half moves by what the other half knows: a proposal tuned on the particle itself would bias it.
        """
        rng, middle = self._rng, len(self.u) // 2
        halves = (slice(middle), slice(middle, None)), (slice(middle, None), slice(middle))
        before, accepted, mixture_share = standard_ranks(self.u, self.posterior), 0, 0.8
        for move in range(_MOST_MOVES):
            if move % _MOVES_A_MIXTURE == 0:
                mixtures = [Mixture(self.u[other], rng) for _, other in halves]
            for (own, other), mixture in zip(halves, mixtures, strict=True):
                u = self.u[own]
                (drawn, hastings), (stepped, even) = mixture.propose(u, rng), differences(u, self.u[other], rng)
                draws = rng.random(len(u)) < mixture_share
                moved = self._try(own, np.where(draws[:, None], drawn, stepped), np.where(draws, hastings, even), power)
                accepted += int(moved.sum())
            # One accepted draw is worth many steps, so steps take over only where the mixture fits badly.
            mixture_share = float(np.clip(4 * moved[draws].mean(), 0.2, 0.8))
            memories = np.abs((before * standard_ranks(self.u, self.posterior)).mean(axis=0))
            if move and memories.max() < _ENOUGH_MEMORY:
                break
        memory, slowest = (
            float(memories.max()),
            [*self._path.names, "the log density", "the top of the density"][memories.argmax()],
        )
        if memory > _MOST_MEMORY:
            raise GaveUp(
                f"The particles do not mix: at a power of {power:.2g}, {slowest} has a correlation of {memory:.2f} "
                f"with its value {_MOST_MOVES} moves before. The posterior is too thin or curved for SMC, or improper."
            )
        return Stage(power, move + 1, accepted / (move + 1) / len(self.u), memory, slowest)

    def _try(self, own: slice, u: np.ndarray, log_hastings: np.ndarray, power: float) -> np.ndarray:
        start, posterior, _ = self._path.densities(u)
        gain = (1 - power) * (start - self.start[own]) + power * (posterior - self.posterior[own]) + log_hastings
        moved = -self._rng.exponential(size=len(u)) < gain
        for held, new in ((self.u, u), (self.start, start), (self.posterior, posterior)):
            held[own][moved] = new[moved]
        return moved


def standard_ranks(u: np.ndarray, log_density: np.ndarray) -> np.ndarray:
    """A column for each element, one for the density, and one for being in its highest twentieth: a thin ridge holds
    too few particles to show in the others."""
    # Rounding error in a flat density counts as a tie.
    ranks = rankdata(np.column_stack([u, log_density.round(8)]), axis=0)
    ranks = np.column_stack([ranks, ranks[:, -1] > 0.95 * len(ranks)])
    return (ranks - ranks.mean(axis=0)) / np.maximum(ranks.std(axis=0), 1e-9)
