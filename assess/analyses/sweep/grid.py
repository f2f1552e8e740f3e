"""The cases of a sweep, and its section of the results."""

import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from assess.analyses.compare import cases as case_tables
from assess.analyses.compare.cases import Case
from assess.common.errors import InputError
from assess.inference.problem import Problem
from assess.inputs.study import Study
from assess.many_fits.jobs import Outcome
from assess.modelling.charts import Chart, Layer
from assess.modelling.labels import element_names
from assess.report.display import key_estimates
from assess.report.sections import Section
from assess.results.results import Results

_MOST_CASES = 5_000
_MOST_SHOWN_PARAMETERS = 4


class Grid:
    """Every combination of the values; the last key changes fastest."""

    def __init__(self, vary: Mapping[str, Iterable[Any]]) -> None:
        if not isinstance(vary, Mapping) or not vary:
            raise InputError("A sweep needs a key and its values, such as {'parameters.linf.value': [120, 130]}.")
        self.values = {key: _values(key, values) for key, values in vary.items()}
        if (count := math.prod(map(len, self.values.values()))) > _MOST_CASES:
            raise InputError(f"The sweep has {count:,} combinations; the limit is {_MOST_CASES:,}.")
        self.changes = [dict(zip(vary, row, strict=True)) for row in itertools.product(*self.values.values())]
        of_values = [key for key in vary if re.fullmatch(r"parameters\.[^.]+(\.value(\..+)?)?", key)]
        self.cases_per_model = math.prod(len(self.values[key]) for key in of_values)
        """How many cases differ only in the values of parameters, and so share one compiled model."""
        shown = {key: _shown(key, values) for key, values in self.values.items()}
        rows = list(itertools.product(*shown.values()))
        self.table = pd.DataFrame(rows, columns=list(vary))
        short = [key.removeprefix("parameters.").removeprefix("settings.").removesuffix(".value") for key in vary]
        self.short_keys = short if len(set(short)) == len(short) else list(vary)
        self.labels = [", ".join(f"{k}={v}" for k, v in zip(self.short_keys, row, strict=True)) for row in rows]


def _values(key: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping | pd.DataFrame) or not isinstance(values, Iterable):
        raise InputError(f"The values of {key} must be a list.")
    listed = list(itertools.islice(values, _MOST_CASES + 1))
    if not listed:
        raise InputError(f"{key} is given no values to take.")
    return [value.tolist() if isinstance(value, np.generic | np.ndarray) else value for value in listed]


def _shown(key: str, values: list[Any]) -> list[Any]:
    """As numbers if all are, and otherwise as text."""
    shown = values
    if not all(isinstance(value, Real) and not isinstance(value, bool) for value in values):
        shown = [_text(value, number) for number, value in enumerate(values, start=1)]
    if len(set(shown)) < len(shown):
        raise InputError(f"{key} is given the same value twice.")
    return shown


def _text(value: Any, number: int) -> str:
    if isinstance(value, pd.DataFrame):
        return f"table {number}"
    if value is None or isinstance(value, bool | list | tuple | dict):
        return json.dumps(value, ensure_ascii=False, default=lambda item: _text(item, number)).replace('"', "")
    return str(value)


