"""Retrospective analysis: refit with the last years of data removed, and compute Mohn's rho."""

import re

import numpy as np
import pandas as pd

from assess.analyses.diagnose.peels import Peels, left_out
from assess.common.wording import counted, listed
from assess.inference.data_sets import row_years, series_names, titled, year_label
from assess.inference.fit import Fit
from assess.inference.problem import Problem
from assess.modelling.charts import Chart, Layer
from assess.modelling.findings import Estimate, Findings
from assess.replicates.from_fit import NotApplicable
from assess.report.checks import Check, conclude
from assess.report.display import axis_label

_LOWEST, _HIGHEST = -0.15, 0.20
"""The usual rule of thumb for a long-lived stock."""
_FULL = "all years"
_ADVICE = "Derive the size of the stock by year, and name it as the model's `stock_measure`."
_LOGARITHM = re.compile(r"^[Ll]og(?!istic|book)|(?:^|_)(?:log|ln|logit)(?:_|[A-Z]|$)")


def retrospective(fit: Fit, peels: Peels, out: Findings) -> Check:
    years, problem = peels.years, fit.problem
    measures = [name for name in (problem.model.stock_measure, *problem.model.retrospective_measures) if name]
    # A relative error means nothing in a logarithm, or in a quantity that changes sign, such as a deviation.
    names = [
        name
        for name, e in fit.estimates.items()
        if year_label(problem, e.labels) and np.any(e.status != "fixed")
        if name in measures or not ((e.value < 0).any() or _LOGARITHM.search(name))
    ]
    if not names:
        raise NotApplicable(f"The model estimates no positive quantity by year, but for logarithms. {_ADVICE}")
    if _idle(peels) == years:
        raise NotApplicable(f"Peeling to {years[-1]} removes no observation. Ask for more peels.")
    outcomes = peels.outcomes
    rows = [(year, o.converged, o.objective, o.max_gradient, o.reason) for year, o in outcomes.items()]
    out.table("peels", pd.DataFrame(rows, columns=["last_year", "converged", "objective", "max_gradient", "reason"]))
    failed = left_out({year: o.reason for year, o in outcomes.items() if not o.converged}, "peels to")
    good = {year: outcome for year, outcome in outcomes.items() if outcome.converged}
    if not good:
        return Check("warn", f"No peel converged. {failed[0]}")

    paths = [_path(problem, fit.estimates[name], _FULL, years[0] + 1) for name in names]
    for year, outcome in good.items():
        paths += [
            _path(problem, outcome.estimate(name), f"to {year}", year) for name in names if name in outcome.entries
        ]
    table = pd.concat(paths, ignore_index=True)
    table = table[(table["peel"] == _FULL) | (table["year"] <= table["last_year"])]
    out.table("retrospective", table)
    rho = mohns_rho(table[table["peel"] == _FULL], table[table["peel"] != _FULL])
    if rho.empty:
        raise NotApplicable(" ".join(["Nothing is estimated above zero in the peels' last years.", *failed]))
    scored = list(dict.fromkeys(rho["name"]))
    chosen = [name for name in dict.fromkeys(measures) if name in scored] or _amounts(problem, scored)
    ranked = list(dict.fromkeys([*chosen, *scored]))
    rho = rho.sort_values("name", key=lambda names: names.map(ranked.index), kind="stable")
    out.table("mohns_rho", rho, title="Mohn's rho")
    _add_charts(fit, ranked, list(good), out)
    if not chosen:
        raise NotApplicable(f"Only {listed(scored)} could be judged, and may be logarithms. {_ADVICE}")
    judged, remarks = rho[rho["name"].isin(chosen)], _remarks(peels)
    if absent := [name for name in measures if name not in scored]:
        remarks.append(f"There is no rho for {listed(absent)}: no estimate above zero in the peels' last years.")

    def figures(rows: pd.DataFrame) -> str:
        return listed((f"{row.rho:z.3f} for {titled(str(row.name), row.series)}" for row in rows.itertuples()), 6)

    outside, limits = judged[~judged["rho"].between(_LOWEST, _HIGHEST)], f"{_LOWEST:.2f} to {_HIGHEST:.2f}"
    over = f"over {counted(len(good), 'peel')}"
    finding = f"Mohn's rho {over} is {figures(judged)}, inside {limits}."
    if len(outside):
        finding = f"Mohn's rho {over} is {figures(outside)}, outside {limits}."
    return conclude([finding, *failed] if len(outside) or failed else [], finding, remarks)


