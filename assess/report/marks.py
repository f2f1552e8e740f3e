"""The lines, points, bars and bubbles of one layer of a chart."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from assess.modelling.charts import Layer
from assess.modelling.labels import label_text

_MOST_POINTS = 5000
_PATH_START = "_path_start"
_MARKER_RADIUS = 5
"""In points, with a margin."""
_PAPER = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.8}


class Pen(NamedTuple):
    colour: str
    marker: str
    dashes: str


def draw_layer(axes: Axes, layer: Layer, rows: pd.DataFrame, pen: Pen) -> Any:
    """Returns the mark for the legend, if there is one."""
    if rows.empty:
        return None
    colour, marker, dashes = pen
    if layer.kind in ("line", "dashed", "strands") and rows[layer.x].dtype.kind in "iufM":
        rows = rows.sort_values(layer.x, kind="stable")
    if len(rows) > _MOST_POINTS and layer.kind in ("line", "dashed", "points"):
        rows = rows.iloc[np.linspace(0, len(rows) - 1, _MOST_POINTS).astype(int)]
    x, y = rows[layer.x].to_numpy(), rows[layer.y].to_numpy()
    ends = [rows[column].to_numpy(dtype=float) for column in (layer.lower, layer.upper) if column]
    if layer.kind == "bars":
        gaps = np.diff(np.unique(x)) if x.dtype.kind in "iuf" else np.zeros(0)
        # One collection: a patch for each bar would be most of a report's cost.
        if len(gaps):
            half = 0.45 * min(gaps)
            edges, heights = np.column_stack([x - half, x - half, x + half, x + half]), np.outer(y, [0, 1, 1, 0])
            bars = axes.fill_between(edges.ravel(), np.nan_to_num(heights.ravel()), color=colour, alpha=0.35, lw=0)
            bars.sticky_edges.y.append(0)
            return bars
        return axes.bar(x, y, color=colour, alpha=0.35)
    if layer.kind == "contour":
        return _contours(axes, layer, rows, colour)
    if layer.kind == "strands":
        strands = [strand for _, strand in rows.groupby(layer.z)] if layer.z else [rows]
        for strand in strands:
            axes.plot(strand[layer.x], strand[layer.y], color=colour, lw=0.7, alpha=0.6)
        return axes.lines[-1]
    if layer.kind == "points":
        many = len(rows) > 300
        if layer.x_lower and layer.x_upper:
            axes.hlines(y, rows[layer.x_lower], rows[layer.x_upper], color=colour, linewidth=1, alpha=0.6)
        if ends:
            axes.vlines(x, ends[0], ends[1], color=colour, linewidth=1, alpha=0.6)
        size, alpha = (2.5, 0.35) if many else (4.5 if marker == "o" else 6.5, 1.0)
        handle = axes.plot(x, y, marker, color=colour, ms=size, mew=0, alpha=alpha, rasterized=many)[0]
    else:
        if ends:
            axes.fill_between(x, ends[0], ends[1], color=colour, alpha=0.18, linewidth=0)
        marker = "o" if len(rows) == 1 else "." if layer.kind == "path" else ""
        handle = axes.plot(x, y, color=colour, lw=1.6, ls="--" if layer.kind == "dashed" else dashes, marker=marker)[0]
    if layer.kind == "path":
        axes.plot(x[:1], y[:1], "s", color="black", mfc="white", zorder=4, clip_on=False, label=_PATH_START)
        axes.plot(x[-1:], y[-1:], "o", color="black", zorder=4, clip_on=False)
    if layer.text:
        for words, *place in zip(rows[layer.text], x, y, strict=True):
            if pd.notna(words):
                axes.annotate(label_text(words), tuple(place), (5, 4), textcoords="offset points", size=9, bbox=_PAPER)
    return handle


def separate_point_labels(axes: Axes) -> None:
    """Once the view is set. Each label of a point takes the first corner that is free and inside the plot."""
    labels = [text for text in axes.texts if isinstance(text, Annotation)]
    if not labels:
        return
    point = axes.figure.dpi / 72
    starts = [axes.transData.transform(line.get_xydata())[0] for line in axes.lines if line.get_label() == _PATH_START]
    taken = [Bbox([start, start]).padded(_MARKER_RADIUS * point) for start in starts]
    for words in labels:
        x, y = axes.transData.transform((axes.convert_xunits(words.xy[0]), axes.convert_yunits(words.xy[1])))
        wide = 5.5 * len(words.get_text())
        corners = [(dx, dy) for dy in (4, -12, 15, -23) for dx in (5, -5 - wide)]
        boxes = [Bbox.from_bounds(x + dx * point, y + dy * point, wide * point, 10 * point) for dx, dy in corners]
        faults = [box.count_overlaps(taken) + 2 * (axes.bbox.count_contains(box.get_points()) < 2) for box in boxes]
        best = int(np.argmin(faults))
        taken.append(boxes[best])
        words.xyann = (np.sign(corners[best][0]) * 5, corners[best][1])
        words.set_horizontalalignment("left" if corners[best][0] > 0 else "right")


def bubble_area(axes: Axes, layer: Layer, rows: pd.DataFrame) -> float:
    """Return the area of a bubble of size 1. It uses all the layer's rows, so one key serves every panel."""
    width, height = (side * 72 / axes.figure.dpi for side in (axes.bbox.width, axes.bbox.height))
    spacing = min(width / max(rows[layer.x].nunique(), 1), height / max(rows[layer.y].nunique(), 1))
    return float(np.clip(0.6 * spacing**2, 4, 45))


