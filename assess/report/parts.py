"""What goes where in the report. Every table and chart of the results is in one of its parts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import pandas as pd

from assess.modelling.charts import Chart
from assess.report.display import key_estimates, named_estimates, status_rows, without_ties
from assess.report.estimate_charts import estimate_charts
from assess.report.sections import CATCH_HISTORY, DATA_YEARS, Contents, Section, is_catch_history
from assess.report.summary_tables import Checked, checklist, recent_catch, status_table
from assess.report.tables import PageTable, estimates_table, page_table, shown_table
from assess.report.timeline import Timeline, timeline

_MOST_MAIN_ROWS = 12
_MOST_LEADING_ROWS = 20
_MOST_OVERLAYS = 10
_MOST_TRAJECTORIES = 6
_OF_CASES = ("sweep", "compare")
_BANDS = "Bands and bars are 95% intervals."


@dataclass(eq=False)
class Part:
    """A heading, which the contents list, and what is under it."""

    id: str
    title: str
    ok: bool = True
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    checks: list[Checked] = field(default_factory=list)
    timeline: Timeline | None = None
    tables: list[PageTable] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    open_charts: int | None = None
    """How many are shown before the rest are folded."""
    footnote: str = ""

    def __bool__(self) -> bool:
        tables = any(table.rows for table in self.tables)
        return bool(self.warnings or self.notes or self.checks or self.timeline or tables or self.charts)


def page_parts(results: Contents) -> list[Part]:
    (command, base), *later = results.sections.items()
    own, drawn, fitted = list(base.charts), estimate_charts(results), command == "fit"
    opening = [_status(results, own, drawn), _catch(results, own)] if fitted else []
    checks = Part("checklist", "Checklist", checks=checklist(results)) if fitted else None
    years = Part("years", "Data by year", timeline=timeline(base.tables.get(DATA_YEARS)))
    estimates, status = _estimates(results), set(status_rows(results)["name"])
    # A model with no stock has its estimates for a status.
    parts = [*opening, checks, years, estimates] if status else [estimates, *opening, checks, years]
    over_time = _taken(drawn, lambda chart: chart.x_label in ("year", "time"))
    over_time.sort(key=lambda chart: chart.layers[0].where["name"] not in status)
    parts += [
        Part(title.lower(), title, charts=charts, open_charts=_MOST_TRAJECTORIES, footnote=_BANDS)
        for title, charts in (("Trajectories", over_time), ("Curves", drawn))
    ]
    title = {"fit": "Other model output", "estimate": "Details"}.get(command, base.title)
    if fitted:
        fits = _taken(own, lambda chart: _draws(chart, "fit_", "pooled_fit_"))
        parts.append(Part("fit", "Fits to the data", charts=fits))
    parts.append(_command("model" if fitted else command, title, base, own))
    for name, section in later:
        part = _command(name, section.title, section, section.charts)
        part.ok, part.warnings, part.notes = section.ok, section.warnings, section.notes
        parts.append(part if section.title else None)
    if fitted:
        parts.insert(parts.index(years) + 1, Part("notes", "Notes on the fit", notes=list(dict.fromkeys(base.notes))))
    return [part for part in parts if part]


def _taken(charts: list[Chart], wanted: Callable[[Chart], bool]) -> list[Chart]:
    """Remove the wanted charts from the list and return them, so that none is drawn twice."""
    taken = [chart for chart in charts if wanted(chart)]
    charts[:] = [chart for chart in charts if not wanted(chart)]
    return taken


def _draws(chart: Chart, *prefixes: str) -> bool:
    return bool(chart.layers) and all(layer.table.startswith(prefixes) for layer in chart.layers)


def _status(results: Contents, own: list[Chart], drawn: list[Chart]) -> Part:
    """The first series of the status, beside the Kobe plot or else the second."""
    kobe, table = _taken(own, lambda chart: chart.kobe), status_table(results)
    by_name = {chart.layers[0].where["name"]: chart for chart in drawn}
    series = [by_name[name] for name in dict.fromkeys(status_rows(results)["name"]) if name in by_name]
    series = series[: 1 if kobe and not kobe[0].panels else 2]
    _taken(drawn, series.__contains__)
    part = Part("status", "Status", tables=[table], charts=series + kobe)
    if part and not results.converged:
        part.warnings.append("The fit failed. These are the values at which it stopped, not estimates.")
    elif table.rows:
        part.footnote = "The fit's intervals and bands are 95%, by the delta method."
        part.footnote += "" if kobe else " There is no Kobe plot, since the model gives no ratios to reference points."
    return part


def _catch(results: Contents, own: list[Chart]) -> Part:
    """The catch history, and the sustainable catch if `project` has been run."""
    part, history = Part("catch", "Catch"), results.tables.get(CATCH_HISTORY)
    if history is not None and is_catch_history(history):
        part.tables.append(recent_catch(history))
        part.charts = _taken(own, lambda chart: _draws(chart, CATCH_HISTORY))
    project = results.sections.get("project")
    if project and project.ok and "sustainable_catch" in project.shown:
        part.tables.append(shown_table(project, "sustainable_catch"))
        part.footnote = f"The future catch is from {project.title}, below"
        part.footnote += ": read its warnings first." if project.warnings else "."
    return part


def _estimates(results: Contents) -> Part:
    main, estimates = key_estimates(results), results.estimates
    status = len(status_rows(results))
    main, most = without_ties(main[status:]), _MOST_MAIN_ROWS if status else _MOST_LEADING_ROWS
    title = "Main estimates" + ", with 95% intervals" * bool(main["se"].count())
    split = most if len(main) > most + 3 else len(main)
    shown = [
        estimates_table(title, results, main[:split]),
        _components(results),
        page_table("Strongest correlations", _strong(results), "correlations.csv"),
        estimates_table("More estimates", results, main[split:], folded=True),
        *_every_estimate(results),
    ]
    return Part("estimates", "Estimates", tables=shown if len(estimates) else [])


def _every_estimate(results: Contents) -> Iterator[PageTable]:
    for kind, title in (("parameter", "All parameters"), ("derived", "All derived quantities")):
        rows = results.estimates[results.estimates["kind"] == kind]
        yield estimates_table(title, results, named_estimates(results, rows), folded=True)


def _components(results: Contents) -> PageTable:
    """Tabulate the objective's components, all to three decimals so that fits can be compared."""
    rows = [[name, "" if value is None else f"{value:,.3f}"] for name, value in results.components.items()]
    return PageTable("Objective by component", ["component", "value"], [False, True], rows)


def _strong(results: Contents) -> pd.DataFrame:
    """Return the ten strongest correlations beyond ±0.9, ignoring random effects, whose neighbours always correlate."""
    pairs, estimates = results.tables.get("correlations"), results.estimates
    if pairs is None:
        return pd.DataFrame()
    random = named_estimates(results, estimates[estimates["status"] == "random"])["name"]
    strong = pairs.loc[pairs["correlation"].abs() > 0.9, ["first", "second", "correlation"]]
    strong = strong[~(strong["first"].isin(random) | strong["second"].isin(random))]
    return strong.sort_values("correlation", key=abs, ascending=False).head(10)


def _command(name: str, title: str, section: Section, charts: list[Chart]) -> Part:
    shown = [table for table in section.shown if (name, table) != ("diagnose", "checklist")]
    tables = [shown_table(section, table, name in _OF_CASES) for table in shown]
    return Part(name, title, tables=tables, charts=charts, open_charts=_MOST_OVERLAYS if name in _OF_CASES else None)
