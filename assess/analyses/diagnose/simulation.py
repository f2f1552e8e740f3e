"""New observations drawn from a fit, each set with the truth behind it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from assess.analyses.diagnose.cells import confirm, find_cells, written
from assess.analyses.diagnose.checks import NotApplicable, generator, named_values, observed_sets
from assess.analyses.diagnose.sources import Sources, with_columns
from assess.inference.data_sets import DataSet, data_sets
from assess.inference.fit import Fit
from assess.many_fits.jobs import Job
from assess.wording import listed


class Replicate(NamedTuple):
    job: Job
    truth: np.ndarray
    """Laid out as `Outcome.value`."""


def draw(data: DataSet, rng: np.random.Generator) -> np.ndarray:
    """Missing observations stay missing, and a composition keeps the total of each row."""
    present, fitted = data.weight > 0, data.distribution
    if data.is_composition:
        counts = np.where(present, replace(fitted, size=data.size_in_use).sample(rng), 0.0)
        total = np.where(present, data.values, 0.0).sum(-1, keepdims=True)
        drawn = counts * (total / np.maximum(counts.sum(-1, keepdims=True), 1))
    else:
        drawn = replace(fitted, **{key: np.where(present, v, 1.0) for key, v in fitted.arrays().items()}).sample(rng)
    return np.where(present, drawn, data.values)


class Simulation:
    def __init__(self, fit: Fit, sources: Sources) -> None:
        self.fit, self._sources, self._data = fit, sources, observed_sets(fit)
        for data in self._data:
            try:
                draw(data, generator(fit, "trial"))
            except NotImplementedError:
                raise NotApplicable(f"The distribution of '{data.name}' has no `sample` method.") from None
        self._direct = [data.name for data in self._data if sources.obstacle(data.name)]
        self._cells = [cells for name in self._direct for cells in find_cells(sources, name)]
        if self._cells:
            confirm(sources, self._cells, {data.name: draw(data, generator(fit, "trial")) for data in self._data})

    def replicate(self, number: int) -> Replicate:
        fit, problem, rng = self.fit, self.fit.problem, generator(self.fit, "refit", number)
        x, evaluation, found = fit.x, fit.evaluation, self._data
        if count := int(problem.layout.integrated.sum()):
            # The modes are smoother than the process, so refits to data made from them would find too little
            # variance. A draw given the data is as rough as the process.
            assert fit.covariance is not None
            x = x + fit.covariance.draw_effects(rng.normal(size=count))
            evaluation = problem.evaluate(x)
            found = data_sets(problem, problem.distributions(evaluation))
        values = {data.name: draw(data, rng) for data in found}
        study = with_columns(problem.study, written(self._sources, self._cells, values)) if self._cells else None
        job = Job(
            study=study,
            start=named_values(fit, x) if study else x,
            observed={data.name: (values[data.name], data.weight) for data in found},
            phased=False,
            errors=True,
        )
        return Replicate(job, np.append(fit.layout.natural(x), evaluation.derived))

    def description(self) -> str:
        """How this model's parts were treated."""
        fit, trace = self.fit, self.fit.problem.trace
        names = listed(data.name for data in self._data)
        sentences = [f"Each refit is to new values of {names}, drawn about the fit, and starts from the truth."]
        if fit.layout.integrated.any():
            sentences.append(
                "What is integrated out is drawn anew each time, from its distribution given the real data."
            )
        if others := [name for name in trace.components if name not in trace.observations]:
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
