"""Draws of the parameters for projections: from the fit's covariance, or from saved MCMC chains."""

from dataclasses import dataclass, field

import numpy as np

from assess.analyses.sample.netcdf import POSTERIOR_FILE, read_draws
from assess.common.progress import activity
from assess.common.wording import listed
from assess.inference.fit import Fit
from assess.report.sections import Section

WORRYING_SHARE = 0.05
_FIRST_TRIES = 200
_MOST_IMBALANCE = 0.25


@dataclass
class Draws:
    source: str
    x: np.ndarray
    """A row for each; none if the source is of no use."""
    ok: bool = True
    refused_share: float = 0.0
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    refusal: str = ""
    """How many of the covariance's draws were refused, and why."""
    details: dict[str, int] = field(default_factory=dict)

    @property
    def summary(self) -> dict[str, str | float]:
        return {"uncertainty": self.source, "draws": len(self.x), "refused_share": self.refused_share, **self.details}


@activity("Drawing parameters")
def covariance_draws(fit: Fit, count: int, rng: np.random.Generator, most_refused: float = 0.95) -> Draws:
    """Draw parameters from the fit's multivariate normal approximation, on the scale of estimation.

    A draw z standard deviations from the estimate should raise the objective by z²/2. If it raises it by more than
    (2z)²/2 + 10, the approximation has failed there, and the draw is rejected and replaced.
    """
    problem, layout, covariance = fit.problem, fit.layout, fit.covariance
    draws = Draws("covariance", np.zeros((0, layout.size)), ok=False)
    if covariance is None:
        draws.warnings.append("The fit failed and has no covariance, so there are no intervals or probabilities.")
        return draws
    best = problem.objective.value_and_gradient(fit.x, problem.inputs)[0]
    bounded = layout.estimated & ~problem.layout.integrated
    lower, upper = np.where(bounded, layout.lower, -np.inf), np.where(bounded, layout.upper, np.inf)
    kept: list[np.ndarray] = []
    rises: list[np.ndarray] = []
    tried, clipped = 0, 0
    while tried < _FIRST_TRIES or (len(kept) < count and 1 - len(kept) / tried <= most_refused):
        z, tried = rng.normal(size=covariance.rank), tried + 1
        unbounded = fit.x + covariance.draw(z)
        x = np.clip(unbounded, lower, upper)
        if problem.objective.value_and_gradient(x, problem.inputs)[0] - best <= 10 + 2 * z @ z:
            kept.append(x)
            clipped += len(kept) <= count and bool((x != unbounded).any())
        elif len(rises) < 50:
            rises.append(problem.evaluate(x).components - fit.evaluation.components)
    draws.refused_share = 1 - len(kept) / tried
    refusal = ""
    if rises:
        blamed = problem.trace.components[np.bincount(np.argmax(rises, axis=1)).argmax()]
        draws.refusal = refusal = (
            f"{tried - len(kept)} of {tried} draws from the covariance ({draws.refused_share:.1%}) fit the data far "
            f"worse than the normal approximation expects, mostly in the component '{blamed}'"
        )
    if len(kept) < count:
        draws.warnings.append(
            f"{refusal}. Too few are left to stand for the uncertainty, so there are no intervals or probabilities. "
            "Use the bootstrap, or run `assess sample` and then use --mcmc."
        )
        return draws
    draws.x, draws.ok = np.array(kept[:count]), True
    draws.notes.append(f"Uncertainty is from {count} draws of the parameters from the fit's covariance.")
    if draws.refused_share > WORRYING_SHARE:
        draws.warnings.append(
            f"{refusal}, and were drawn again. The likelihood is far from normal, so the intervals and probabilities "
            "are rough and may be biased. For advice, use the bootstrap, or run `assess sample` and then use --mcmc."
        )
    elif refusal:
        draws.notes.append(f"{refusal}, and were drawn again.")
    if clipped:
        draws.notes.append(f"In {clipped} draws a parameter fell outside its bounds and was set to the bound.")
    if (held := np.flatnonzero(fit.status == "at_bound")).size:
        draws.notes.append(f"At a bound, and the same in every draw: {listed(layout.names[i] for i in held)}.")
    return draws


def mcmc_draws(fit: Fit, sampled: Section, count: int) -> Draws:
    """Up to `count`, evenly spaced along the chains."""
    layout = fit.layout
    saved = read_draws(sampled.files[POSTERIOR_FILE], [name for name, b in layout.blocks.items() if b.phase.any()])
    total = len(next(iter(saved.values())))
    rows = np.linspace(0, total - 1, min(count, total)).round().astype(int)
    natural = np.tile(layout.natural(fit.x), (rows.size, 1))
    for name, values in saved.items():
        natural[:, layout.slices[name]] = values[rows]
    draws = Draws("mcmc", layout.to_estimation(natural), sampled.ok)
    draws.notes.append(f"Uncertainty is from {rows.size} of the {total} MCMC draws.")
    if not sampled.ok:
        draws.warnings.append("Those chains failed their checks, so the intervals and probabilities cannot be trusted.")
    return draws


def bias_warnings(draws: Draws, present: np.ndarray, estimate: float) -> list[str]:
    """`present` is each draw's present stock. A posterior need not be centred on its mode, so it gets no warning.

    The draws are not corrected for bias: each is a whole stock, and a correction would suit one quantity only.
    """
    differs = ~np.isclose(present, estimate, rtol=1e-9, atol=0)
    above, below = np.mean(differs & (present > estimate)), np.mean(differs & (present < estimate))
    chance = 3 / np.sqrt(draws.details["refits"] if draws.source == "bootstrap" else len(present))
    if draws.source == "mcmc" or abs(above - below) <= max(_MOST_IMBALANCE, chance):
        return []
    share, side, leaning = (above, "above", "hopeful") if above > below else (below, "below", "cautious")
    found = f"{share:.0%} of the {draws.source}'s draws put the present stock {side} the estimate"
    if draws.source == "bootstrap":
        return [
            f"{found} from which their data were simulated. The fit is biased that way, so the medians and "
            f"probabilities are likely too {leaning}."
        ]
    return [
        f"{found}: their median is {np.median(present):.3g}, against {estimate:.3g}. The stock is far from linear in "
        f"the parameters, so the medians and probabilities may be too {leaning}. Compare them with those of "
        "--uncertainty bootstrap, or run `assess sample` and then use --mcmc."
    ]
