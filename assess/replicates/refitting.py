"""Fit many simulated data sets."""

from collections.abc import Callable
from dataclasses import replace

from assess.many_fits.jobs import Job, Outcome
from assess.many_fits.runner import ManyFits

_AT_ONCE = 256


def refit(fits: ManyFits, job: Callable[[int], Job], count: int, title: str) -> list[Outcome]:
    """`job` makes the one of each number, the same every time. Only a few are held at once."""
    outcomes: list[Outcome] = []
    with fits.progress(title, count):
        for first in range(0, count, _AT_ONCE):
            outcomes += fits.run([job(number) for number in range(first, min(first + _AT_ONCE, count))])
    # Failures are not a fair sample, so each gets a second chance: from the config's start, through the phases.
    failed = [number for number, outcome in enumerate(outcomes) if outcome.ran and not outcome.converged]
    again = [replace(job(number), start=None, phased=True) for number in failed]
    for number, outcome in zip(failed, fits.run(again, f"{title}, again"), strict=True):
        outcomes[number] = outcome if outcome.converged else outcomes[number]
    places = [entry.place for entry in fits.entries.values()]
    for outcome in outcomes:
        if outcome.converged and [entry.place for entry in outcome.entries.values()] != places:
            outcome.converged, outcome.reason = False, "The simulated tables changed what the model estimates."
    return outcomes
