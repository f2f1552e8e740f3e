"""What a fit's report opens with: the status, the Kobe plot, the catch, and the years of the data."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from assess.analyses.data_years import add_data_years
from assess.common.errors import suggestion
from assess.distributions.compositions import Composition
from assess.inference.data_sets import declared_tables, sample_labels, year_label
from assess.inference.fit import Fit
from assess.inference.problem import Problem
from assess.modelling.charts import Chart, Layer
from assess.modelling.findings import Estimate, Findings
from assess.modelling.labels import label_text
from assess.report.display import axis_label
from assess.report.sections import CATCH_HISTORY, catch_labels, is_catch_history


def add_stock_status(fit: Fit, out: Findings) -> dict[str, float | None]:
    """Returns the name of each quantity of the status, with its year."""
    problem, model, estimates = fit.problem, fit.problem.model, fit.estimates | out._estimates
    years = add_data_years(problem.study, out, _observed_years(problem))["year"]
    last = years.max() if len(years) else np.inf
    _add_catch(problem, estimates, out)
    if not np.isfinite(fit.objective):
        return {}
    if model.kobe_measures:
        _add_kobe(model.kobe_measures, estimates, last, out)
    usual = [model.stock_measure or "", *model.kobe_measures, *model.retrospective_measures]
    named = [model.status_measures] if isinstance(model.status_measures, str) else model.status_measures
    return _status(named or [name for name in usual if name in estimates], estimates, last, out)


def _observed_years(problem: Problem) -> dict[str, pd.DataFrame]:
    found = {}
    for name, data in problem.trace.observations.items():
        labels, used = data.labels, data.weight > 0
        if issubclass(data.family, Composition):
            labels, used = sample_labels(labels, used.shape[-1]), used.any(axis=-1)
        if (year := year_label(problem, labels)) and problem.options.weights.get(name, 1) > 0:
            series = {label: values for label, values in labels.items() if values.dtype == object}
            found[name] = pd.DataFrame({**series, "year": labels[year]})[used.ravel()].dropna()
    return found


def _years(estimate: Estimate) -> np.ndarray:
    years = estimate.labels.get("year", np.zeros(0))
    return years if years.dtype.kind in "iuf" else np.zeros(0)


def _status(
    names: Sequence[str], estimates: Mapping[str, Estimate], last: float, out: Findings
) -> dict[str, float | None]:
    """Choose the year in which to report each quantity: by default its latest, up to one year after the data."""
    status: dict[str, float | None] = {}
    for text in names:
        name, asked = found.groups() if (found := re.fullmatch(r"(.+)\[(\d+)\]", text)) else (text, None)
        if name not in estimates:
            out.warn(f"The model's status_measures: the fit has no '{name}'. {suggestion(name, estimates)}")
            continue
        years = _years(estimates[name])
        possible = years[years == int(asked)] if asked else years[years <= last + 1]
        if asked and not possible.size:
            out.warn(f"The model's status_measures: '{name}' has no year {asked}.")
        else:
            status[name] = (possible if possible.size else years).max().item() if years.size else None
    return status


def _add_kobe(names: Sequence[str], estimates: Mapping[str, Estimate], last: float, out: Findings) -> None:
    pair = [estimates[name] for name in dict.fromkeys(names) if name in estimates and _years(estimates[name]).size]
    if len(pair) != 2 or pair[0].labels.keys() != pair[1].labels.keys():
        out.warn("There is no Kobe plot: the model's kobe_measures must name two quantities by year, labelled alike.")
        return
    stock, fishing = (
        pd.DataFrame({**e.labels, e.name: e.value, f"{e.name}_lower": e.lower, f"{e.name}_upper": e.upper})
        for e in pair
    )
    table = stock.merge(fishing).sort_values("year", kind="stable")
    table = table[table["year"] <= last]
    if table.empty or "kobe" in out._tables:
        return
    x, y = (estimate.name for estimate in pair)
    first, final = table["year"].iloc[[0, -1]].tolist()
    ends = {"x_lower": f"{x}_lower", "x_upper": f"{x}_upper", "lower": f"{y}_lower", "upper": f"{y}_upper"}
    leading = [*pair[0].labels, y, x]
    out.table("kobe", table[[*leading, *ends.values()]])
    out.chart(
        Chart(
            "Kobe plot",
            [
                Layer("kobe", x, y, kind="path"),
                Layer("kobe", x, y, kind="points", where={"year": final}, text="year", **ends),  # type: ignore[arg-type]
            ],
            x_label=axis_label(x, pair[0].description, ""),
            y_label=axis_label(y, pair[1].description, ""),
            panels=[label for label in pair[0].labels if label != "year"],
            kobe=True,
            caption=f"From {label_text(first)} (white square) to {label_text(final)} (black dot)."
            + " The bars are 95% intervals." * bool(table[f"{x}_lower"].count()),
        )
    )


def _add_catch(problem: Problem, estimates: Mapping[str, Estimate], out: Findings) -> None:
    table, caption = out._tables.get(CATCH_HISTORY), ""
    if table is None:
        table, caption = _find_catch(problem, estimates.get("catch"))
    if not is_catch_history(table):
        return
    out.table(CATCH_HISTORY, table)
    group, panels = catch_labels(table), ["unit"] * ("unit" in table and table["unit"].nunique() > 1)
    unit = table["unit"].iloc[0] if "unit" in table and not panels else ""
    layer = Layer(CATCH_HISTORY, "year", "catch", kind="line" if group else "bars", group=group)
    title, y_label = "Catch by year", axis_label("catch", "", unit)
    out.chart(Chart(title, [layer], x_label="year", y_label=y_label, panels=panels, from_zero=True, caption=caption))


def _find_catch(problem: Problem, derived: Estimate | None) -> tuple[pd.DataFrame, str]:
    """A column of the data, if it has one catch a year or the model derives none. Otherwise the model's."""
    derived = derived if derived and _years(derived).size else None
    for name, declared in declared_tables(problem).items():
        data = problem.study.data[name]
        key = [column for column in declared.key if column in data] or ["year"]
        if "catch" not in data or "year" not in data or "year" not in key or data["catch"].dtype.kind not in "iuf":
            continue
        names = [column for column in key if column != "year"]
        by_name = not derived and all(data[column].dtype == object for column in names)
        if (not names or by_name) and not data.frame.duplicated(key).any():
            unit = data.units.get("catch") or (derived.unit if derived else "")
            return data.frame[[*key, "catch"]].assign(unit=unit), f"As given in data.{name}."
    if not derived:
        return pd.DataFrame(), ""
    table = pd.DataFrame({**derived.labels, "catch": derived.value, "se": derived.se, "unit": derived.unit})
    return table, f"{derived.description or 'The catch'}, as the model predicts."
