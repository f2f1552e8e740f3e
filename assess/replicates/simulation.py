"""New observations drawn from a fit, each set with the truth behind it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from assess.common.wording import listed
from assess.distributions.base import spread_field
from assess.distributions.compositions import ContinuousComposition
from assess.inference.data_sets import DataSet
from assess.inference.fit import Fit
from assess.inference.likelihood import closed_form_fields
from assess.many_fits.jobs import Job
from assess.programs.arguments import Evaluation
from assess.replicates.from_fit import NotApplicable, generator, named_values, observed_sets
from assess.replicates.observation_sources import ObservationSources, with_columns
from assess.replicates.processes import draw_processes, drawable
from assess.replicates.write_back import confirm, find_cells, written

_TRIES = 50
Noise = Mapping[str, np.ndarray]
"""By data set, what its SD or scale is multiplied by."""


class Replicate(NamedTuple):
    job: Job
    truth: np.ndarray
    """Laid out as `Outcome.value`."""


def draw(data: DataSet, rng: np.random.Generator) -> np.ndarray:
    """Missing observations stay missing, and a composition keeps the total of each row."""
    present, fitted = data.weight > 0, data.distribution
    if data.is_composition:
        sized = fitted if isinstance(fitted, ContinuousComposition) else replace(fitted, size=data.size_in_use)
        counts = np.where(present, sized.sample(rng), 0.0)
        total = np.where(present, data.values, 0.0).sum(-1, keepdims=True)
        drawn = counts * (total / np.maximum(counts.sum(-1, keepdims=True), 0.5))
    else:
        drawn = fitted._sample_like(data.values, present, rng)
    return np.where(present, drawn, data.values)


class Simulation:
    """Simulates data sets from a fit.

    With `bootstrap`, a process that is not integrated out keeps its estimated values, and observations that cannot be
    traced to a table column are replaced anyway.
    """

    def __init__(self, fit: Fit, sources: ObservationSources, bootstrap: bool = False) -> None:
        self.fit, self._sources, self._data = fit, sources, observed_sets(fit)
        for data in self._data:
            try:
                draw(data, generator(fit, "trial"))
            except NotImplementedError:
                raise NotApplicable(f"The distribution of '{data.name}' has no `sample` method.") from None
        self._direct = [data.name for data in self._data if sources.obstacle(data.name)]
        self.unproved = [name for name in self._direct if bootstrap and not sources.origins[name].direct]
        self._direct = [name for name in self._direct if name not in self.unproved]
        self._cells = [cells for name in self._direct for cells in find_cells(sources, name)]
        if self._cells:
            confirm(sources, self._cells, {data.name: draw(data, generator(fit, "trial")) for data in self._data})
        self.through_tables = bool(self._cells)
        self._drawn = drawable(fit)
        if bootstrap:
            elements = [fit.layout.elements_of(process) for process in fit.problem.trace.processes]
            self._drawn = [number for number in self._drawn if fit.layout.integrated[elements[number]].any()]
        if self._drawn and draw_processes(fit.problem, fit.x, self._drawn, generator(fit, "trial")) is None:
            self._drawn = []
        names = [process.name for process in fit.problem.trace.processes]
        left = {name for number, name in enumerate(names) if number not in self._drawn}
        self.processes = list(dict.fromkeys(name for name in names if name not in left))
        """The parameters all of whose processes are drawn from."""
        self._drawn = [number for number in self._drawn if names[number] not in left]
        partly_drawn = {process.component for process in fit.problem.trace.processes if process.name in left}
        self.components = {process.component for process in fit.problem.trace.processes} - partly_drawn
        """The components of the objective that hold only processes that are drawn from."""

    def replicate(self, number: int, noise: Noise | None = None) -> Replicate:
        fit, problem, rng = self.fit, self.fit.problem, generator(self.fit, "refit", number)
        x, evaluation, values = self._truth_and_data(rng, noise or {})
        study = with_columns(problem.study, written(self._sources, self._cells, values)) if self._cells else None
        job = Job(
            study=study,
            start=named_values(fit, x) if study else x,
            observed={data.name: (values[data.name], data.weight) for data in self._data},
            phased=False,
            errors=True,
        )
        return Replicate(job, np.append(fit.layout.natural(x), evaluation.derived))

    def _truth_and_data(
        self, rng: np.random.Generator, noise: Noise
    ) -> tuple[np.ndarray, Evaluation, dict[str, np.ndarray]]:
        fit, problem, count = self.fit, self.fit.problem, int(self.fit.layout.integrated.sum())
        if not (count or self._drawn):
            return fit.x, fit.evaluation, self._observations(fit.evaluation, rng, noise)
        assert fit.covariance is not None
        for _ in range(_TRIES):
            # The modes are smoother than the process, so refits to data made from them would find too little
            # variance. What has no declared process is drawn given the data, which makes it as rough as it should be.
            given = fit.x + fit.covariance.draw_effects(rng.normal(size=count))
            x = draw_processes(problem, given, self._drawn, rng) if self._drawn else given
            if x is not None:
                evaluation = self._with_closed_forms_of(given, problem.evaluate(x))
                if (evaluation.components[self._barriers] > 0).any():
                    continue
                # A process can wander to where its data have no distribution.
                with suppress(ValueError):
                    return x, evaluation, self._observations(evaluation, rng, noise)
        raise NotApplicable(f"{_TRIES} draws of the random effects in a row left the range that the model allows.")

    @cached_property
    def _barriers(self) -> np.ndarray:
        """A mask of the penalties that are 0 at the estimates, such as that on a catch which the stock cannot yield."""
        trace = self.fit.problem.trace
        penalties = ~np.isin(trace.components, [*trace.observations, *(one.component for one in trace.processes)])
        return penalties & (self.fit.evaluation.components == 0)

    @cached_property
    def _closed_forms(self) -> list[tuple[str, str, np.ndarray]]:
        other = {data.name: (draw(data, generator(self.fit, "trial")), data.weight) for data in self._data}
        return closed_form_fields(self.fit, other)

    def _with_closed_forms_of(self, x: np.ndarray, evaluation: Evaluation) -> Evaluation:
        """A closed-form SD would otherwise measure how far the real data are from a process that is not theirs."""
        if self._closed_forms:
            real = self.fit.problem.evaluate(x).distributions
            for name, key, where in self._closed_forms:
                fields = evaluation.distributions[name]
                fields[key] = np.where(where, real[name][key], fields[key])
        return evaluation

    def _observations(self, evaluation: Evaluation, rng: np.random.Generator, noise: Noise) -> dict[str, np.ndarray]:
        values = {}
        for data in self._data:
            fields = evaluation.distributions[data.name]
            if data.name in noise and (key := spread_field(fields)):
                fields = fields | {key: fields[key] * noise[data.name]}
            distribution = self.fit.problem.trace.observations[data.name].make(**fields)
            values[data.name] = draw(replace(data, distribution=distribution), rng)
        return values

    def description(self) -> str:
        """How this model's parts were treated."""
        fit, trace = self.fit, self.fit.problem.trace
        names = listed(data.name for data in self._data)
        sentences = [f"Each refit is to new values of {names}, drawn about the fit, and starts from the truth."]
        if self.processes:
            sentences.append(f"Each has its own {listed(self.processes)}, drawn from the declared process.")
            if barriers := np.array(trace.components)[self._barriers].tolist():
                sentences.append(f"A draw that incurs the penalty {listed(barriers)} is replaced by another.")
        if fit.layout.integrated.any():
            what = (
                "Whatever else is integrated out, such as a first state,"
                if self.processes
                else "What is integrated out"
            )
            sentences.append(f"{what} is drawn anew each time, from its distribution given the real data.")
        if others := [name for name in trace.components if name not in (*trace.observations, *self.components)]:
            sentences.append(
                f"Penalties and priors ({listed(others)}) are applied unchanged and nothing is drawn from them, "
                "so their pull on the estimates counts as bias."
            )
        weighted = [
            data.name
            for data in self._data
            if not data.is_composition and not np.isin(data.multiplier * data.weight, (0, 1)).all()
        ]
        if weighted:
            sentences.append(f"The weights on {listed(weighted)} apply in each refit but do not change the draws.")
        if self._direct:
            sentences.append(f"The model reads {listed(self._direct)} for itself, so the draws went into its tables.")
        return " ".join(sentences)
