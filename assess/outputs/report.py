"""report.html: one file that opens offline, drawn from Results alone."""

import base64
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from assess.charts import Chart, Layer
from assess.outputs.display import cells, headline, key_estimates, named_estimates, numeric_columns
from assess.outputs.plots import MOST_PANELS, chart_image
from assess.outputs.results import Results

_MOST_ROWS = 400


def render_report(results: Results) -> str:
    tables = results.tables
    estimates = results.estimates
    sections = [
        {
            "id": name,
            "title": "Fits to the data, and the model" if name == "fit" else section.title,
            "ok": section.ok,
            "notes": section.notes,
            "warnings": section.warnings,
            "tables": [_table(title, section.tables[table], f"{table}.csv") for table, title in section.shown.items()],
            "figures": [_figure(chart, tables) for chart in section.charts],
        }
        for name, section in results.sections.items()
        if section.title
    ]
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    return environment.get_template("report.html").render(
        title=results.config.get("title") or results.provenance.get("name") or results.model,
        results=results,
        headline=headline(results),
        key_estimates=_table("Main estimates, with 95% intervals", key_estimates(results), "estimates.csv"),
        all_estimates=[
            _table(title, named_estimates(results, estimates[estimates["kind"] == kind]), "estimates.csv")
            for kind, title in (("parameter", "All parameters"), ("derived", "All derived quantities"))
        ],
        components=_table("Objective by component", tables.get("components", pd.DataFrame()), "components.csv"),
        correlations=_table("Strongest correlations", _strong(tables.get("correlations")), "correlations.csv"),
        trajectories=[_figure(chart, tables) for chart in estimate_charts(results)],
        sections=sections,
    )


def estimate_charts(results: Results) -> list[Chart]:
    """A chart for each estimated array, along year or else along its last numeric label."""
    charts = []
    for name, about in results.quantities.items():
        rows = results.estimates[results.estimates["name"] == name]
        labels = [label for label in about["labels"] if rows[label].nunique() > 1]
        numeric = [label for label in labels if not isinstance(rows[label].iloc[0], str)]
        if not about["plot"] or not numeric or len(rows) < 3 or (rows["status"] == "fixed").all():
            continue
        x = "year" if "year" in numeric else numeric[-1]
        others = [label for label in labels if label != x]
        series = rows.groupby(others).ngroups if others else 1
        if series > MOST_PANELS:
            continue
        group, panels = (others, []) if series <= 4 else ([], others)
        layer = Layer("estimates", x, "value", lower="lower", upper="upper", group=group, where={"name": name})
        charts.append(
            Chart(
                about["description"] or name,
                [layer],
                x_label=x,
                y_label=f"{name} ({about['unit']})" if about["unit"] else name,
                panels=panels,
                from_zero=bool((rows["value"] >= 0).all()),
            )
        )
    return charts


def _strong(correlations: pd.DataFrame | None) -> pd.DataFrame:
    if correlations is None:
        return pd.DataFrame()
    strong = correlations.loc[correlations["correlation"].abs() > 0.9, ["first", "second", "correlation"]]
    return strong.sort_values("correlation", key=abs, ascending=False).head(10)


def _table(title: str, table: pd.DataFrame, file: str) -> dict[str, Any]:
    return {
        "title": title,
        "columns": list(table.columns),
        "numeric": numeric_columns(table),
        "rows": cells(table.head(_MOST_ROWS)),
        "more": max(len(table) - _MOST_ROWS, 0),
        "file": file,
    }


def _figure(chart: Chart, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    image, panels = chart_image(chart, tables)
    thinned = f" {MOST_PANELS} of {panels} panels are drawn, evenly spaced." if panels > MOST_PANELS else ""
    return {
        "title": chart.title[:1].upper() + chart.title[1:] if " " in chart.title else chart.title,
        "caption": chart.caption + thinned,
        "wide": panels > 1,
        "svg": base64.b64encode(image).decode(),
    }