def _amounts(problem: Problem, names: list[str]) -> list[str]:
    """For a model that names no measure: what it declares positive, then the rest of what it derives.

    A parameter on the linear scale is left out, since states are often logarithms under another name.
    """
    derived, blocks = problem.trace.quantities, problem.layout.blocks
    scales = {name: (derived[name] if name in derived else blocks[name]).scale for name in names}
    amounts = [name for name in names if name in derived or scales[name] != "linear"]
    return sorted(amounts, key=lambda name: (scales[name] == "linear", name not in derived))


def mohns_rho(full: pd.DataFrame, peels: pd.DataFrame) -> pd.DataFrame:
    """The mean over peels of (peel - full)/full in each peel's last year, for each name and series."""
    # Where a survey sets the last year, what needs that year's catch ends a year sooner, in every fit.
    latest = peels.groupby(["peel", "name"])["year"].transform("max")
    final = peels["name"].map(full.groupby("name")["year"].max())
    sooner = (latest == peels["last_year"] - 1) & (final == full["last_year"].max() - 1)
    ends = peels[peels["year"] == peels["last_year"] - sooner]
    ends = ends.merge(full, on=["name", "series", "year"], suffixes=("", "_full"))
    ends["error"] = ends["value"] / ends["value_full"] - 1
    errors = ends[np.isfinite(ends["error"])].groupby(["name", "series"], sort=False)["error"]
    return errors.agg(rho="mean", peels="size").reset_index()


def _path(problem: Problem, estimate: Estimate, peel: str, last: int) -> pd.DataFrame:
    label = year_label(problem, estimate.labels)
    assert label is not None
    return pd.DataFrame(
        {
            "peel": peel,
            "last_year": last,
            "name": estimate.name,
            "series": series_names(estimate.labels, [label], estimate.value.size),
            "year": estimate.labels[label],
            **{column: getattr(estimate, column) for column in ("value", "lower", "upper")},
        }
    )


def _idle(peels: Peels) -> list[int]:
    """The peels that have all the observations of the full fit."""

    def observations(problem: Problem) -> int:
        return sum(int((data.weight > 0).sum()) for data in problem.trace.observations.values())

    return [year for year, peel in peels.built.items() if observations(peel) == observations(peels.fit.problem) > 0]


def _remarks(peels: Peels) -> list[str]:
    full, remarks = peels.fit.problem, []
    if idle := ", ".join(map(str, _idle(peels))):
        remarks.append(f"Peeling to {idle} removes no observation, which draws rho towards zero.")
    if lags := [lag.described(name) for name, found in peels.lags.items() for lag in found]:
        remarks.append(f"Each peel keeps the years by which these run ahead or behind: {listed(lags, 6)}.")
    if any(peel.study.config.settings != full.study.config.settings for peel in peels.built.values()):
        remarks.append("Settings given by year were cut short with the tables.")
    dated = [
        name
        for name, data in full.study.data.items()
        if name not in row_years(full) and any(dtype.kind == "M" for dtype in data.frame.dtypes)
    ]
    return remarks + [f"Kept whole, as they have dates but no Year column: {listed(dated)}."] * bool(dated)


def _add_charts(fit: Fit, names: list[str], years: list[int], out: Findings) -> None:
    """The first quantity, then the next few that the model plots."""
    plotted = [name for name in names[1:] if fit.estimates[name].plot]
    for name in [names[0], *plotted[:3]]:
        estimate, where = fit.estimates[name], {"name": name}
        paths = Layer("retrospective", "year", "value", lower="lower", upper="upper", group=["peel"], where=where)
        ends = [where | {"peel": f"to {year}", "year": year} for year in years]
        dots = [Layer("retrospective", "year", "value", kind="points", group=["peel"], where=end) for end in ends]
        out.chart(
            Chart(
                f"Retrospective of {axis_label(name, estimate.description, '')}",
                [paths, *dots],
                x_label="year",
                y_label=axis_label(name, estimate.description, estimate.unit),
                panels=["series"] if len(estimate.labels) > 1 else [],
                from_zero=bool((estimate.value >= 0).all()),
                caption="The band is the full fit's 95% interval. A dot marks each peel's terminal year.",
            )
        )
