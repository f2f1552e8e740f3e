"""Hindcasting: does the model predict next year's observation better than this year's observation does?"""

from typing import Any

import numpy as np
import pandas as pd

from assess.analyses.diagnose.peels import Peels, left_out
from assess.common.errors import InputError
from assess.common.wording import counted, listed
from assess.distributions.compositions import Composition
from assess.inference.data_sets import data_sets, is_time_series, observed_until, series_names, titled, year_label
from assess.inference.fit import Fit
from assess.inference.problem import Problem
from assess.many_fits.jobs import Job
from assess.modelling.charts import Chart, Layer
from assess.modelling.findings import Findings
from assess.replicates.from_fit import NotApplicable, generator, named_values, observed_sets
from assess.replicates.observation_sources import NEGLIGIBLE_WEIGHT, ObservationSources
from assess.report.checks import Check, conclude

_RECENT_YEARS = 3
_KEY = ["data", "series", "year", "step"]


def hindcast(fit: Fit, peels: Peels, sources: ObservationSources, out: Findings) -> Check:
    history = _history(fit, peels, sources)
    years = [year for year in peels.years if history["previous"][history["year"] == year + 1].notna().any()]
    if not years:
        raise NotApplicable(f"No series has both an observation after {peels.years[-1]} and one before that.")
    problems, failures = _problems(peels, years)
    uninformed = {year: _uninformed(fit, problem, year) for year, problem in problems.items()}
    jobs = {
        year: Job(study=peels.study_of(problem), observed=observed_until(problem, year), hold=uninformed[year])
        for year, problem in problems.items()
    }
    predictions, carried = [], set()
    for year, outcome in peels.run(jobs, "Hindcasts").items():
        if not outcome.converged:
            failures[year] = outcome.reason
            continue
        x, unknown = _carried_forward(problems[year], outcome.x, uninformed[year])
        moved = uninformed[year] & ~unknown
        carried |= {name for name, place in problems[year].layout.slices.items() if moved[place].any()}
        predictions.append(_predictions(problems[year], year, x, unknown))
    failed = left_out(failures, "hindcasts from")
    if not predictions:
        return Check("warn", f"No hindcast converged. {failed[0]}")
    table = history.merge(pd.concat(predictions), on=_KEY, how="left")
    if (scores := mase(table)).empty:
        raise NotApplicable(" ".join(["Each prediction rests on a parameter that no earlier data inform.", *failed]))
    table = table[table.groupby(["data", "series", "step"])["predicted"].transform("count") > 0]
    out.table("hindcast", table)
    out.table("mase", scores, title="Hindcast skill (MASE): below 1, the model beats a naive forecast")
    _add_charts(fit, table, out)

    def figures(rows: pd.DataFrame) -> str:
        return listed(
            (
                f"{row.mase:.2f} for {titled(row.data, row.series)} ({counted(row.predictions, 'prediction')})"
                for row in rows.itertuples()
            ),
            6,
        )

    poor = scores[~(scores["mase"] < 1)]
    finding = f"The model predicts better than the previous observation: MASE is {figures(scores)}."
    if len(poor):
        finding = f"The model predicts no better than the previous observation: MASE is {figures(poor)}."
    remark = f"With no data in the year predicted, {listed(sorted(carried))} took the mean of the last {_RECENT_YEARS}."
    return conclude([finding, *failed] if len(poor) or failed else [], finding, [remark] * bool(carried))


def mase(table: pd.DataFrame) -> pd.DataFrame:
    """Return each series' mean absolute scaled error, mean |predicted - observed| / mean |previous - observed|.

    Errors are on the log scale if all the values are positive.
    """
    rows: list[Any] = []
    columns = ["observed", "predicted", "previous"]
    for key, group in table.dropna(subset=columns).groupby(["data", "series"], sort=False):
        values = group[columns].to_numpy()
        in_logs = bool((values > 0).all())
        values = np.log(values) if in_logs else values
        error, naive = np.abs(values[:, 1:] - values[:, :1]).mean(0)
        rows.append(
            (*key, len(group), "log" if in_logs else "linear", error, naive, error / naive if naive else np.inf)
        )
    return pd.DataFrame(rows, columns=["data", "series", "predictions", "scale", "error", "naive_error", "mase"])


def _history(fit: Fit, peels: Peels, sources: ObservationSources) -> pd.DataFrame:
    """Every observation by year, beside the one before it in the same series and time of year."""
    found = observed_sets(fit)
    tables = [
        points.assign(data=data.name).rename(columns={"time": "year"})[[*_KEY, "observed", "expected"]]
        for data in found
        if data.year and is_time_series(points := data.points())
    ]
    if not tables:
        raise NotApplicable("No data set is a series labelled by year, with one value at each time.")
    for data in found:
        recent = data.year and (data.labels[data.year][data.weight.ravel() > 0] > peels.years[-1]).any()
        if recent and sources.leaks_hidden_year(data.name):
            raise NotApplicable(f"{sources.obstacle(data.name)} A hindcast could see what it is to predict.")
    history = pd.concat(tables, ignore_index=True)
    return history.assign(previous=history.groupby(["data", "series", "step"])["observed"].shift())


