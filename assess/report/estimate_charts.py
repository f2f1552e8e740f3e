"""The chart of each array of estimates."""

from typing import Any, Literal

import pandas as pd

from assess.modelling.charts import Chart, Layer
from assess.report.display import axis_label
from assess.report.plots import MOST_PANELS
from assess.report.sections import Contents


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
    positive = bool((rows["value"] >= 0).all()) and not name.startswith("log_")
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
