"""report.html: one file that opens offline, drawn from the results alone."""

import base64
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from assess.charts import Chart, Layer
from assess.inputs.user_errors import salvaging
from assess.report.display import axis_label, cells, headline, key_estimates, named_estimates, numeric_columns
from assess.report.plots import MOST_PANELS, chart_image
from assess.sections import Contents, Section

_MOST_ROWS = 400
_MOST_OVERLAYS = 10
_TITLES = {"fit": "Fits to the data, and the model", "estimate": "Details"}
_CAPITALS = {"se", "sd", "cv", "cpue", "mase"}
_HEADINGS = {
    "f_ratio": "F ratio",
    "r_hat": "R-hat",
    "ess_bulk": "bulk ESS",
    "ess_tail": "tail ESS",
    "p_not_shrunk": "P(not shrunk)",
    "p_above_threshold": "P(above threshold)",
    "p_catch_taken": "P(catch taken)",
}


def render_report(results: Contents, warn: Callable[[str], None] | None = None) -> str:
    """With `warn`, a chart that cannot be drawn is left out and told of."""
    tables, estimates, main = results.tables, results.estimates, key_estimates(results)
    charts = estimate_charts(results)

    def figures(charts: list[Chart]) -> list[dict[str, Any]]:
        drawn = []
        for chart in charts:
            with salvaging(f"Drawing '{chart.title}'", warn) if warn else nullcontext():
                drawn.append(_figure(chart, tables))
        return drawn

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    return environment.get_template("page.html").render(
        title=results.config.get("title") or results.provenance.get("name") or results.model,
        results=results,
        headline=headline(results) if "fit" in results.sections else "",
        key_estimates=_estimates("Main estimates" + ", with 95% intervals" * bool(main["se"].count()), results, main),
        all_estimates=[
            _estimates(title, results, named_estimates(results, estimates[estimates["kind"] == kind]))
            for kind, title in (("parameter", "All parameters"), ("derived", "All derived quantities"))
        ],
        components=_table("Objective by component", tables.get("components", pd.DataFrame()), "components.csv"),
        correlations=_table("Strongest correlations", _strong(tables.get("correlations")), "correlations.csv"),
        trajectories=figures([chart for chart in charts if chart.x_label == "year"]),
        curves=figures([chart for chart in charts if chart.x_label != "year"]),
        sections=[_section(name, s, figures(s.charts)) for name, s in results.sections.items() if s.title],
    )


def _section(name: str, section: Section, figures: list[dict[str, Any]]) -> dict[str, Any]:
    of_cases = name in ("sweep", "compare")
    # The terminal ends on the checklist; a page is read from the top.
    shown = sorted(section.shown, key=lambda table: table != "checklist")
    return {
        "id": name,
        "title": _TITLES.get(name, section.title),
        "ok": section.ok,
        "notes": section.notes,
        "warnings": section.warnings,
        "tables": [_table(section.shown[table], section.tables[table], f"{table}.csv", of_cases) for table in shown],
        "figures": figures,
        "unfolded": _MOST_OVERLAYS if of_cases else len(section.charts),
    }


def estimate_charts(results: Contents) -> list[Chart]:
    """Derived quantities, then the parameters that do not repeat one of them under another name."""
    charts, derived = [], set()
    for kind in ("derived", "parameter"):
        for name, rows in results.estimates[results.estimates["kind"] == kind].groupby("name", sort=False):
            numbers = tuple(f"{number:.9g}" for number in rows[["value", "se"]].to_numpy().ravel())
            if kind == "parameter" and numbers in derived:
                continue
            if chart := _estimate_chart(str(name), results.quantities[str(name)], rows):
                charts.append(chart)
                derived |= {numbers} if kind == "derived" else set()
    return charts


def _estimate_chart(name: str, about: dict[str, Any], rows: pd.DataFrame) -> Chart | None:
    """Along year, or else along its last numeric label."""
    labels = [label for label in about["labels"] if rows[label].nunique() > 1]
    numeric = [label for label in labels if not isinstance(rows[label].iloc[0], str)]
    if not about["plot"] or not numeric or len(rows) < 3 or (rows["status"] == "fixed").all():
        return None
    x = "year" if "year" in numeric else numeric[-1]
    others = [label for label in labels if label != x]
    series = rows.groupby(others).ngroups if others else 1
    if series > MOST_PANELS:
        return None
    positive = bool((rows["value"] >= 0).all())
    # A line through months would cross the closed season, and deviations all lie on top of each other.
    kind: Literal["points", "line"] = "points" if x == "month" else "line"
    group, panels = (others, []) if series <= (4 if positive else 2) and kind == "line" else ([], others)
    return Chart(
        about["description"] or name.replace("_", " "),
        [Layer("estimates", x, "value", kind=kind, lower="lower", upper="upper", group=group, where={"name": name})],
        x_label=x.replace("_", " "),
        y_label=axis_label(name, about["description"], about["unit"]),
        panels=panels,
        shared_y=not positive,
        from_zero=positive,
    )


def _strong(correlations: pd.DataFrame | None) -> pd.DataFrame:
    if correlations is None:
        return pd.DataFrame()
    strong = correlations.loc[correlations["correlation"].abs() > 0.9, ["first", "second", "correlation"]]
    return strong.sort_values("correlation", key=abs, ascending=False).head(10)


def _estimates(title: str, results: Contents, named: pd.DataFrame) -> dict[str, Any]:
    """With what each name means, on its first row."""
    names = pd.Series([name.partition("[")[0] for name in named["name"]], dtype=object)
    meanings = names.map(lambda name: _sentence(results.quantities.get(name, {}).get("description", "")))
    return _table(title, named.assign(meaning=meanings.where(~names.duplicated(), "")), "estimates.csv")


def _table(title: str, table: pd.DataFrame, file: str, verbatim: bool = False) -> dict[str, Any]:
    """`verbatim` keeps headings that are the user's own labels."""
    filled = (table.notna() & table.ne("")).any()
    # A missing end of an interval says something while the other end is there.
    ends = table.columns.isin(["lower", "upper"])
    table = table.loc[:, filled.to_numpy(dtype=bool) | (ends & filled[ends].any())]
    return {
        "title": title,
        "columns": [name if verbatim else _heading(str(name)) for name in table.columns],
        "numeric": numeric_columns(table),
        "rows": cells(table.head(_MOST_ROWS)),
        "more": max(len(table) - _MOST_ROWS, 0),
        "file": file,
    }


def _heading(column: str) -> str:
    return _HEADINGS.get(column) or " ".join(word.upper() if word in _CAPITALS else word for word in column.split("_"))


def _sentence(text: str) -> str:
    """Capitalised, unless it starts with what may be a name in the model."""
    first, space, _ = text.partition(" ")
    return text[0].upper() + text[1:] if space and first.isalpha() and first.islower() and len(first) > 1 else text


def _figure(chart: Chart, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    image, panels, cut = chart_image(chart, tables)
    thinned = f" {MOST_PANELS} of {panels} panels are drawn, evenly spaced." if panels > MOST_PANELS else ""
    return {
        "title": _sentence(chart.title),
        "caption": chart.caption + " Some intervals run off the plot." * cut + thinned,
        "panels": panels,
        "svg": base64.b64encode(image).decode(),
    }
