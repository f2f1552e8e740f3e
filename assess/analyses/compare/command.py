"""assess compare"""

import hashlib
import os
import platform
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from assess.analyses.compare import cases as case_tables
from assess.analyses.compare.cases import Case
from assess.analyses.destination import Folder, deliver
from assess.common.errors import InputError
from assess.modelling.findings import VALUE_COLUMNS, Estimate
from assess.report.display import key_estimates, named_estimates, status_rows
from assess.report.sections import Section, estimates_table
from assess.results.results import Results, load
from assess.version import __version__

Compared = Results | str | os.PathLike[str]


def compare(
    *results: Compared | Sequence[Compared] | Mapping[str, Compared], out: Folder = None, report: bool = True
) -> Results:
    """Compare model runs. Give Results or results folders as arguments, as a list, or as a dict keyed by label.

    `tables["compare"]` has a row for each run, with AIC where the data are the same. `tables["compare_estimates"]` has
    all their estimates. Nothing is written unless `out` names a folder.
    """
    compared = _labelled(results)
    for label, one in compared.items():
        if "compare" in one.sections:
            raise InputError(f"'{label}' is itself a comparison; name the results that it compares.")
        if out is not None and one.folder is not None and one.folder.resolve() == Path(out).resolve():
            raise InputError(f"The comparison would replace the results in {one.folder}. Give --out another folder.")
    cases = [_case(label, one) for label, one in compared.items()]
    provenance = {
        "name": "compare",
        "versions": {"assess": __version__, "python": platform.python_version()},
        "seed": None,
        "inputs": {
            case.label: hashlib.sha256(repr(sorted(case.inputs.items())).encode()).hexdigest() for case in cases
        },
    }
    comparison = Results(
        model=", ".join(dict.fromkeys(one.model for one in compared.values())),
        converged=True,
        objective=None,
        max_gradient=None,
        components={},
        estimates=estimates_table([]),
        quantities={},
        provenance=provenance,
        config={"title": "Comparison of results"},
        sections={"compare": _section(cases, list(compared.values()))},
    )
    return deliver(comparison, out, report)


def _labelled(given: Sequence[Any]) -> dict[str, Results]:
    only = given[0] if len(given) == 1 else None
    items = list(only.values()) if isinstance(only, Mapping) else only if isinstance(only, list | tuple) else given
    if len(items) < 2 or not all(isinstance(item, Results | str | os.PathLike) for item in items):
        raise InputError("A comparison needs two or more results, or results folders.")
    opened = [item if isinstance(item, Results) else load(_folder(Path(item))) for item in items]
    if isinstance(only, Mapping):
        return dict(zip(map(str, only), opened, strict=True))
    paths = [one.folder.resolve().parts if one.folder else (one.provenance["name"],) for one in opened]
    # As much of each path as tells them apart.
    for depth in (1, 2, 3):
        labels = ["/".join(path[-depth:]) for path in paths]
        if len(set(labels)) == len(labels):
            return dict(zip(labels, opened, strict=True))
    return {f"{i}: {path[-1]}": one for i, (path, one) in enumerate(zip(paths, opened, strict=True), start=1)}


def _folder(path: Path) -> Path:
    return path.parent if path.name == "results.json" else path


def _case(label: str, results: Results) -> Case:
    first, estimates = next(iter(results.sections.values())), {}
    for name, about in results.quantities.items():
        table = results.table(name)
        labels = {label: table[label].to_numpy() for label in about["labels"]}
        value, se, lower, upper = (table[column].to_numpy() for column in VALUE_COLUMNS)
        shown = {key: about[key] for key in ("unit", "description", "plot")}
        estimates[name] = Estimate(name, "", value.shape, labels, value, se, lower, upper, **shown)
    return Case(
        label,
        results.converged,
        np.nan if results.objective is None else results.objective,
        results.components,
        estimates,
        results.provenance["inputs"],
        first.summary.get("likelihood", {}),
        " ".join(first.warnings),
    )


def _section(cases: list[Case], results: list[Results]) -> Section:
    section = Section(f"Comparison of {len(cases)} results", summary={"cases": [case.label for case in cases]})
    labels = pd.DataFrame({"case": [case.label for case in cases]})
    objectives = case_tables.beside(labels, case_tables.objectives_table(cases, section))
    names = [name for one in results if len(one.estimates) for name in key_estimates(one)["name"]]
    values = case_tables.values_table(cases, list(dict.fromkeys(names)))
    components = case_tables.components_table(cases)
    rest = pd.DataFrame({"model": [one.model for one in results], "note": [case.note for case in cases]})
    section.tables["compare"] = case_tables.beside(objectives, rest[["model"]], components, values, rest[["note"]])
    for name, title, table in (
        ("compare_status", "Status, with 95% intervals", _status(labels["case"], results)),
        ("compare_objectives", "Objectives", objectives.dropna(axis=1, how="all")),
        ("compare_components", "Objective by component", case_tables.beside(labels, components)),
        ("compare_main", "Main estimates", _by_case(values.loc[:, values.count() > 1], labels["case"], results)),
    ):
        if len(table) and len(table.columns) > 1:
            section.tables[name], section.shown[name] = table, title
    section.tables["compare_estimates"] = case_tables.estimates_table(cases)
    section.charts = case_tables.overlay_charts(cases, "compare_estimates", section)
    if warned := [case for case in cases if case.converged and case.note]:
        section.notes.append(f"These have warnings, under note in compare.csv: {case_tables.listed_cases(warned)}.")
    return section


def _status(labels: pd.Series, results: list[Results]) -> pd.DataFrame:
    """The cases of each quantity together. A fit that failed has no status."""
    named = [
        named_estimates(one, status_rows(one)).assign(case=label)
        for label, one in zip(labels, results, strict=True)
        if one.converged and len(status_rows(one))
    ]
    if not named:
        return pd.DataFrame()
    table = pd.concat(named, ignore_index=True)
    order = np.argsort(pd.factorize(table["name"].str.partition("[")[0])[0], kind="stable")
    return table.loc[order, ["name", "case", *VALUE_COLUMNS, "unit"]].reset_index(drop=True)


def _by_case(values: pd.DataFrame, labels: pd.Series, results: list[Results]) -> pd.DataFrame:
    columns = pd.DataFrame(values.to_numpy(dtype=float).T, columns=list(labels))
    units = [_unit(name.partition("[")[0], results) for name in values.columns]
    return case_tables.beside(pd.DataFrame({"name": list(values.columns)}), columns, pd.DataFrame({"unit": units}))


def _unit(name: str, results: list[Results]) -> str:
    """Each case's in turn, if they differ."""
    units = [one.quantities[name]["unit"] for one in results if name in one.quantities]
    return " / ".join(unit or "none" for unit in units) if len(set(units)) > 1 else "".join(units[:1])
