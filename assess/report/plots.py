"""Draw a Chart with Matplotlib."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from assess.common.errors import InputError, suggestion
from assess.modelling.charts import Chart, Layer
from assess.modelling.labels import label_text
from assess.report.marks import Pen, bubble_area, draw_bubbles, draw_layer
from assess.report.scales import label_axes, set_views

# Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#8C6D31"]
_NEUTRAL = "#333333"
_MARKERS = "o^s"
_DASHES = ["-", "-.", ":"]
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
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.5,
}
_NO_METADATA: Any = {"svg": dict.fromkeys(["Date", "Creator", "Format", "Type"]), "png": {"Software": None}}
MOST_PANELS = 35


class Picture(NamedTuple):
    image: bytes
    panels: int
    """In the chart, of which at most MOST_PANELS are drawn."""
    cut: bool
    """Whether an interval runs off the plot."""


def chart_image(chart: Chart, tables: Mapping[str, pd.DataFrame], kind: str = "svg") -> Picture:
    layers = [(layer, _rows(chart, layer, tables)) for layer in chart.layers]
    keys = _panel_keys(chart, layers)
    shown = [keys[i] for i in np.unique(np.linspace(0, len(keys) - 1, MOST_PANELS).round().astype(int))]
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        stream = io.BytesIO()
        figure = _figure(chart, layers, shown)
        cut = set_views(figure.axes, chart)
        figure.savefig(stream, format=kind, dpi=130, metadata=_NO_METADATA[kind])
    image = stream.getvalue()
    # A control character in a label would make the SVG ill-formed, and the browser would show nothing.
    if kind == "svg":
        image = re.sub(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]", "\ufffd".encode(), image)
    return Picture(image, len(keys), cut)


def _rows(chart: Chart, layer: Layer, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    if layer.table not in tables:
        raise InputError(f"The chart '{chart.title}' has no table '{layer.table}'. {suggestion(layer.table, tables)}")
    rows = tables[layer.table]
    ends = layer.lower, layer.upper, layer.x_lower, layer.x_upper
    for column in (layer.x, layer.y, *ends, layer.z, layer.text, *layer.group, *layer.where):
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
    width, tall = (5.4, 2.7) if count == 1 else (11.0, {2: 2.3, 3: 1.8, 5: 1.1}[across])
    titles = [_wrapped(_key_text(chart.panels, key), 125 // across) for key in keys]
    wrapped = 0.15 * max(title.count("\n") for title in titles)
    # Margins in inches: a layout engine would draw every figure twice.
    left, bottom, top = 0.95, 0.55, (0.55 if keys[0] else 0.35) + wrapped
    gap = 0.6 + wrapped
    height = down * tall + (down - 1) * gap + bottom + top
    figure = Figure(figsize=(width, height))
    spacing = {"left": left / width, "right": 1 - 0.15 / width, "bottom": bottom / height, "top": 1 - top / height}
    grid = figure.add_gridspec(down, across, hspace=gap / tall, wspace=0.26, **spacing)
    colours: dict[str, int] = {}
    legend: dict[str, Any] = {}
    for place, key in enumerate(keys):
        axes = figure.add_subplot(grid[divmod(place, across)])
        _draw_panel(axes, layers, dict(zip(chart.panels, key, strict=False)), colours, legend, chart.kobe)
        label_axes(axes, chart, *layers[0], small=across == 5)
        axes.set_title(titles[place], size=9)
    centre = (spacing["left"] + spacing["right"]) / 2, (spacing["bottom"] + spacing["top"]) / 2
    figure.text(centre[0], 0.08 / height, chart.x_label, ha="center", va="bottom")
    y_label = textwrap.fill(chart.y_label, int(12 * height))
    figure.text(0.06 / width, centre[1], y_label, ha="left", va="center", ma="center", rotation=90)
    if 0 < len(legend) <= len(_COLOURS) * len(_DASHES):
        _add_legend(figure, legend)
    return figure


def _add_legend(figure: Figure, legend: dict[str, Any]) -> None:
    """Above the panels, where it hides nothing. The figure grows by the rows that it needs."""
    width, height = figure.get_size_inches()
    room = int(14 * width)
    # Matplotlib hides a label that starts with an underscore.
    labels = ["\u200b" + textwrap.fill(label, room - 10) for label in legend]
    in_a_row = sum(len(label) + 7 for label in labels) < room
    across = len(labels) if in_a_row else max(room // (max(map(len, labels)) + 7), 1)
    lines = math.ceil(len(labels) / across) + sum(label.count("\n") for label in labels)
    grown = height + 0.195 * (lines - 1)
    figure.set_figheight(grown)
    for axes in figure.axes:
        x, y, wide, tall = axes.get_position().bounds
        axes.set_position((x, y * height / grown, wide, tall * height / grown))
    for text in figure.texts:
        text.set_y(text.get_position()[1] * height / grown)
    figure.legend(legend.values(), labels, loc="upper right", ncols=across)


def _draw_panel(
    axes: Axes,
    layers: list[tuple[Layer, pd.DataFrame]],
    key: dict[str, Any],
    colours: dict[str, int],
    legend: dict[str, Any],
    shaded: bool,
) -> None:
    """Adds to `colours` and `legend`, which the panels share."""
    grouped = any(layer.group for layer, _ in layers)
    points = [layer.label for layer, _ in layers if layer.kind == "points"]
    for number, (layer, whole) in enumerate(layers):
        rows = whole
        for column, value in key.items():
            rows = rows[rows[column] == value] if column in rows else rows
        if layer.kind == "bubbles":
            legend |= draw_bubbles(axes, layer, rows, bubble_area(axes, layer, whole))
            continue
        shape = points.index(layer.label) if layer.kind == "points" else 0
        for name, series in _series(layer, rows):
            # A lone line among groups takes none of their colours, so that a group has the same one in every chart.
            pen = Pen(_NEUTRAL, _MARKERS[shape % len(_MARKERS)], "-")
            if name or not (grouped or (shaded and number)):
                owner = number - 1 if layer.kind == "strands" else number
                lap, place = divmod(colours.setdefault(name or f"\0{owner}", len(colours)), len(_COLOURS))
                pen = Pen(_COLOURS[place], _MARKERS[(shape + lap) % len(_MARKERS)], _DASHES[lap % len(_DASHES)])
            label = ": ".join(part for part in (name, layer.label) if part)
            if (handle := draw_layer(axes, layer, series, pen)) is not None and label:
                legend.setdefault(label, handle)


def _wrapped(text: str, width: int) -> str:
    """Broken after a comma if that can be, else after a space, or after an underscore in a long name."""
    ends = "(?:$|(?<=, ))", "(?<=[ _])"
    lines = re.findall("".join(f".{{1,{width}}}{end}|" for end in ends) + f".{{{width}}}", text)
    return "\n".join(line.strip() for line in lines)


def _key_text(columns: Sequence[str], key: tuple[Any, ...]) -> str:
    """A number means nothing without its column's name, unless it is a year."""
    parts = []
    for column, value in zip(columns, key, strict=False):
        number = not isinstance(value, str) or (value.isdigit() and len(value) < 4)
        name = f"{column.replace('_', ' ')} " if number and column != "year" else ""
        parts.append(name + label_text(value))
    return ", ".join(parts)


def _series(layer: Layer, rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    if not layer.group:
        return [("", rows)]
    return [(_key_text(layer.group, key), series) for key, series in rows.groupby(list(layer.group), sort=False)]
