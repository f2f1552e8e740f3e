"""Fits to the data as they stood in earlier years, shared by the retrospective and the hindcast."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from assess.analyses.diagnose.lags import Lag
from assess.analyses.diagnose.truncation import table_lags, truncated, year_span
from assess.common.errors import InputError
from assess.distributions.compositions import Composition
from assess.inference.data_sets import Observed
from assess.inference.fit import Fit
from assess.inference.problem import Problem
from assess.inputs.study import Study
from assess.many_fits.jobs import Job, Outcome, failure
from assess.many_fits.runner import ManyFits
from assess.many_fits.solver import entries_of
from assess.modelling.labels import element_keys
from assess.replicates.from_fit import NotApplicable, generator, named_values


def _observed_as_in(full: Problem, peel: Problem) -> Observed:
    """The full problem's observations, with no weight on those that the peel lacks."""
    observed = {}
    for name, data in full.trace.observations.items():
        own = peel.trace.observations.get(name)
        kept = set(np.array(element_keys(own.labels))[own.weight.ravel() > 0]) if own else set()
        shared = np.array([key in kept for key in element_keys(data.labels)]).reshape(data.values.shape)
        # A sample stays whole, though the peel may lack a bin that only later years fill.
        if issubclass(data.family, Composition):
            shared = shared.max(-1, keepdims=True)
        observed[name] = data.values, data.weight * shared
    return observed


class Peels:
    """The retrospective peels of a fit, each identified by its terminal year."""

    def __init__(self, fit: Fit, fits: ManyFits, count: int) -> None:
        self.fit, self.fits, self._count = fit, fits, count
        self._problems: dict[tuple[int, bool], Problem | InputError] = {}

    @cached_property
    def years(self) -> list[int]:
        """The terminal years, latest first. Each peel keeps at least two years of data."""
        span = year_span(self.fit.problem)
        if len(span) < 3:
            raise NotApplicable("The tables hold fewer than three years.")
        return list(span[-2:0:-1][: self._count])

    @cached_property
    def lags(self) -> dict[str, list[Lag]]:
        return table_lags(self.fit.problem)

    def problem(self, year: int, lagged: bool = True) -> Problem | InputError:
        """The problem on the tables up to `year`, or the model's reason for refusing them.

        With `lagged`, each series ends as far from that year as it does from the last in the full assessment.
        """
        full, lags = self.fit.problem, self.lags if lagged else {}
        if year > self.years[0]:
            return full
        if (key := (year, bool(lags))) not in self._problems:
            try:
                self._problems[key] = peel = truncated(full, year, lags)
                # On another core, while the next is traced.
                peel.compile_evaluation()
            except Exception as error:
                self._problems[key] = InputError(failure(error).reason)
        return self._problems[key]

    @property
    def built(self) -> dict[int, Problem]:
        return {year: peel for year in self.years if isinstance(peel := self.problem(year), Problem)}

    @cached_property
    def masked(self) -> dict[int, Outcome]:
        """The peels that the full problem fits exactly, once their later observations have no weight.

        That saves compiling the derivatives for a new shape. It is not exact where later years still pull on
        the fit, as through a penalty, so each is checked against the objective on the shorter tables.
        """
        full = self.fit.problem
        alike = {year: peel for year, peel in self.built.items() if _same_parameters(peel, full)}
        observed = {year: _observed_as_in(full, peel) for year, peel in alike.items()}
        jobs = [Job(start=peel.layout.start, observed=observed[year]) for year, peel in alike.items()]
        exact = {}
        for (year, peel), outcome in zip(alike.items(), self.fits.run(jobs, "Peels"), strict=True):
            if outcome.converged and self._agree(full.with_observations(observed[year]), peel, outcome.x):
                outcome.value = np.append(peel.layout.natural(outcome.x), peel.evaluate(outcome.x).derived)
                outcome.entries, exact[year] = entries_of(peel), outcome
        return exact

    @cached_property
    def outcomes(self) -> dict[int, Outcome]:
        peels = {year: self.problem(year) for year in self.years if year not in self.masked}
        jobs = {year: Job(study=self.study_of(peel)) for year, peel in peels.items() if isinstance(peel, Problem)}
        refused = {year: failure(peel) for year, peel in peels.items() if isinstance(peel, InputError)}
        outcomes = self.masked | refused | self.run(jobs, "Peels")
        return {year: outcomes[year] for year in self.years}

    def study_of(self, problem: Problem) -> Study | None:
        """The `study` of a job that fits this problem."""
        return None if problem is self.fit.problem else problem.study

    def run(self, jobs: dict[int, Job], title: str) -> dict[int, Outcome]:
        """Fit each peel from the config's starting values. Retry a failure from the full fit's estimates."""
        outcomes = dict(zip(jobs, self.fits.run(list(jobs.values()), title), strict=True))
        again = {
            year: replace(jobs[year], start=named_values(self.fit), phased=False)
            for year, outcome in outcomes.items()
            if not outcome.converged
        }
        retried = zip(again, self.fits.run(list(again.values()), title), strict=True)
        return outcomes | {year: outcome for year, outcome in retried if outcome.converged}

    def _agree(self, masked: Problem, peel: Problem, x: np.ndarray) -> bool:
        """Return whether the two objectives are equal at and around x, so that they share an optimum there."""
        layout = peel.layout
        steps = generator(self.fit, "peel").normal(0.0, 1e-3, (3, x.size)) * layout.typical(x) * layout.estimated
        points = np.clip(x + np.vstack([0 * x, steps, -steps]), layout.lower, layout.upper)
        points = np.where(layout.estimated, points, x)
        one, other = ([problem.evaluate(at).components.sum() for at in points] for problem in (masked, peel))
        return bool(np.allclose(one, other, rtol=1e-12, atol=1e-10))


def _same_parameters(one: Problem, other: Problem) -> bool:
    """Return whether two problems have the same parameters, bounds, phases and fixed values."""
    a, b = one.layout, other.layout
    return (
        a.names == b.names
        and all(np.array_equal(getattr(a, key), getattr(b, key)) for key in ("natural_lower", "natural_upper", "phase"))
        and np.array_equal(a.start[a.fixed], b.start[b.fixed])
    )


def left_out(reasons: dict[int, str], what: str) -> list[str]:
    """A sentence on the years whose fits failed, if any did."""
    if not reasons:
        return []
    year, reason = next(iter(reasons.items()))
    years = ", ".join(map(str, reasons))
    return [f"Left out, as they failed: the {what} {years}. In {year}: {reason}"]
