"""A study as it would have stood in an earlier year: its tables cut short, and its config made to fit them."""

from dataclasses import replace
from typing import Any

import numpy as np

from assess.analyses.diagnose.lags import Lag, cut, find_lags
from assess.common.errors import InputError
from assess.inference.data_sets import declared_tables, row_years
from assess.inference.problem import Problem
from assess.inputs.parameter_blocks import Block
from assess.inputs.schema import ParameterConfig
from assess.inputs.study import Study
from assess.inputs.user_errors import users_code
from assess.modelling.data import Data
from assess.modelling.labels import element_keys, element_labels
from assess.modelling.parameters import Parameter
from assess.replicates.from_fit import NotApplicable

_BY_ELEMENT = ("value", "lower", "upper", "fixed", "phase", "tie")


def year_span(problem: Problem) -> range:
    """The years of the tables that the model cannot do without; an optional one may run on past them."""
    years, declared = row_years(problem), declared_tables(problem)
    needed = [rows for name, rows in years.items() if not declared[name].optional] or list(years.values())
    if not needed:
        raise NotApplicable("None of the model's tables has a Year column.")
    every = np.concatenate(needed)
    return range(int(np.nanmin(every)), int(np.nanmax(every)) + 1)


def table_lags(problem: Problem) -> dict[str, list[Lag]]:
    """Return the data lags by table name, omitting tables that have none."""
    declared, final = declared_tables(problem), year_span(problem)[-1]
    lags = {
        name: list(find_lags(problem.study.data[name], declared[name], years, final))
        for name, years in row_years(problem).items()
    }
    return {name: found for name, found in lags.items() if found}


def truncated(full: Problem, last: int, lags: dict[str, list[Lag]]) -> Problem:
    """The problem on the rows up to the year `last`, plus their lag. Raises InputError if the model refuses them."""
    study = full.study.with_data(_truncated_tables(full, last, lags))
    try:
        return _fitted_to(full, study)
    except InputError:
        # Only the model knows what its settings mean, so they are cut only if it refuses them whole.
        settings = _without_later_years(study.config.settings, year_span(full), last)
        if settings == study.config.settings:
            raise
    return _fitted_to(full, with_config(study, settings=settings))


def _truncated_tables(full: Problem, last: int, lags: dict[str, list[Lag]]) -> dict[str, Data]:
    tables, declared = dict(full.study.data), declared_tables(full)
    for name, years in row_years(full).items():
        tables[name] = cut(tables[name], years, last, lags.get(name, []))
        if not len(tables[name]):
            if not declared[name].optional:
                raise InputError(f"The table '{name}' has no rows up to {last}.")
            del tables[name]
    return tables


def with_config(study: Study, **changes: Any) -> Study:
    return replace(study, config=study.config.model_copy(update=changes))


def _fitted_to(full: Problem, study: Study) -> Problem:
    """Leave out what the config says of parameters, elements and components that the shorter tables lack."""
    with users_code(study.source.name):
        declared = study.model.parameters()  # type: ignore[attr-defined]
    changes = {
        name: _for_elements(change, full.layout.blocks[name], declared[name])
        for name, change in study.config.parameters.items()
        if name in declared
    }
    study, options = with_config(study, parameters=changes), study.config.fit
    if options.weights:
        components = Problem(with_config(study, fit=options.model_copy(update={"weights": {}}))).trace.components
        weights = {name: weight for name, weight in options.weights.items() if name in components}
        study = with_config(study, fit=options.model_copy(update={"weights": weights}))
    return Problem(study)


def _for_elements(change: ParameterConfig, whole: Block, parameter: Parameter) -> ParameterConfig:
    shape = parameter.shape
    before, after = element_keys(whole.labels), element_keys(element_labels(whole.name, shape, parameter.by))
    given = {key: getattr(change, key) for key in _BY_ELEMENT if isinstance(getattr(change, key), list | dict)}
    if not given or before == after:
        return change
    if not (kept := set(after)) <= set(before):
        raise InputError(
            f"parameters.{whole.name} is given element by element, and has other labels in the shorter tables."
        )
    update: dict[str, Any] = {}
    for key, entry in given.items():
        if isinstance(entry, dict):
            update[key] = {at: v for at, v in entry.items() if ",".join(map(str.strip, at.split(","))) in kept}
        else:
            flat = np.ravel(entry if np.size(entry) == len(before) else np.broadcast_to(entry, whole.shape))
            by_key = dict(zip(before, flat.tolist(), strict=True))
            update[key] = [by_key[at] for at in after]
    return change.model_copy(update=update)


def _without_later_years(setting: Any, years: range, last: int) -> Any:
    """Drop the keys and items that name a later year, and the end of a list of numbers with one for each year."""

    def later(item: Any) -> bool:
        year = str(item.get("year") if isinstance(item, dict) else item)
        return year.isdecimal() and last < int(year) <= years[-1] + 1

    if isinstance(setting, dict):
        return {key: _without_later_years(item, years, last) for key, item in setting.items() if not later(key)}
    if not isinstance(setting, list):
        return setting
    if len(setting) in (len(years), len(years) + 1) and all(isinstance(item, int | float) for item in setting):
        return setting[: len(setting) - (years[-1] - last)]
    return [_without_later_years(item, years, last) for item in setting if not later(item)]
