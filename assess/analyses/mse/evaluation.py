"""The steps of an MSE: check the rules, tune them, and run them in every robustness trial."""

import numpy as np

from assess.analyses.destination import Folder
from assess.analyses.mse.assessment import AssessmentPlan
from assess.analyses.mse.futures import Batch, Futures, in_years, true_values_at, values_at
from assess.analyses.mse.loop import Experiment, Loop
from assess.analyses.mse.observation_model import ObservationModel
from assess.analyses.mse.operating_model import CompiledOperatingModel
from assess.analyses.mse.rules_file import BASE, RulesFile
from assess.analyses.mse.runner import Runner
from assess.analyses.mse.section import TITLE, mse_section
from assess.analyses.mse.setup import Setup
from assess.analyses.mse.statistics import by_future, figures
from assess.analyses.mse.tuning import tune
from assess.analyses.project.draws import Draws, bias_warnings
from assess.common.errors import InputError, suggestion
from assess.common.progress import activity, tell
from assess.inference.fit import Fit
from assess.many_fits.execution import Execution
from assess.many_fits.solver import entries_of
from assess.report.sections import Section

MOST_SHOWN = 1000
"""Whole courses are kept for no more futures than this, so that memory hardly grows with their number."""
_MOST_NUMBERS_SHOWN = 5_000_000


def prepare(fit: Fit, file: RulesFile, years: int, count: int, device: str) -> Loop:
    """Build the closed loop and try each rule, so that errors appear before the slow drawing of parameters."""
    problem = fit.problem
    entries = entries_of(problem)
    operating_model = CompiledOperatingModel(problem, file.kinds, years, count)
    setup = Setup(file, operating_model, entries, years)
    best = values_at(problem, fit.x)
    truths = true_values_at(problem, entries, setup, fit.x[None])
    at_best_fit = Futures(fit.x[None], np.zeros(1, dtype=np.int64), truths, np.zeros(1, dtype=bool))
    batch = Batch(at_best_fit, operating_model, setup)
    past_catch = np.asarray(batch.start.facts["catch"][0])
    last_year = setup.years[setup.first - 1 : setup.first]
    last_f = in_years(entries["F"], best, last_year)[0] if "F" in setup.with_a_past else np.nan
    present_stock = truths["present"][0] if "present" in truths else np.nan
    known = {name: float(best[entry.first]) for name, entry in entries.items() if not entry.shape}
    plans = {
        rule.name: AssessmentPlan.of(
            rule, setup, ObservationModel(setup, batch, rule, setup.trials[BASE], past_catch).available(0)
        )
        for rule in file.rules
        if rule.options.assessment
    }
    experiment = Experiment(setup, past_catch, float(last_f), known, float(present_stock), plans)
    loop = Loop(experiment, operating_model, device)
    _try_each_rule(loop, batch)
    return loop


def _try_each_rule(loop: Loop, batch: Batch) -> None:
    """One year of each rule, at the best fit."""
    setup, operating_model = loop.setup, loop.operating_model
    for name, series in setup.series.items():
        if series.continues and not np.isfinite(batch.calibration(name)).all():
            raise InputError(f"The index '{name}' has no q or SD at the estimates, so it cannot go on.")
    for rule in setup.file.rules:
        tuning = rule.options.tune
        for version in map(rule.tuned_to, tuning.between) if tuning else [rule]:
            paths = loop.paths(batch, version, BASE, 1)[0]
        known = figures(by_future(paths, batch.levels(paths.stock[:, 0]), slice(None)), 0.9, np.arange(1))
        if tuning and tuning.statistic not in known:
            cause = f"this model and rule do not give it. {suggestion('', known)}"
            raise setup.fail(rule, cause, "tune", "statistic")
        if rule.options.assessment and not loop.assessors[rule.name].reuses_traces:
            tell(f"The assessment of '{rule.name}' works on its data in NumPy, so each refit is traced, which is slow.")
    for name in (name for name, changes in setup.trials.items() if (changes.recruitment != 1).any()):
        if not operating_model.uses_recruitment:
            place = setup.file.origins.locate("trials", name, "recruitment")
            raise InputError(f"{place}: the model's step does not use `year.recruitment`, so this would do nothing.")


def evaluate_rules(fit: Fit, loop: Loop, draws: Draws, seeds: np.ndarray, execution: Execution, out: Folder) -> Section:
    setup = loop.setup
    count = len(draws.x)
    if not count:
        return Section(f"{TITLE}: NOT RUN", ok=False, notes=draws.notes, warnings=draws.warnings)
    with activity("Finding each future's past"):
        truths = true_values_at(fit.problem, entries_of(fit.problem), setup, draws.x)
    # Evenly spaced, since MCMC draws come in the order of their chains.
    room = _MOST_NUMBERS_SHOWN // (len(setup.file.rules) * len(setup.trials) * setup.horizon)
    shown = np.isin(np.arange(count), np.linspace(0, count - 1, min(count, MOST_SHOWN, max(room, 20))).round())
    with Runner(loop, fit.problem, Futures(draws.x, seeds[:count], truths, shown), execution, out) as runner:
        tuned = {rule.name: tune(rule, runner, setup) for rule in setup.file.rules if rule.options.tune}
        rules = [tuned[rule.name].rule if rule.name in tuned else rule for rule in setup.file.rules]
        cases = [(rule, trial) for trial in setup.trials for rule in rules]
        outcomes = runner.run(cases, "Harvest rules")
    by_case = {(rule.name, trial): outcome for (rule, trial), outcome in zip(cases, outcomes, strict=True)}
    section = mse_section(setup, by_case, tuned, draws, np.flatnonzero(shown))
    section.summary["seed"] = fit.problem.study.config.seed
    if "present" in truths:
        section.warnings.extend(bias_warnings(draws, truths["present"], loop.experiment.present_stock))
    if runner.restored:
        section.notes.append(f"{runner.restored} batches of futures were taken from an interrupted run.")
    return section
