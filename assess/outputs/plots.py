"""Draw a Chart with Matplotlib."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Mapping
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from assess.charts import Chart, Layer
from assess.errors import InputError, suggestion
from assess.labels import label_text
from assess.outputs.marks import draw_layer, shade_kobe

# Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#8C6D31"]
_STYLE: Any = {
    "text.parse_math": False,  # a $ in a user's label is a dollar
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "assess",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#666666",
    "legend.frameon": False,
    "legend.fontsize": 9,
}
_NO_METADATA: Any = {"svg": dict.fromkeys(["Date", "Creator", "Format", "Type"]), "png": {"Software": None}}
MOST_PANELS = 30


def chart_image(chart: Chart, tables: Mapping[str, pd.DataFrame], kind: str = "svg") -> tuple[bytes, int]:
    """The picture, and the number of panels in the chart, of which it draws at most MOST_PANELS."""
    layers = [(layer, _rows(chart, layer, tables)) for layer in chart.layers]
    keys = _panel_keys(chart, layers)
    shown = [keys[i] for i in np.unique(np.linspace(0, len(keys) - 1, MOST_PANELS).round().astype(int))]
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        stream = io.BytesIO()
        _figure(chart, layers, shown).savefig(stream, format=kind, dpi=130, metadata=_NO_METADATA[kind])
    image = stream.getvalue()
    # A control character in a label would make the SVG ill-formed, and the browser would show nothing.
    return re.sub(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]", "\ufffd".encode(), image) if kind == "svg" else image, len(keys)


def _rows(chart: Chart, layer: Layer, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    if layer.table not in tables:
        raise InputError(f"The chart '{chart.title}' has no table '{layer.table}'. {suggestion(layer.table, tables)}")
    rows = tables[layer.table]
    for column in (layer.x, layer.y, layer.lower, layer.upper, layer.z, *layer.group, *layer.where):
        if column is not None and column not in rows:
            raise InputError(f"The chart '{chart.title}' has no column '{column}'. {suggestion(column, rows)}")
    for column, wanted in layer.where.items():
        rows = rows[rows[column] == wanted]
    return rows.infer_objects()


def _panel_keys(chart: Chart, layers: list[tuple[Layer, pd.DataFrame]]) -> list[tuple[Any, ...]]:
    columns = list(chart.panels)
    split = [rows[columns].dropna().drop_duplicates() for _, rows in layers if columns and set(columns) <= set(rows)]
    return list(dict.fromkeys(key for rows in split for key in rows.itertuples(index=False, name=None))) or [()]


def _figure(chart: Chart, layers: list[tuple[Layer, pd.DataFrame]], keys: list[tuple[Any, ...]]) -> Figure:
    count = len(keys)
    across = 1 if count == 1 else 2 if count in (2, 4) else 3 if count <= 9 else 5
    down = math.ceil(count / across)
    width, tall = (5.4, 2.7) if count == 1 else (11.0, {2: 2.9, 3: 2.4, 5: 1.65}[across])
    # Margins in inches: a layout engine would draw every figure twice.
    left, bottom, top = 0.95, 0.55, 0.35 if count == 1 else 0.6
    height = down * tall + bottom + top
    figure = Figure(figsize=(width, height))
    spacing = {"left": left / width, "right": 1 - 0.15 / width, "bottom": bottom / height, "top": 1 - top / height}
    grid = figure.add_gridspec(down, across, hspace=0.45, wspace=0.26, **spacing)
    colours: dict[str, str] = {}
    legend: dict[str, Any] = {}
    for place, key in enumerate(keys):
        axes = figure.add_subplot(grid[divmod(place, across)])
        for number, (layer, rows) in enumerate(layers):
            for column, value in zip(chart.panels, key, strict=False):
                rows = rows[rows[column] == value] if column in rows else rows
            for name, series in _series(layer, rows):
                colour = colours.setdefault(name or f"\0{number}", _COLOURS[len(colours) % len(_COLOURS)])
                label = ": ".join(part for part in (name, layer.label) if part)
                if (handle := draw_layer(axes, layer, series, colour)) is not None and label:
                    legend.setdefault(label, handle)
        _finish_axes(axes, chart, layers, small=across == 5)
        if key:
            axes.set_title(", ".join(_panel_label(*pair) for pair in zip(chart.panels, key, strict=True)), size=9)
    centre = (spacing["left"] + spacing["right"]) / 2, (spacing["bottom"] + spacing["top"]) / 2
    figure.text(centre[0], 0.08 / height, chart.x_label, ha="center", va="bottom")
    y_label = textwrap.fill(chart.y_label, int(12 * height))
    figure.text(0.06 / width, centre[1], y_label, ha="left", va="center", ma="center", rotation=90)
    if 0 < len(legend) <= 16:
        in_a_row = sum(len(label) + 7 for label in legend) < 14 * width
        owner = figure if in_a_row else figure.axes[0]
        place_at: Any = {"loc": "upper right", "ncols": len(legend)} if in_a_row else {"fontsize": 8, "loc": "best"}
        # Matplotlib hides a label that starts with an underscore.
        owner.legend(legend.values(), [f"\u200b{label}" for label in legend], **place_at)
    return figure


def _panel_label(column: str, value: Any) -> str:
    return label_text(value) if isinstance(value, str) or column == "year" else f"{column} {label_text(value)}"


def _series(layer: Layer, rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    if not layer.group:
        return [("", rows)]
    return [
        (", ".join(_panel_label(*pair) for pair in zip(layer.group, key, strict=True)), series)
        for key, series in rows.groupby(list(layer.group), sort=False)
    ]


def _finish_axes(axes: Axes, chart: Chart, layers: list[tuple[Layer, pd.DataFrame]], small: bool) -> None:
    for at in chart.x_lines:
        axes.axvline(at, color="#888888", linewidth=0.8, linestyle=":", zorder=1)
    for at in chart.y_lines:
        axes.axhline(at, color="#888888", linewidth=0.8, linestyle=":", zorder=1)
    layer, rows = layers[0]
    for axis, log, column in ((axes.xaxis, chart.log_x, layer.x), (axes.yaxis, chart.log_y, layer.y)):
        kind = rows[column].dtype.kind
        if log:
            (axes.set_xscale if axis is axes.xaxis else axes.set_yscale)("log")
            low, high = axis.get_view_interval()
            subs = (1.0,) if high > 300 * low else (1.0, 2.0, 5.0) if high > 5 * low else tuple(range(1, 10))
            axis.set_major_locator(matplotlib.ticker.LogLocator(subs=subs))
            axis.set_minor_formatter(matplotlib.ticker.NullFormatter())
        elif kind in "iuf":
            axis.set_major_locator(MaxNLocator(4 if small else 6, integer=kind != "f", steps=[1, 2, 5, 10]))
        elif axis is axes.xaxis and sum(len(str(value)) + 2 for value in rows[column].unique()) > 48:
            axes.tick_params("x", labelrotation=15, labelsize=7)
        if kind in "iuf":
            axis.set_major_formatter(FuncFormatter(_tick))
    if small:
        axes.tick_params(labelsize=8)
    if chart.from_zero and not chart.log_y:
        axes.set_ylim(bottom=0)
    if chart.kobe:
        shade_kobe(axes)


def _tick(value: float, _: Any) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if max(size, 1e4) <= abs(value) < 1e12:
            return f"{value / size:.5g}{suffix}"
    return f"{value if abs(value) > 1e-15 else 0:.6g}"
