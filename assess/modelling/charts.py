"""Charts, described as data, so that a report can be redrawn from a results folder alone."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class Layer:
    """One set of lines, points or bars in a Chart, drawn from a results table. `x`, `y` and so on name its columns."""

    table: str
    """A table of the results, or 'estimates'."""
    x: str
    y: str
    _: KW_ONLY
    kind: Literal["line", "dashed", "points", "path", "bars", "bubbles", "contour", "strands"] = "line"
    """Lines are drawn in order of x; a path in order of rows, with its ends marked. Strands are thin lines, one
    for each value of `z`, in the colour of the layer before."""
    lower: str | None = None
    upper: str | None = None
    """With `lower`, a band around a line or error bars on points."""
    z: str | None = None
    """The size and sign of bubbles, or the height of contours."""
    levels: Sequence[float] = ()
    """The heights at which contours are drawn."""
    group: Sequence[str] = ()
    """Columns that split the rows into coloured series."""
    where: Mapping[str, Any] = field(default_factory=dict)
    """Keep the rows whose column equals the value."""
    label: str = ""
    x_lower: str | None = None
    x_upper: str | None = None
    """With `x_lower`, error bars along x on points."""
    text: str | None = None
    """A column of words to write beside points."""


@dataclass(frozen=True)
class Chart:
    """A plot for the report, made of Layers on shared axes. Add it with `Findings.chart`."""

    title: str
    layers: Sequence[Layer]
    _: KW_ONLY
    x_label: str = ""
    y_label: str = ""
    panels: Sequence[str] = ()
    """Columns that split the chart into small panels."""
    shared_y: bool = False
    """Give every panel the same y axis."""
    x_lines: Sequence[float] = ()
    y_lines: Sequence[float] = ()
    """Reference lines."""
    from_zero: bool = False
    log_x: bool = False
    log_y: bool = False
    kobe: bool = False
    """Shade the four quadrants around (1, 1)."""
    caption: str = ""
