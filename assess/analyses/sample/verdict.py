"""Whether MCMC chains can be trusted, and if not, why (limits from Vehtari et al. 2021)."""

import os
import tempfile
import warnings
from collections import Counter
from importlib import import_module
from types import ModuleType

import numpy as np
import pandas as pd

from assess.analyses.sample.chains import Chains, Judgement, SamplerOptions
from assess.common.wording import listed
from assess.inference.problem import Problem

MOST_RHAT = 1.01
LEAST_ESS = 400
MOST_DIVERGENT_SHARE = 0.001
MIXING_COLUMNS = ["r_hat", "ess_bulk", "ess_tail"]


def import_arviz() -> ModuleType:
    with warnings.catch_warnings():
        # ArviZ announces its next version on import, and fails if it cannot note in its cache that it has.
        warnings.simplefilter("ignore")
        try:
            return import_module("arviz")
        except OSError:
            from unittest.mock import patch

            with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, XDG_CACHE_HOME=folder):
                return import_module("arviz")


def mixing(draws: np.ndarray) -> np.ndarray:
    """Rank-normalised split R-hat, and bulk and tail ESS, for each element of draws by chain, draw and element."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # ArviZ remarks on chains that the verdict reports anyway.
        warnings.simplefilter("ignore")
        import xarray

        arviz = import_arviz()
        data = xarray.Dataset({"x": (("chain", "draw", "element"), draws)})
        figures = arviz.rhat(data), arviz.ess(data, method="bulk"), arviz.ess(data, method="tail", prob=(0.05, 0.95))
    return np.column_stack([figure["x"].to_numpy() for figure in figures])


def judge_mixing(figures: pd.DataFrame, draws: int, chains: str) -> tuple[list[str], dict[str, float]]:
    """Failures and a summary. `figures` has MIXING_COLUMNS, indexed by the names of what varies."""
    # A chain that never moves has no R-hat.
    r_hat = figures["r_hat"].fillna(np.inf).sort_values(ascending=False)
    ess = figures[["ess_bulk", "ess_tail"]].fillna(0.0).min(axis=1).sort_values()
    failures = []
    if r_hat.iloc[0] >= MOST_RHAT:
        failures.append(
            f"The {chains} disagree: R-hat is {r_hat.iloc[0]:.3f} for {r_hat.index[0]}, and must be below "
            f"{MOST_RHAT}.{_others(r_hat[r_hat >= MOST_RHAT])}"
        )
    if ess.iloc[0] <= LEAST_ESS:
        wanted = 1.5 * LEAST_ESS / max(ess.iloc[0], 1.0) * draws
        failures.append(
            f"The effective sample size is {ess.iloc[0]:.0f} for {ess.index[0]}, and must be above {LEAST_ESS}."
            + _others(ess[ess <= LEAST_ESS])
            + f" At this rate it needs about --draws {float(f'{wanted:.1g}'):.0f}."
        )
    return failures, {"max_r_hat": float(r_hat.iloc[0]), "min_ess": float(ess.iloc[0])}


def judge_chains(problem: Problem, chains: Chains, options: SamplerOptions, figures: pd.DataFrame) -> Judgement:
    """Check NUTS chains for R-hat, effective sample size, divergences and maximum tree depth."""
    failures, mixed = judge_mixing(figures, options.draws, "chains")
    total, divergent = options.chains * options.draws, len(chains.divergent_ends)
    saturated = float(np.mean(chains.statistics["n_steps"] >= 2**options.max_depth - 1))
    cautions: list[str] = []
    if divergent:
        (failures if divergent > MOST_DIVERGENT_SHARE * total else cautions).append(
            f"{divergent} of {total} trajectories diverged: they met a slope too steep for the step, so the draws may "
            f"miss what lies near it.{divergence_cause(problem, chains)} A --target-accept above "
            f"{options.target_accept:g} takes smaller steps; a prior that keeps the chains away, or other parameters, "
            "may be needed."
        )
    if saturated > 0.05:
        cautions.append(
            f"{saturated:.0%} of trajectories were cut short at --max-depth {options.max_depth}. That slows the "
            "chains but does not bias them. It points to a narrow, curved or improper posterior."
        )
    summary = {
        "method": "nuts",
        **{name: value for name, value in options._asdict().items() if name != "impatient"},
        **mixed,
        "divergences": divergent,
        "share_at_max_depth": saturated,
        "step_size": float(chains.statistics["step_size"].mean()),
        "steps_per_draw": float(chains.statistics["n_steps"].mean()),
    }
    note = (
        f"{options.chains} chains of {options.draws} draws: largest R-hat {mixed['max_r_hat']:.3f}, smallest effective "
        f"sample size {mixed['min_ess']:.0f}, {divergent} divergences. "
        + ("Do not use these draws." if failures else "The chains pass.")
    )
    return Judgement("MCMC", "chain", [note], failures, cautions, summary, {})


def _others(failing: pd.Series) -> str:
    return f" Also failing: {listed(failing.index[1:], 4)}." if len(failing) > 1 else ""


def divergence_cause(problem: Problem, chains: Chains) -> str:
    """The component that rose most where trajectories were abandoned."""
    every = -(-len(chains.divergent_ends) // 100)
    pairs = zip(chains.x[chains.statistics["diverging"]][::every], chains.divergent_ends[::every], strict=True)
    blamed: Counter[str] = Counter()
    for draw, end in pairs:
        rise = problem.evaluate(end).components - problem.evaluate(draw).components
        name = problem.trace.components[int(np.argmax(rise))]
        blamed[f"the component '{name}' {'rises most' if np.isfinite(rise).all() else 'is not finite'}"] += 1
    cause, count = blamed.most_common(1)[0]
    return f" Where {count / blamed.total():.0%} of them end, {cause}."
