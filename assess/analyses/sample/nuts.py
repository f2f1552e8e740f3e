"""BlackJAX's No-U-Turn sampler (Hoffman and Gelman 2014), with a dense metric that starts from the fit."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Event
from typing import Any, NamedTuple

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.step_size import DualAveragingAdaptationState, dual_averaging_adaptation
from blackjax.mcmc.hmc import HMCState

from assess.analyses.sample.chains import Chains, GaveUp, SamplerOptions
from assess.analyses.sample.posterior import Posterior
from assess.analyses.sample.verdict import divergence_cause
from assess.programs.compilation import Program

# Where each window of the warm-up ends. All but the first and the last end with a new metric.
_WINDOW_ENDS = np.array([0.075, 0.125, 0.225, 0.425, 0.85, 1.0])
_STATISTICS = ["lp", "energy", "acceptance_rate", "n_steps", "tree_depth", "diverging", "step_size"]
_HOPELESS_SHARE = 0.1


class _Frame(NamedTuple):
    """The sampler moves in z, where u = centre + z @ factor; a unit metric there is a dense one in u."""

    centre: Any
    factor: Any


class _Kernel:
    """One compiled transition. Bounds, metric and data are arguments, so all windows and chains share it."""

    def __init__(self, posterior: Posterior, options: SamplerOptions) -> None:
        problem, depth = posterior.problem, options.max_depth
        objective = problem.trace.objective

        def log_density(frame: _Frame, arguments: Any, z: Any) -> Any:
            space, inputs = arguments
            x, jacobian = space.place(frame.centre + z @ frame.factor)
            return jacobian - objective(x, inputs)

        def begin(z: Any, frame: _Frame, arguments: Any) -> Any:
            return blackjax.nuts.init(z, partial(log_density, frame, arguments))

        def advance(state: Any, tuning: Any, seed: Any, step: Any, target: Any, frame: _Frame, arguments: Any) -> Any:
            """With no `step`, it uses and tunes that of `tuning`."""
            step = jnp.where(step > 0, step, jnp.exp(tuning.log_step_size))
            density, metric = partial(log_density, frame, arguments), jnp.ones_like(state.position)
            state, info = blackjax.nuts.build_kernel()(jax.random.key(seed), state, density, step, metric, depth)
            left, right = info.trajectory_leftmost_state, info.trajectory_rightmost_state
            worse = jnp.isnan(left.logdensity) | (left.logdensity < right.logdensity)
            end = jnp.where(worse, left.position, right.position)
            counts = info.num_integration_steps, info.num_trajectory_expansions, info.is_divergent
            statistics = jnp.array([state.logdensity, info.energy, info.acceptance_rate, *counts, step])
            tuning = dual_averaging_adaptation(target)[1](tuning, info.acceptance_rate)
            return state, tuning, jnp.concatenate([state.position, end, statistics])

        self._arguments, self._target = posterior.arguments, np.float64(options.target_accept)
        identity = f"{posterior.identity} {blackjax.__version__}"
        z, frame = np.zeros_like(posterior.centre), _Frame(posterior.centre, posterior.factor)
        example = HMCState(z, np.float64(0), z), _tuning(1.0), np.int64(0), np.float64(0), self._target, frame
        quick = problem.options.compilation == "quick"
        self._advance = Program(f"{identity} {depth}", advance, *example, self._arguments, quick=quick)
        self._begin = Program(identity, begin, z, frame, self._arguments, quick=True)
        self.stop = Event()

    def begin(self, z: np.ndarray, frame: _Frame) -> HMCState:
        return self._begin(z, frame, self._arguments)

    def run(
        self, z: np.ndarray, seeds: np.ndarray, frame: _Frame, step: float, tune: bool, done: Callable[[], None]
    ) -> tuple[np.ndarray, float]:
        """For each seed a row of z, the trajectory's worse end and the statistics; and the log of the tuned step."""
        state, tuning, rows = self.begin(z, frame), _tuning(step), []
        fixed = np.float64(0.0 if tune else step)
        for seed in seeds:
            if self.stop.is_set():
                break
            state, tuning, row = self._advance(state, tuning, seed, fixed, self._target, frame, self._arguments)
            rows.append(np.array(row))
            done()
        return np.array(rows), float(tuning.log_step_size_avg)


def _tuning(step: float) -> DualAveragingAdaptationState:
    log_step = np.log(np.float64(step))
    return DualAveragingAdaptationState(log_step, log_step, np.int64(1), np.float64(0), log_step + np.log(10))


