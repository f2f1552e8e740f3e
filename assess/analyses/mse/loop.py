"""The closed loop of an MSE: each year, observe the stock, apply the rule, set the TAC or F, and fish."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from assess.analyses.mse.assessment import AssessmentPlan, Assessor, Estimates
from assess.analyses.mse.futures import Batch, Futures
from assess.analyses.mse.management_procedure import ManagementProcedure
from assess.analyses.mse.observation_model import ObservationModel
from assess.analyses.mse.operating_model import CompiledOperatingModel
from assess.analyses.mse.rules_file import Rule
from assess.analyses.mse.setup import Setup
from assess.analyses.mse.statistics import Trajectories, by_future
from assess.analyses.project.projection import missed


@dataclass(frozen=True)
class Experiment:
    """The inputs that all runs share, except the compiled operating model. It can be pickled for Dask workers."""

    setup: Setup
    past_catch: np.ndarray
    last_f: float
    known: Estimates
    """The model's constants. These three are at the best fit, so they tell a rule nothing of its own future."""
    present_stock: float
    """The estimate for the last past year, or NaN. The draws are compared with it, and no rule sees it."""
    assessments: dict[str, AssessmentPlan]


class Task(NamedTuple):
    """One rule in one trial, for one batch of futures."""

    futures: Futures
    rule: str
    parameters: dict[str, object]
    trial: str


class Outcome(NamedTuple):
    """The results of a task: statistics for every future, and trajectories (`courses`) for those that are plotted."""

    values: dict[str, np.ndarray]
    courses: dict[str, np.ndarray]
    remarks: list[str]
    """Why the first failed assessment failed."""


class Loop:
    def __init__(self, experiment: Experiment, operating_model: CompiledOperatingModel, device: str) -> None:
        self.experiment, self.operating_model, self.setup = experiment, operating_model, experiment.setup
        self._rules = {rule.name: rule for rule in self.setup.file.rules}
        # Rules with the same assessment share its programs.
        shared = {plan.identity: Assessor(plan, device) for plan in experiment.assessments.values()}
        self.assessors = {name: shared[plan.identity] for name, plan in experiment.assessments.items()}
        self._batch: Batch | None = None

    def run(self, task: Task) -> Outcome:
        batch, rule = self._batch_of(task.futures), self._rules[task.rule]
        rule = Rule(rule.name, rule.source, rule.options, task.parameters)
        paths, remarks = self.paths(batch, rule, task.trial, self.setup.horizon)
        levels = batch.levels(paths.stock[:, 0])
        with np.errstate(all="ignore"):
            courses = {"stock": paths.stock, "status": paths.stock / levels.reference, "catch": paths.catch}
        courses |= {"advice": paths.advice, **({} if paths.f is None else {"F": paths.f})}
        courses |= {} if paths.indexed is None else {"index": paths.indexed}
        shown = {name: values[task.futures.shown] for name, values in courses.items()}
        return Outcome(by_future(paths, levels, self.setup.span), shown, remarks)

    def paths(self, batch: Batch, rule: Rule, trial: str, years: int) -> tuple[Trajectories, list[str]]:
        experiment, setup, kind = self.experiment, self.setup, rule.options.sets
        changes, error = setup.trials[trial], setup.design.implementation
        observations = ObservationModel(setup, batch, rule, changes, experiment.past_catch)
        in_force = experiment.past_catch[-1] if kind == "catch" else experiment.last_f
        procedure = ManagementProcedure(
            setup, rule, self.assessors.get(rule.name), experiment.known, in_force, batch.size
        )
        # Its mean, not its median, is the bias: on average the fleet takes the limit.
        implemented = batch.errors("implementation", error)[:, setup.first :] * np.exp(-(error.sd**2) / 2)
        column = {name: place for place, name in enumerate(setup.quantities)}

        truth = np.empty((batch.size, years + 1, len(column)))
        advice, asked, landed = np.empty((3, batch.size, years))
        state, sound = batch.start.state, np.ones(batch.size, dtype=bool)
        for number in range(years):
            advice[:, number] = procedure.limit(number, observations.available(number), sound)
            asked[:, number] = advice[:, number] * implemented[:, number] * changes.removals[number]
            year = kind, asked[:, number], number, changes.recruitment[number]
            state, truth[:, number] = self.operating_model.step(batch.start, state, *year)
            landed[:, number] = truth[:, number, column["catch"]] / changes.removals[number]
            observations.record(number, truth[:, number], landed[:, number])
            sound &= np.isfinite(truth[:, number, [column["catch"], column[setup.stock]]]).all(1)
        # The stock may be measured late in a year, so the last amount goes on for one year more.
        truth[:, -1] = self.operating_model.step(
            batch.start, state, kind, asked[:, -1], years, changes.recruitment[years]
        )[1]

        fished = {name: truth[:, :-1, place] for name, place in column.items()}
        indexed = None
        if setup.index is not None:
            indexed = fished[setup.series[setup.index].follows] * observations.catchability[setup.index][:, :years]
        paths = Trajectories(
            stock=truth[:, :, column[setup.stock]],
            catch=landed,
            advice=advice,
            short=missed(fished.get(kind, asked), asked),
            f=fished.get("F"),
            indexed=indexed,
            failed_refits=procedure.failures / procedure.refits if procedure.refits else None,
        )
        return paths, procedure.reasons

    def _batch_of(self, futures: Futures) -> Batch:
        """Tasks come batch by batch, so the last one's start usually serves again."""
        last = self._batch
        if last is None or not all(np.array_equal(a, b) for a, b in zip(last.futures[:2], futures[:2], strict=True)):
            self._batch = last = Batch(futures, self.operating_model, self.setup)
        return last
