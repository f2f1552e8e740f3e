"""The ranges, ticks and reference lines of a chart's axes."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullFormatter

from assess.modelling.charts import Chart, Layer
from assess.report.marks import separate_point_labels, shade_kobe

_TALLEST_INTERVAL = 4
"""Times the largest value. One enormous interval must not flatten the estimates."""
_UNITS = [(1e9, 1e9, "G"), (1e6, 1e6, "M"), (1e4, 1e3, "k"), (0.0, 1.0, "")]
"""The least range that uses a suffix, its size, and the suffix."""


class Ticks(Formatter):
    """One notation for a whole axis: not 5000 beside 10k, nor 5e-05 beside 0.0001."""

    def __init__(self, log: bool = False) -> None:
        self.log = log

    def __call__(self, x: float, pos: int | None = None) -> str:
        assert self.axis is not None
        largest = abs(x) if self.log else max(map(abs, self.axis.get_view_interval()))
        if abs(x) <= 1e-12 * largest:
            return "0"
        if not 1e-4 <= largest < 1e12:
            return np.format_float_scientific(x, precision=5, trim="-", exp_digits=1)
        size, suffix = next(unit for unit in _UNITS if largest >= unit[0])[1:]
        return np.format_float_positional(x / size, precision=7, fractional=False, trim="-") + suffix


def label_axes(axes: Axes, chart: Chart, layer: Layer, rows: pd.DataFrame, small: bool) -> None:
    """The kinds of the layer's columns decide the ticks."""
    for axis, log, column in ((axes.xaxis, chart.log_x, layer.x), (axes.yaxis, chart.log_y, layer.y)):
        kind = rows[column].dtype.kind
        if log:
            (axes.set_xscale if axis is axes.xaxis else axes.set_yscale)("log")
            low, high = axis.get_view_interval()
            subs = (1.0,) if high > 300 * low else (1.0, 2.0, 5.0) if high > 5 * low else tuple(range(1, 10))
            axis.set_major_locator(LogLocator(subs=subs))
            axis.set_minor_formatter(NullFormatter())
        elif kind in "iuf":
            whole = kind != "f" or (column == "year" and bool((rows[column].dropna() % 1 == 0).all()))
            bins = 4 if small else 6 if chart.panels else 7
            axis.set_major_locator(MaxNLocator(bins, integer=whole, steps=[1, 2, 5, 10], min_n_ticks=2 - whole))
        elif axis is axes.xaxis and kind != "M":
            _fit_names(axes)
        if kind in "iuf":
            axis.set_major_formatter(Ticks(log))
    if small:
        axes.tick_params(labelsize=8)


def _fit_names(axes: Axes) -> None:
    """Names along x are wrapped if that makes them fit, and otherwise slanted."""
    names = [label.get_text() for label in axes.get_xticklabels()]
    room = int(13 * axes.bbox.width / axes.figure.dpi / max(len(names), 1))
    if all(len(name) <= room - 2 for name in names):
        return
    wrapped = [textwrap.wrap(name, max(room, 1), break_long_words=False) for name in names]
    if all(len(lines) <= 2 and all(len(line) <= room for line in lines) for lines in wrapped):
        axes.set_xticks(axes.get_xticks(), ["\n".join(lines) for lines in wrapped], fontsize=8)
    else:
        axes.tick_params("x", labelrotation=15, labelsize=7)


def set_views(panels: Sequence[Axes], chart: Chart) -> bool:
    """Once all is drawn. Returns whether an interval runs off the plot."""
    intervals = any(layer.upper for layer in chart.layers) and not chart.log_y
    largest = [_largest_value(axes) if intervals else 0.0 for axes in panels]
    tops = _TALLEST_INTERVAL * np.maximum(largest, max(largest) if chart.shared_y else 0.0)
    cut = [_limit_intervals(axes, top) for axes, top in zip(panels, tops, strict=True)]
    for axes in panels:
        for at in chart.x_lines:
            axes.axvline(at, color="#888888", linewidth=0.8, linestyle=":", zorder=1)
        for at in chart.y_lines:
            axes.axhline(at, color="#888888", linewidth=0.8, linestyle=":", zorder=1)
    views = np.array([axes.get_ylim() for axes in panels])
    if chart.shared_y:
        views[:] = views.min(), views.max()
    for axes, (low, high) in zip(panels, views, strict=True):
        if chart.from_zero and not chart.log_y and high > 0:
            low, high = 0.0, high + 0.05 * max(low, 0.0)
        axes.set_ylim(low, high)
        if chart.kobe:
            shade_kobe(axes)
            cut.append(axes.dataLim.x1 > axes.get_xlim()[1] or axes.dataLim.y1 > axes.get_ylim()[1])
        separate_point_labels(axes)
    return any(cut)


def _largest_value(axes: Axes) -> float:
    values = np.concatenate([[0.0], *(np.asarray(line.get_ydata(orig=False), dtype=float) for line in axes.lines)])
    return float(np.abs(values[np.isfinite(values)]).max())


def _limit_intervals(axes: Axes, top: float) -> bool:
    low, high = axes.dataLim.intervaly
    if not 0 < 1.05 * top < max(-low, high):
        return False
    # A shape with a corner at 1e100 is drawn inside out.
    bands = [marks for marks in axes.collections if isinstance(marks, PolyCollection | LineCollection)]
    for path in (path for band in bands for path in band.get_paths()):
        corners = np.array(path.vertices)
        corners[:, 1] = corners[:, 1].clip(-100 * top, 100 * top)
        path.vertices = corners
    axes.dataLim.intervaly = max(low, -top), min(high, top)
    axes.autoscale_view()
    return True
