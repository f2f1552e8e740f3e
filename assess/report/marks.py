"""The lines, points, bars and bubbles of one layer of a chart."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from assess.charts import Layer

_MOST_POINTS = 5000


class Pen(NamedTuple):
    colour: str
    marker: str
    dashes: str


def draw_layer(axes: Axes, layer: Layer, rows: pd.DataFrame, pen: Pen) -> Any:
    """Returns the mark for the legend, if there is one."""
    if rows.empty:
        return None
    colour, marker, dashes = pen
    if layer.kind in ("line", "dashed") and rows[layer.x].dtype.kind in "iufM":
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
    if layer.kind == "points":
        many = len(rows) > 300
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
        axes.plot(x[:1], y[:1], "s", color="black", mfc="white")
        axes.plot(x[-1:], y[-1:], "o", color="black")
    return handle


def bubble_area(axes: Axes, layer: Layer, rows: pd.DataFrame) -> float:
    """Of a bubble of size 1. It comes from all the layer's rows, so that one key serves every panel."""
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
    right, top = max(axes.get_xlim()[1], 2.0), max(axes.get_ylim()[1], 2.0)
    for x, y, colour in (
        ((0, 1), (1, top), "#f4b6b0"),
        ((1, right), (1, top), "#fbe0b0"),
        ((0, 1), (0, 1), "#fdf3bf"),
        ((1, right), (0, 1), "#c3e5c0"),
    ):
        axes.fill_between(x, *y, color=colour, linewidth=0, zorder=0)
    axes.set(xlim=(0, right), ylim=(0, top))