def sweep_section(
    grid: Grid, studies: list[Study | None], outcomes: list[Outcome], problem: Problem, base: Results
) -> Section:
    cases = [_case(*parts) for parts in zip(grid.labels, studies, outcomes, strict=True)]
    section = Section("Sweep", ok=all(case.converged for case in cases))
    section.summary = {"keys": list(grid.values), "fits": len(cases), "failed": sum(not c.converged for c in cases)}
    section.warnings += _only_starts(grid, problem)
    objectives, main = case_tables.objectives_table(cases, section), _main_estimates(problem, base)
    values = case_tables.values_table(cases, list(dict.fromkeys([*main, *key_estimates(base)["name"]])))
    remarks = pd.DataFrame({"case": grid.labels, "note": [case.note for case in cases]})
    table = case_tables.beside(grid.table, objectives, remarks[["case"]], case_tables.components_table(cases), values)
    section.tables["sweep"] = case_tables.beside(table, remarks[["note"]])

    informative = [name for name in ("data_set", "delta_aic") if objectives[name].nunique() > 1]
    bounds = pd.DataFrame({"at_bound": [", ".join(outcome.at_bound[:3]) for outcome in outcomes]})
    section.tables["sweep_summary"] = case_tables.beside(
        grid.table.set_axis(grid.short_keys, axis=1),
        objectives[["converged", "objective", *informative]],
        values[main],
        bounds.loc[:, bounds.ne("").any()],
    )
    section.shown["sweep_summary"] = "The fits of the sweep"
    warned = [c for c, o in zip(cases, outcomes, strict=True) if o.converged and set(o.warnings) - set(base.warnings)]
    if warned:
        section.warnings.append(
            f"{len(warned)} of the fits have warnings that the base fit does not, under note in sweep.csv: "
            f"{case_tables.listed_cases(warned)}."
        )
    section.tables["sweep_estimates"] = case_tables.estimates_table(cases)
    section.charts = _response_charts(grid, section.tables["sweep_summary"], main, base)
    section.charts += case_tables.overlay_charts(cases, "sweep_estimates", section)
    return section


def _case(label: str, study: Study | None, outcome: Outcome) -> Case:
    return Case(
        label,
        outcome.converged,
        outcome.objective,
        outcome.components,
        {name: outcome.estimate(name) for name in outcome.entries},
        study.hashes if study else {},
        outcome.likelihood,
        " ".join(filter(None, [outcome.reason, *outcome.warnings])),
    )


def _only_starts(grid: Grid, problem: Problem) -> list[str]:
    """Warn if the sweep varies the value of an estimated parameter, which changes only its starting value."""
    warnings = []
    for key, values in grid.values.items():
        for name, block in problem.layout.blocks.items():
            own = f"parameters.{name}"
            numbers = key == f"{own}.value" or (key == own and not any(isinstance(v, Mapping) for v in values))
            if numbers and block.phase.all() and not {f"{own}.fixed", f"{own}.phase"} & grid.values.keys():
                warnings.append(
                    f"{name} is estimated, so {key} changes only where its search starts. To hold it at each value, "
                    f"vary {own}.value with --set {own}.fixed=true."
                )
    return warnings


def _main_estimates(problem: Problem, base: Results) -> list[str]:
    """Few enough to print: the first estimated scalars, and the stock's last year."""
    scalars = [name for name, block in problem.layout.blocks.items() if block.value.size == 1 and block.phase.any()]
    names = [element_names(name, problem.layout.blocks[name].labels)[0] for name in scalars[:_MOST_SHOWN_PARAMETERS]]
    if stock := problem.trace.quantities.get(problem.model.stock_measure or ""):
        names.append(element_names(stock.name, stock.labels)[-1])
    return names or list(key_estimates(base)["name"][:_MOST_SHOWN_PARAMETERS])


def _response_charts(grid: Grid, summary: pd.DataFrame, main: list[str], base: Results) -> list[Chart]:
    """Each main estimate against the numeric key that has most values, with a line for each setting of the others."""
    numeric = [key for key in grid.short_keys if summary[key].dtype.kind in "iuf" and summary[key].nunique() > 1]
    if not numeric or not summary["converged"].any():
        return []
    x = max(numeric, key=lambda key: summary[key].nunique())
    others = [key for key in grid.short_keys if key != x]
    log_x = bool(summary[x].min() > 0 and summary[x].max() >= 100 * summary[x].min())
    charts = []
    for name in ["objective"] * ("data_set" not in summary) + [name for name in main if name not in grid.short_keys]:
        if summary.loc[summary["converged"], name].count() < 2:
            continue
        unit = base.quantities.get(name.partition("[")[0], {}).get("unit")
        layers = [
            Layer("sweep_summary", x, name, kind=kind, group=others, where={"converged": True})
            for kind in ("line", "points")
        ]
        y_label = f"{name} ({unit})" if unit else name
        charts.append(Chart(f"Effect of {x} on {name}", layers, x_label=x, y_label=y_label, log_x=log_x))
    return charts
