"""report.html: one file that opens offline, drawn from the results alone."""

import base64
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from assess.common.wording import counted
from assess.inputs.user_errors import warn_on_failure
from assess.modelling.charts import Chart
from assess.report.display import headline
from assess.report.parts import page_parts
from assess.report.plots import MOST_PANELS, chart_image
from assess.report.sections import Contents
from assess.report.tables import sentence


class Figure(NamedTuple):
    title: str
    caption: str
    panels: int
    svg: str


def render_report(results: Contents, warn: Callable[[str], None] | None = None) -> str:
    """With `warn`, a chart that cannot be drawn is left out and told of."""
    tables, parts = results.tables, page_parts(results)

    def figures(charts: list[Chart]) -> list[Figure]:
        drawn = []
        for chart in charts:
            with warn_on_failure(f"Drawing '{chart.title}'", warn) if warn else nullcontext():
                drawn.append(_figure(chart, tables))
        return drawn

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    return environment.get_template("page.html").render(
        title=results.config.get("title") or results.provenance.get("name") or results.model,
        results=results,
        headline=headline(results) if "fit" in results.sections else "",
        base=next(iter(results.sections.values())),
        parts=parts,
        drawn=[figures(part.charts) for part in parts],
        counted=counted,
    )


def _figure(chart: Chart, tables: Mapping[str, pd.DataFrame]) -> Figure:
    image, panels, cut = chart_image(chart, tables)
    thinned = f" {MOST_PANELS} of {panels} panels are drawn, evenly spaced." if panels > MOST_PANELS else ""
    caption = chart.caption + " Some intervals run off the plot." * cut + thinned
    return Figure(sentence(chart.title), caption, panels, base64.b64encode(image).decode())