def draw_bubbles(axes: Axes, layer: Layer, rows: pd.DataFrame, unit_area: float) -> dict[str, Any]:
    """Returns the key to their sizes."""
    z = np.nan_to_num(rows[layer.z].to_numpy(dtype=float))
    area, faces = unit_area * np.minimum(np.abs(z), 8), np.where(z > 0, "white", "#999999")
    x, y = rows[layer.x].to_numpy(), rows[layer.y].to_numpy()
    axes.scatter(x, y, s=area, c=faces, edgecolors="#333333", linewidths=0.5, rasterized=len(z) > 1000)
    style: Any = {"marker": "o", "ls": "", "mec": "#333333", "mew": 0.5}
    return {
        f"{size:+d}": Line2D([], [], ms=np.sqrt(unit_area * abs(size)), mfc="white" if size > 0 else "#999999", **style)
        for size in (-3, -1, 1, 3)
    }


def _contours(axes: Axes, layer: Layer, rows: pd.DataFrame, colour: str) -> None:
    grid = rows.pivot_table(index=layer.y, columns=layer.x, values=layer.z, dropna=False)
    if min(grid.shape) > 1 and grid.notna().any(axis=None):
        lines = axes.contour(grid.columns, grid.index, grid.to_numpy(), levels=list(layer.levels) or 8, colors=colour)
        axes.clabel(lines, fontsize=8, fmt="%.3g")


def shade_kobe(axes: Axes) -> None:
    """A long error bar runs off the plot rather than squeeze the path into a corner."""
    path = np.vstack([[0.0, 0.0], *(np.asarray(line.get_xydata()) for line in axes.lines)])
    furthest = np.where(np.isfinite(path), path, 0.0).max(axis=0)
    right, top = np.maximum(np.clip(axes.dataLim.max, 1.1 * furthest, 1.5 * furthest) * 1.02, 2.0)
    for x, y, colour in (
        ((0, 1), (1, top), "#f4b6b0"),
        ((1, right), (1, top), "#fbe0b0"),
        ((0, 1), (0, 1), "#fdf3bf"),
        ((1, right), (0, 1), "#c3e5c0"),
    ):
        axes.fill_between(x, *y, color=colour, linewidth=0, zorder=0)
    axes.set(xlim=(0, right), ylim=(0, top))
