"""The tables and warnings of a management strategy evaluation."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from assess.analyses.mse.charts import add_charts
from assess.analyses.mse.loop import Outcome
from assess.analyses.mse.rules_file import BASE, Rule
from assess.analyses.mse.setup import START, Setup
from assess.analyses.mse.statistics import STATISTICS, figures, parameter_groups
from assess.analyses.mse.tuning import Tuned
from assess.analyses.project.draws import Draws
from assess.modelling.findings import Findings
from assess.report.sections import Section
from assess.results.assemble import finite_or_none

TITLE = "Management strategy evaluation"
TABLES = (
    *("performance", "performance_main", "robustness", "robustness_main", "trade_offs"),
    *("tuning", "closed_loop", "closed_loop_futures"),
)
Outcomes = Mapping[tuple[str, str], Outcome]
"""By rule and trial."""

_MAIN = ["mean_catch", "catch_change", "final_status", "risk_mean", "risk_ever", "p_closure", "p_shortfall"]
_AFTER_A_FAILURE = {
    "keep": "the TAC or F was left unchanged",
    "last_fit": "the rule used the last successful assessment or, with none, the TAC or F was left unchanged",
    "close": "the fishery was closed until the next assessment",
}


def mse_section(
    setup: Setup, outcomes: Outcomes, tuned: Mapping[str, Tuned], draws: Draws, shown: np.ndarray
) -> Section:
    out, count = Findings(), len(draws.x)
    for text in (*draws.notes, *_explanations(setup, count, len(shown))):
        out.note(text)
    for text in draws.warnings:
        out.warn(text)
    _add_performance(setup, outcomes, parameter_groups(draws.x), out)
    _add_tuning(tuned, out)
    _add_courses(setup, outcomes, shown, out)
    for rule in setup.file.rules:
        _warn(setup, rule, {trial: outcomes[rule.name, trial] for trial in setup.trials}, out)
    add_charts(setup, _status_in_words(setup), out)
    summary = {
        **draws.summary,
        "stock": setup.stock,
        "status": _status_in_words(setup),
        "limit": setup.design.performance.limit,
        "first_year": int(setup.future_years[0]),
        "years": setup.horizon,
        "design": setup.design.model_dump(mode="json", exclude={"rules", "years", "draws"}, exclude_unset=True),
        "rules": {r.name: _as_run(tuned[r.name].rule if r.name in tuned else r) for r in setup.file.rules},
        "tuned": {name: finite_or_none(one.value) for name, one in tuned.items()},
    }
    finite = not any(outcome.values["broken"].any() for outcome in outcomes.values())
    ok = draws.ok and finite and not any(one.warning for one in tuned.values())
    return Section.of(TITLE, out, ok=ok, summary=summary)


def _as_run(rule: Rule) -> dict[str, object]:
    own = json.loads(json.dumps({k: v for k, v in rule.parameters.items() if v is not None}, default=repr))
    kind = ":".join(filter(None, [Path(rule.source.path).name, rule.source.name]))
    return {"type": kind, **own, **rule.options.model_dump(mode="json", exclude_defaults=True)}


def _status_in_words(setup: Setup) -> str:
    level = setup.levels["unfished"]
    words = {None: "its unfished level", START: f"its level in {setup.future_years[0]}"}
    return f"{setup.stock} over {f'{level:g}' if isinstance(level, float) else words.get(level, level)}"


def _explanations(setup: Setup, count: int, shown: int) -> list[str]:
    years, judged, design = setup.future_years, setup.future_years[setup.span], setup.design
    observed = [name for name, series in setup.series.items() if series.continues]
    notes = [
        f"Every rule is tested on the same {count} simulated futures, {years[0]}-{years[-2]}, and is scored over "
        f"{judged[0]}-{judged[-1]}. The TAC or F for {years[0]} uses data up to {years[0] - design.data.lag}. "
        f"Series observed in future years: {', '.join(observed) or 'none'}.",
        f"Stock status is {_status_in_words(setup)}. Risk is the probability that status is below the limit "
        f"reference point, {design.performance.limit:g}.",
    ]
    return notes + [f"The trajectory plots use {shown} of the futures; the statistics use all."] * (shown < count)


def _unit(setup: Setup, course: str) -> str:
    name = setup.stock if course == "stock" else course
    return setup.quantities[name].unit if name in setup.quantities else ""


def _add_performance(setup: Setup, outcomes: Outcomes, groups: np.ndarray, out: Findings) -> None:
    table = pd.DataFrame(
        {"trial": trial, "rule": rule, "statistic": name, **figure._asdict()}
        | {"kind": "probability" if STATISTICS[name].probability else "quantity"}
        | {"unit": _unit(setup, STATISTICS[name].unit_of), "description": STATISTICS[name].description}
        for (rule, trial), outcome in outcomes.items()
        for name, figure in figures(outcome.values, setup.design.performance.interval, groups).items()
    )
    out.table("performance", table[table["trial"] == BASE].drop(columns="trial"))
    cases = pd.MultiIndex.from_frame(table[["trial", "rule"]].drop_duplicates())
    wide = table.pivot(index=["trial", "rule"], columns="statistic", values=["median", "lower", "upper"]).reindex(cases)
    main = wide["median"][[name for name in (*_MAIN, "failed_refits") if name in wide["median"]]]
    main = main.rename_axis(columns=None).reset_index()
    ends = (wide[end][_MAIN].add_suffix(f"_{end}").reset_index(drop=True) for end in ("lower", "upper"))
    out.table("trade_offs", pd.concat([main, *ends], axis=1))
    main = main.map(lambda value: float(f"{value:.3g}") if isinstance(value, float) else value)
    in_unit = f"; catches in {unit}" if (unit := _unit(setup, "catch")) else ""
    title = f"{setup.design.title or 'Performance statistics'}: medians and probabilities{in_unit}"
    out.table("performance_main", main[main["trial"] == BASE].drop(columns="trial"), title=title)
    if len(setup.trials) > 1:
        out.table("robustness", table)
        out.table("robustness_main", main[main["trial"] != BASE], title="Performance in the robustness trials")


def _add_tuning(tuned: Mapping[str, Tuned], out: Findings) -> None:
    rows = []
    for name, one in tuned.items():
        tuning = one.rule.options.tune
        assert tuning
        row = {"rule": name, "parameter": tuning.parameter, "value": one.value, "statistic": tuning.statistic}
        rows.append(row | {"target": tuning.to, "achieved": one.achieved.median, "achieved_se": one.achieved.mc_error})
        if one.warning:
            out.warn(f"'{name}' is NOT TUNED: {one.warning}. Its figures are for {tuning.parameter} = {one.value:.5g}.")
    if rows:
        out.table("tuning", pd.DataFrame(rows), title="Tuning, on the same futures in the base case")


@np.errstate(all="ignore")
def _add_courses(setup: Setup, outcomes: Outcomes, shown: np.ndarray, out: Findings) -> None:
    performance, fans, singles = setup.design.performance, [], []
    sets = {rule.name: rule.options.sets for rule in setup.file.rules}
    chosen = np.linspace(0, len(shown), min(performance.single_futures, len(shown)), endpoint=False).astype(int)
    for (rule, trial), outcome in outcomes.items():
        for name, values in outcome.courses.items():
            labels, years = {"trial": trial, "rule": rule, "name": name}, setup.future_years[: values.shape[1]]
            median, lower, upper = np.quantile(values, 0.5 + performance.interval * np.array([0, -0.5, 0.5]), axis=0)
            unit = _unit(setup, sets[rule] if name == "advice" else name)
            fans.append(
                pd.DataFrame(labels | {"year": years, "median": median, "lower": lower, "upper": upper, "unit": unit})
            )
            each = {"future": np.repeat(shown[chosen] + 1, len(years)), "year": np.tile(years, len(chosen))}
            singles.append(pd.DataFrame(labels | each | {"value": values[chosen].ravel()}))
    out.table("closed_loop", pd.concat(fans))
    out.table("closed_loop_futures", pd.concat(singles))


def _warn(setup: Setup, rule: Rule, outcomes: Mapping[str, Outcome], out: Findings) -> None:
    def tally(name: str, each: int = 1) -> str:
        """Such as '3 of 100 (base), 9 of 100 (failure)'; empty if it never happens."""
        counts = {trial: round(outcome.values[name].sum() * each) for trial, outcome in outcomes.items()}
        total, several = len(outcomes[BASE].values[name]) * each, len(outcomes) > 1
        return ", ".join(f"{n} of {total}{f' ({trial})' * several}" for trial, n in counts.items() if n)

    if short := tally("p_shortfall"):
        first = np.flatnonzero(sum(outcome.values["count_short"].sum(0) for outcome in outcomes.values()))[0]
        out.warn(
            f"'{rule.name}': the stock cannot yield the {rule.options.sets} that is asked of it in {short} futures, "
            f"first in {setup.future_years[first]}. The figures are of what was really taken."
        )
    if broken := tally("broken"):
        out.warn(
            f"'{rule.name}': the model's stock or catch is not finite in {broken} futures. "
            "The figures that they touch are blank, and the probabilities count them as failures."
        )
    assessment = rule.options.assessment
    if assessment and (failed := tally("failed_refits", len(range(0, setup.horizon, rule.options.every)))):
        reason = next(remark for outcome in outcomes.values() for remark in outcome.remarks)
        out.warn(
            f"'{rule.name}': {failed} assessments failed, after which {_AFTER_A_FAILURE[assessment.failed]}. "
            f"One was {reason}"
        )