def run_chains(posterior: Posterior, options: SamplerOptions, seed: int, done: Callable[[], None]) -> Chains:
    """`done` is called after each transition. The draws depend on the seed, not on the number of cores."""
    kernel, rng, size = _Kernel(posterior, options), np.random.default_rng(seed), posterior.centre.size
    frame = _Frame(posterior.centre, posterior.factor)
    z = np.array([_dispersed_start(kernel, frame, rng) for _ in range(options.chains)])
    step = 0.5 * size**-0.25
    with ThreadPoolExecutor(min(options.chains, os.cpu_count() or 1)) as pool:

        def window(length: int, tune: bool) -> tuple[np.ndarray, float]:
            run = partial(kernel.run, frame=jax.device_put(frame), step=step, tune=tune, done=done)
            rows, log_steps = zip(*pool.map(run, z, rng.integers(2**63, size=(options.chains, length))), strict=True)
            return np.array(rows), float(np.exp(np.mean(log_steps)))

        try:
            lengths = np.diff(np.rint(_WINDOW_ENDS * options.warmup).astype(int), prepend=0)
            for number, length in enumerate(lengths):
                rows, step = window(length, tune=True)
                if options.impatient and number > 0:
                    _give_up_if_diverging(posterior, frame, rows)
                z = rows[:, -1, :size]
                if 0 < number < len(lengths) - 1:
                    mean, root = _spread(rows[..., :size].reshape(-1, size))
                    frame = _Frame(frame.centre + mean @ frame.factor, root @ frame.factor)
                    z = np.linalg.solve(root.T, (z - mean).T).T
            rows, _ = window(options.draws, tune=False)
        finally:
            # Or Ctrl-C would wait for the chains to finish.
            kernel.stop.set()
    return _chains(posterior, frame, rows)


def _give_up_if_diverging(posterior: Posterior, frame: _Frame, rows: np.ndarray) -> None:
    """Tuning tries steps that are far too long, most of all as a window opens. Those diverge at once, and are no sign
    of a hard posterior."""
    chains = _chains(posterior, frame, rows[:, 5:])
    late = chains.statistics["diverging"] & (chains.statistics["n_steps"] > 3)
    if late.size >= 30 and late.mean() > _HOPELESS_SHARE:
        raise GaveUp(
            f"{late.sum()} of {late.size} trajectories diverged in one window of the warm-up."
            + divergence_cause(posterior.problem, chains)
        )


def _chains(posterior: Posterior, frame: _Frame, rows: np.ndarray) -> Chains:
    size = posterior.centre.size
    *points, figures = np.split(rows, [size, 2 * size], axis=-1)
    statistics = dict(zip(_STATISTICS, np.moveaxis(figures, -1, 0), strict=True))
    statistics |= {name: statistics[name].astype(int) for name in ("n_steps", "tree_depth")}
    with np.errstate(all="ignore"):
        x, ends = (posterior.to_x(frame.centre + z @ frame.factor) for z in points)
        # Stopping at the bound of a sum-to-zero vector is a correct rejection, not a failure to integrate.
        walled = posterior.space.outside(ends).any(-1) & (np.abs(points[1] - points[0]).max(-1) < 100)
    statistics["diverging"] = (statistics["diverging"] > 0) & ~walled
    return Chains(x, statistics, ends[statistics["diverging"]])


def _dispersed_start(kernel: _Kernel, frame: _Frame, rng: np.random.Generator) -> np.ndarray:
    """Twice as wide as the normal approximation, as R-hat needs; pulled in where that is far less likely."""
    z = 2 * rng.normal(size=frame.centre.size)
    top = float(kernel.begin(0 * z, frame).logdensity)
    for _ in range(30):
        state = kernel.begin(z, frame)
        if top - float(state.logdensity) < 10 + z @ z and np.isfinite(state.logdensity_grad).all():
            break
        z = z / 2
    return z


def _spread(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean, and R with R'R the covariance, of the draws of all chains.

    Correlations are shrunk towards those of the metric in use, so that few draws of many parameters do not spoil
    what the Hessian knew.
    """
    count, size = z.shape
    mean = z.mean(axis=0)
    covariance = (z - mean).T @ (z - mean) / count
    trust = count / (count + 10 * size)
    variance = np.diag(covariance) + 0.01 / count
    return mean, np.linalg.cholesky(trust * covariance + (1 - trust) * np.diag(variance)).T
