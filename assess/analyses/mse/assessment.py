"""The estimation model of an MSE: another config, refitted to the simulated data that are available each year."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from assess.analyses.mse.observation_model import AvailableData
from assess.analyses.mse.rules_file import Rule
from assess.analyses.mse.setup import Setup
from assess.common.errors import InputError
from assess.inference.problem import Problem
from assess.inputs.config import absolute_path, with_absolute_paths
from assess.inputs.reader import read_table
from assess.inputs.schema import Source
from assess.inputs.study import Study, load_study
from assess.many_fits.batched import Batched
from assess.many_fits.data_template import DataTemplate
from assess.many_fits.jobs import Job, Outcome, failure
from assess.many_fits.solver import entries_of
from assess.modelling.model import Model

Estimates = dict[str, float]
Tables = Mapping[str, Mapping[str, str | list[str]]]

# Of the largest catch. A closed year then leaves the assessment with the same shape as a fished one.
_NO_CATCH = 1e-12


class Refit(NamedTuple):
    estimates: Estimates | None
    """None if it failed."""
    parameters: Estimates | None = None
    reason: str = ""


@dataclass(frozen=True)
class AssessmentPlan:
    study: Study
    tables: Tables
    first_year: int
    trace: tuple[str, str]
    """What identifies its first trace, which shows what a model reads for itself."""

    @classmethod
    def of(cls, rule: Rule, setup: Setup, data: AvailableData) -> "AssessmentPlan":
        """`data` are those of any future, when its first limit is set."""
        wanted = rule.options.assessment
        assert wanted
        config, folder = wanted.config, setup.file.folder
        frames = _frames(wanted.tables, data.years, _columns(wanted.tables, data, 0))
        try:
            located = absolute_path(config, folder) if isinstance(config, str) else with_absolute_paths(config, folder)
            study = load_study(located, {f"data.{name}": frame for name, frame in frames.items()})
            trace = Problem(study).trace
        except InputError as error:
            raise InputError(*(str(setup.fail(rule, cause, "assessment")) for cause in error.problems)) from None
        return cls(study, wanted.tables, int(setup.future_years[0]), (trace.identity, trace.digest))

    @cached_property
    def identity(self) -> str:
        return hashlib.sha256(repr((self.study.hashes, self.tables)).encode()).hexdigest()

    def with_data(self, years: np.ndarray, columns: Mapping[str, np.ndarray]) -> Study:
        declared = self.study.model.tables_for(self.study.model.settings)
        frames = _frames(self.tables, years, columns)
        made = {name: read_table(name, declared[name], Source(), frame) for name, frame in frames.items()}
        return self.study.with_data({**self.study.data, **made})


def _columns(tables: Tables, data: AvailableData, row: int) -> dict[str, np.ndarray]:
    """One future's values of each series that the tables take."""
    sources = [source for columns in tables.values() for source in columns.values()]
    names = dict.fromkeys(name for source in sources for name in ([source] if isinstance(source, str) else source))
    return {name: data.catch[row] if name == "catch" else data.series[name][row] for name in names}


def _frames(tables: Tables, years: np.ndarray, columns: Mapping[str, np.ndarray]) -> dict[str, pd.DataFrame]:
    """A row for each year with a value. A list of series gives a long table, with their names under `series`."""
    frames = {}
    for table, sources in tables.items():
        listed = next((source for source in sources.values() if isinstance(source, list)), None)
        parts = []
        for series in listed or [""]:
            values = {column: columns[name if isinstance(name, str) else series] for column, name in sources.items()}
            part = pd.DataFrame({**({"series": series} if listed else {}), "year": years, **values})
            parts.append(part.dropna(how="all", subset=list(values)))
        frames[table] = pd.concat(parts, ignore_index=True)
    return frames


class Assessor:
    """Each year's assessment is traced and compiled once, and the futures are fitted in batches."""

    def __init__(self, plan: AssessmentPlan, device: str) -> None:
        self._plan, self._device = plan, device
        model = plan.study.model
        self.stock = model.stock_measure if isinstance(model, Model) else None
        self._templates: dict[tuple[int, bytes], DataTemplate] = {}

    @property
    def reuses_traces(self) -> bool:
        return all(template.reused for template in self._templates.values())

    def refit(
        self, year: int, data: AvailableData, rows: Sequence[int], starts: Sequence[Estimates | None]
    ) -> Iterator[Refit]:
        """Each future's fit begins at its start. With none, or if that fails, it begins where the config says."""
        templates, jobs, outcomes = {}, {}, {}
        for row in rows:
            try:
                templates[row], jobs[row] = self._job(data, row, starts[row])
            except InputError as error:
                outcomes[row] = failure(error)
        for template in dict.fromkeys(templates.values()):
            own = {row: job for row, job in jobs.items() if templates[row] is template}
            outcomes |= dict(Batched(template, self._device).run(own))
            for row in own:
                if not outcomes[row].converged and starts[row] is not None:
                    outcomes[row] = template.solve(self._job(data, row, None)[1])
        for row in rows:
            outcome = outcomes[row]
            yield (
                _latest(outcome, templates[row].first, year) if outcome.converged else Refit(None, None, outcome.reason)
            )

    def _job(self, data: AvailableData, row: int, start: Estimates | None) -> tuple[DataTemplate, Job]:
        columns = _columns(self._plan.tables, data, row)
        if "catch" in columns:
            least = _NO_CATCH * np.nanmax(columns["catch"]) * (data.years >= self._plan.first_year)
            columns["catch"] = np.maximum(columns["catch"], least)
        values = np.array(list(columns.values()))
        shape = len(data.years), np.nan_to_num(np.sign(values), nan=2.0).tobytes()
        if shape not in self._templates:
            years, names = data.years, list(columns)
            self._templates[shape] = DataTemplate(
                lambda values: self._plan.with_data(years, dict(zip(names, values, strict=True))), values
            )
        return self._templates[shape], self._templates[shape].job(values, start)


def _latest(outcome: Outcome, problem: Problem, year: int) -> Refit:
    """Each single value, and of each series by year its latest, up to the start of `year`."""
    estimates = {}
    for name, entry in (outcome.entries or entries_of(problem)).items():
        values = outcome.value[entry.place]
        if not entry.shape:
            estimates[name] = float(values[0])
        elif list(entry.labels) == ["year"] and (known := entry.labels["year"] <= year).any():
            estimates[name] = float(values[known][entry.labels["year"][known].argmax()])
    parameters = dict(zip(problem.layout.names, outcome.value.tolist(), strict=False))
    return Refit(estimates, parameters)