def _problems(peels: Peels, years: list[int]) -> tuple[dict[int, Problem], dict[int, str]]:
    """For each peel, the problem whose tables run one year past it; or why there is none."""
    problems, failures = {}, {}
    for year in years:
        # A series that runs ahead must not show the year to be predicted, so no lag is kept here.
        peel = peels.problem(year, lagged=False)
        longer = peels.fit.problem if year in peels.masked else peels.problem(year + 1, lagged=False)
        if isinstance(peel, InputError) or isinstance(longer, InputError):
            failures[year] = str(peel if isinstance(peel, InputError) else longer)
            continue
        known = _counts(peel, year)
        for name, count in _counts(longer, year).items():
            if count > known.get(name, 0):
                raise NotApplicable(f"The later observations of '{name}' cannot be hidden: label them by year.")
        problems[year] = longer
    return problems, failures


def _counts(problem: Problem, year: int) -> dict[str, int]:
    """How many observations, or samples, each data set has that are not labelled as after `year`."""
    return {
        name: int(np.count_nonzero(weight.any(-1) if issubclass(data.family, Composition) else weight))
        for (name, data), (_, weight) in zip(
            problem.trace.observations.items(), observed_until(problem, year).values(), strict=True
        )
    }


def _uninformed(fit: Fit, problem: Problem, year: int) -> np.ndarray:
    """The elements that the objective ignores once the observations after `year` are hidden."""
    layout, masked = problem.layout, problem.with_observations(observed_until(problem, year))
    problem.compile(errors=False)
    x = layout.starting_from(named_values(fit))
    steps = generator(fit, "hindcast").normal(0.0, 1e-3, (3, x.size)) * layout.typical(x)
    points = np.where(layout.estimated, np.clip(x + steps, layout.lower, layout.upper), x)
    gradients = [masked.objective.value_and_gradient(at, masked.inputs)[1] for at in points]
    return layout.estimated & (np.abs(gradients) < 1e-14).all(0)


def _carried_forward(problem: Problem, x: np.ndarray, uninformed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Set each uninformed element to its recent mean. Return x, and a mask of elements with no earlier years."""
    layout, unknown = problem.layout, uninformed.copy()
    natural = layout.natural(x)
    for name, block in layout.blocks.items():
        place = layout.slices[name]
        if not uninformed[place].any() or (label := year_label(problem, block.labels)) is None:
            continue
        years, series = block.labels[label], series_names(block.labels, [label], block.value.size)
        for i in np.flatnonzero(uninformed[place]):
            earlier = np.flatnonzero((series == series[i]) & (years < years[i]) & ~uninformed[place])
            if earlier.size:
                natural[place][i] = natural[place][earlier[np.argsort(years[earlier])[-_RECENT_YEARS:]]].mean()
                unknown[place][i] = False
    return np.where(uninformed & ~unknown, layout.to_estimation(natural), x), unknown


def _predictions(problem: Problem, year: int, x: np.ndarray, unknown: np.ndarray) -> pd.DataFrame:
    """Predict the observations of `year` + 1. A prediction that depends on an `unknown` element is NaN."""
    faint = problem.with_observations(observed_until(problem, year, NEGLIGIBLE_WEIGHT))

    def at(x: np.ndarray) -> pd.DataFrame:
        tables = [
            points.assign(data=data.name).rename(columns={"time": "year", "expected": "predicted"})
            for data in data_sets(faint, faint.distributions(faint.evaluate(x)))
            if data.year and is_time_series(points := data.points())
        ]
        table = pd.concat(tables, ignore_index=True)
        return table.loc[table["year"] == year + 1, [*_KEY, "predicted"]]

    table = at(x)
    if unknown.any():
        shaken = at(x + 0.01 * problem.layout.typical(x) * unknown)["predicted"].reindex(table.index)
        table["predicted"] = table["predicted"].where(np.isclose(table["predicted"], shaken, rtol=1e-10, atol=0))
    return table


def _add_charts(fit: Fit, table: pd.DataFrame, out: Findings) -> None:
    for data in observed_sets(fit):
        rows, where = table[table["data"] == data.name], {"data": data.name}
        layers = [
            Layer("hindcast", "year", "observed", kind="points", where=where, label="observed"),
            Layer("hindcast", "year", "expected", where=where, label="full fit"),
            Layer("hindcast", "year", "predicted", kind="points", where=where, label="predicted"),
        ]
        if len(rows):
            panels = [column for column in ("series", "step") if rows[column].nunique() > 1]
            if not panels and rows["series"].iloc[0]:  # the only one predicted must still be named
                panels = ["series"]
            about: Any = {"y_label": data.axis_label, "caption": "Each prediction is from the years before it."}
            out.chart(Chart(f"Hindcast of {data.name}", layers, x_label="year", panels=panels, **about))
