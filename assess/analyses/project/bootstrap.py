"""Draws of the parameters from the bootstrap, and what the user should know of them."""

import numpy as np

from assess.analyses.project.draws import Draws
from assess.common.progress import activity
from assess.common.wording import listed
from assess.inference.fit import Fit
from assess.many_fits.jobs import Outcome
from assess.many_fits.runner import ManyFits
from assess.replicates.bootstrap import Bootstrap
from assess.replicates.from_fit import NotApplicable
from assess.replicates.observation_sources import ObservationSources

_WORRYING_SHARE = 0.025
"""That of one tail of an interval."""
_MOST_FAILED = 0.2


def bootstrap_draws(
    fit: Fit, sources: ObservationSources, fits: ManyFits, refits: int, count: int, rng: np.random.Generator
) -> Draws:
    """`count` draws, which take the refits in turn."""
    draws = Draws("bootstrap", np.zeros((0, fit.layout.size)), ok=False)
    try:
        if fit.covariance is None:
            raise NotApplicable("The fit failed.")
        if not fit.layout.estimated.any():
            raise NotApplicable("No parameter is free.")
        with activity("Preparing the bootstrap"):
            bootstrap = Bootstrap(fit, sources)
        outcomes = bootstrap.run(fits, refits)
    except NotApplicable as reason:
        draws.warnings.append(f"There can be no bootstrap. {reason}")
        return draws
    each = -(-count // max(sum(outcome.converged for outcome in outcomes), 1))
    rows = []
    for outcome in outcomes:
        if outcome.converged and (drawn := bootstrap.draws(outcome.x, each, rng)) is not None:
            rows.append(drawn)
        elif outcome.converged:
            outcome.converged, outcome.reason = False, "With the real data, its random effects have no mode."
    draws.details = {"refits": refits, "failed_refits": refits - len(rows)}
    usable = [_judge(made, what, draws) for made, what in ((outcomes, "refits"), (bootstrap.pilots, "pilot refits"))]
    if all(usable):
        in_turn = np.concatenate(np.stack(rows, axis=1))
        draws.x, draws.ok = in_turn[np.arange(count) % len(in_turn)], True
        draws.notes.insert(0, f"Uncertainty is from {len(rows)} bootstrap refits, to data simulated from the fit.")
        _describe(bootstrap, [outcome for outcome in outcomes if outcome.converged], draws)
    draws.notes += fits.notes
    return draws


def _judge(outcomes: list[Outcome], what: str, draws: Draws) -> bool:
    """Report the refits that failed, and return False if there are too many."""
    if not (reasons := [outcome.reason for outcome in outcomes if not outcome.converged]):
        return True
    share, first = len(reasons) / len(outcomes), f"The first: {reasons[0]}"
    failed = f"{len(reasons)} of the bootstrap's {len(outcomes)} {what} ({share:.1%}) failed"
    if share > _MOST_FAILED:
        draws.warnings.append(f"{failed}, so the rest cannot stand for the uncertainty. {first}")
    elif share > _WORRYING_SHARE:
        draws.warnings.append(
            f"{failed} and are left out. They may well be the extreme ones, so the intervals may be too narrow. {first}"
        )
    else:
        draws.notes.append(f"{failed} and are left out. {first}")
    return share <= _MOST_FAILED


def _describe(bootstrap: Bootstrap, outcomes: list[Outcome], draws: Draws) -> None:
    fit, penalties = bootstrap.fit, bootstrap.penalties
    if unproved := bootstrap.simulation.unproved:
        draws.warnings.append(
            f"No table column was found to hold {listed(unproved)}. The bootstrap is right only if the model reads "
            "those observations through `out.observe` alone."
        )
    if bootstrap.inflation:
        ratios = {
            name: np.median([np.median(ratio[name]) for ratio in bootstrap.inflation])
            for name in bootstrap.uncertain_spreads
        }
        draws.notes.append(
            f"An estimated SD is itself uncertain, so the simulated noise varies as {len(bootstrap.inflation)} pilot "
            f"refits show that it should. Its median is the fitted SD times "
            f"{listed(f'{ratio:.2f} for {name}' for name, ratio in ratios.items())}."
        )
    if fit.layout.integrated.any():
        draws.notes.append("What is integrated out is drawn given the real data, at each refit's parameters.")
    if penalties.drawn:
        draws.notes.append(f"Priors and penalties are drawn anew like data: {listed(penalties.drawn)}.")
    for name, informed in penalties.held.items():
        text = f"The penalty '{name}' is far from quadratic, so it is not drawn anew: the bootstrap takes it as true"
        if informed:
            draws.warnings.append(f"{text}. It bears heavily on {listed(informed, 6)}, so the intervals rest on it.")
        else:
            draws.notes.append(f"{text}.")
    names, counts = np.unique([name for outcome in outcomes for name in outcome.at_bound], return_counts=True)
    if names.size:
        shares = listed((f"{names[i]} in {counts[i] / len(outcomes):.1%}" for i in np.argsort(-counts)), 6)
        if counts.max() > _WORRYING_SHARE * len(outcomes):
            draws.warnings.append(f"Refits ended at a bound, which may then set an end of the intervals: {shares}.")
        else:
            draws.notes.append(f"Refits that ended at a bound are kept: {shares}.")
